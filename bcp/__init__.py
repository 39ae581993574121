"""The Band Collocation Problem: order the wavelengths so that the stations' cards cost least.

>>> instance = bcp.load("T1-M1-R10")
>>> result = bcp.solve(instance, time_limit=1)
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bcp.algorithms.custom.ledger import compiled_exhausted
    from bcp.algorithms.custom.moves import compiled_improve, compiled_make_move, compiled_move_costs, compiled_try_move
    from bcp.algorithms.custom.partial_orders import compiled_insertion_costs, compiled_partial_cost
    from bcp.algorithms.custom.trial_evaluator import TrialEvaluator
    from bcp.equipment.assigning import assign
    from bcp.equipment.assignment import Assignment
    from bcp.errors import DataWarning, InputError, LibraryUnavailable, WrongSolution
    from bcp.evaluation.checked import compiled_cost
    from bcp.evaluation.evaluator import Evaluator
    from bcp.evaluation.plain import cards, evaluate
    from bcp.formats.reader import read
    from bcp.instance import Instance
    from bcp.library.loader import load
    from bcp.solution import Card, Result
    from bcp.solver import solve
    from bcp.verification.solution_files import verify

__version__ = "1.0.0"

__all__ = [
    "Assignment",
    "Card",
    "DataWarning",
    "Evaluator",
    "InputError",
    "Instance",
    "LibraryUnavailable",
    "Result",
    "TrialEvaluator",
    "WrongSolution",
    "assign",
    "cards",
    "compiled_cost",
    "compiled_exhausted",
    "compiled_improve",
    "compiled_insertion_costs",
    "compiled_make_move",
    "compiled_move_costs",
    "compiled_partial_cost",
    "compiled_try_move",
    "evaluate",
    "load",
    "read",
    "solve",
    "verify",
]

# Imported on first use: numba alone takes longer to import than `bcp --help` may.
_MODULES = {
    "equipment.assigning": ("assign",),
    "equipment.assignment": ("Assignment",),
    "errors": ("DataWarning", "InputError", "LibraryUnavailable", "WrongSolution"),
    "evaluation.checked": ("compiled_cost",),
    "evaluation.evaluator": ("Evaluator",),
    "formats.reader": ("read",),
    "verification.solution_files": ("verify",),
    "instance": ("Instance",),
    "library.loader": ("load",),
    "algorithms.custom.trial_evaluator": ("TrialEvaluator",),
    "algorithms.custom.ledger": ("compiled_exhausted",),
    "algorithms.custom.moves": ("compiled_improve", "compiled_make_move", "compiled_move_costs", "compiled_try_move"),
    "algorithms.custom.partial_orders": ("compiled_insertion_costs", "compiled_partial_cost"),
    "solution": ("Card", "Result"),
    "evaluation.plain": ("cards", "evaluate"),
    "solver": ("solve",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"bcp.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'bcp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
