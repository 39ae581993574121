"""What `runner` needs of the searches, beyond the public names. It is not for users, and importing it imports numba."""

from bcp.algorithms.base import Algorithm
from bcp.algorithms.registry import named
from bcp.algorithms.restarts import NoAnswer, Restarting
from bcp.algorithms.search import METRIC_NAME, Search
from bcp.compilation.cache import caching_in, compiled_kernels
from bcp.evaluation.evaluator import EvaluatorKind
from bcp.evaluation.plain import card_sizes
from bcp.library.bound import quick_bound
from bcp.solution import Solution
from bcp.solver import as_algorithm, kernels_needed, warm_up

__all__ = [
    "METRIC_NAME",
    "Algorithm",
    "EvaluatorKind",
    "NoAnswer",
    "Restarting",
    "Search",
    "Solution",
    "as_algorithm",
    "caching_in",
    "card_sizes",
    "compiled_kernels",
    "kernels_needed",
    "named",
    "quick_bound",
    "warm_up",
]
