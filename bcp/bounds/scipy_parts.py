"""Two compiled solvers that scipy ships, loaded without the rest of `scipy.optimize`.

Importing that package takes half a second, which is longer than the whole search on a small network. The paths used
here are scipy's own business, so check them before raising its upper version.
"""

import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


@cache
def _extension(name: str) -> Any:
    if name not in sys.modules:
        scipy = find_spec("scipy")
        assert scipy and scipy.origin
        spec = PathFinder.find_spec(name, [str(Path(scipy.origin).parent.joinpath(*name.split(".")[1:-1]))])
        assert spec and spec.loader, f"this version of scipy has no {name}"
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules[name] = module  # where scipy finds it, if it is imported later
    return sys.modules[name]


def best_assignment(worth: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The rows and their columns, as from `linear_sum_assignment` when it maximises."""
    return _extension("scipy.optimize._lsap").linear_sum_assignment(worth, maximize=True)  # type: ignore[no-any-return]


def dual_values(
    costs: NDArray[Any],
    upper: NDArray[Any],
    entries: tuple[NDArray[Any], NDArray[Any], NDArray[Any]],
    row_ranges: tuple[NDArray[Any], NDArray[Any]],
    seconds: float | None,
) -> NDArray[np.float64] | None:
    """Minimise `costs @ x` for x from 0 to `upper`, by HiGHS's dual simplex. None if the time runs out.

    `entries` are the rows, columns and values of the constraints' matrix. The result has a value for each row.
    """
    core = _extension("scipy.optimize._highspy._core")
    rows, columns, values = entries
    by_column = np.lexsort((rows, columns))
    problem = core.HighsLp()
    problem.num_col_ = problem.a_matrix_.num_col_ = len(costs)
    problem.num_row_ = problem.a_matrix_.num_row_ = len(row_ranges[0])
    problem.col_cost_, problem.col_lower_, problem.col_upper_ = costs, np.zeros(len(costs)), upper
    problem.row_lower_, problem.row_upper_ = row_ranges
    problem.a_matrix_.format_ = core.MatrixFormat.kColwise
    problem.a_matrix_.start_ = np.searchsorted(columns[by_column], np.arange(len(costs) + 1)).tolist()
    problem.a_matrix_.index_, problem.a_matrix_.value_ = rows[by_column].tolist(), values[by_column].tolist()
    highs = core._Highs()
    options = {"output_flag": False, "presolve": "off", "solver": "simplex", "time_limit": float(seconds or np.inf)}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    highs.passModel(problem)
    highs.run()
    if highs.getModelStatus() != core.HighsModelStatus.kOptimal:
        return None
    return np.array(highs.getSolution().row_dual)
