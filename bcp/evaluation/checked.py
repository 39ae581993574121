"""The objective for orders that come from a user, who may call it from Python or from compiled code."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.core import types
from numba.extending import overload
from numpy.typing import NDArray

from bcp.compilation import inline, kernel
from bcp.evaluation.sweep import simd_cost
from bcp.evaluation.tables import Tables
from bcp.instance import Order

NOT_AN_ORDER = -1
COUNT, BEST_COST, BEST_AT = range(3)


class CompiledObjective(NamedTuple):
    tables: Tables
    order: Order  # the last one checked
    seen: NDArray[np.uint8]  # by row, then one for anything that is no row
    best: Order
    tally: NDArray[np.int64]  # evaluations not yet reported to the search, the least cost, and its evaluation's number
    unit: int
    scale: float


@inline
def _counted_cost(objective: CompiledObjective, rows: NDArray[np.integer]) -> int:
    m = objective.tables.m
    order = objective.order
    seen = objective.seen
    tally = objective.tally
    if len(rows) != m:
        return NOT_AN_ORDER
    for p in range(len(seen)):
        seen[p] = 0
    for p in range(len(order)):
        order[p] = min(np.uint64(rows[p]), np.uint64(m))
    for p in range(len(order)):
        seen[np.uint64(order[p])] = 1
    every_row = 1
    for p in range(len(order)):
        every_row &= seen[p]
    if not every_row:
        return NOT_AN_ORDER
    cost = simd_cost(objective.tables, order)
    tally[COUNT] += 1
    if cost < tally[BEST_COST]:
        tally[BEST_COST] = cost
        tally[BEST_AT] = tally[COUNT]
        for p in range(len(order)):
            objective.best[p] = order[p]
    return cost


@kernel
def counted_cost(objective: CompiledObjective, rows: NDArray[np.integer]) -> int:
    """Count one evaluation and return its cost in whole units, or return NOT_AN_ORDER."""
    return _counted_cost(objective, rows)


@kernel
def counted_costs(objective: CompiledObjective, orders: NDArray[np.int64], costs: NDArray[np.int64]) -> int:
    """Fill in `costs`, up to the first entry that is not an order. Returns how many were priced."""
    for k in range(len(orders)):
        costs[k] = _counted_cost(objective, orders[k])
        if costs[k] == NOT_AN_ORDER:
            return k
    return len(orders)


def compiled_cost(objective: CompiledObjective, order: NDArray[np.integer]) -> float:
    """Compute the cost of an order from within your own ``numba.njit`` function.

    Each call is checked and counted as one evaluation. Return to Python now and then to ask
    ``evaluator.exhausted``; improvements get their time stamps at that moment.

    Parameters
    ----------
    objective
        ``evaluator.compiled``, passed into your function as an argument. It serves one thread at a time.
    order
        A one-dimensional array of integers that holds every row once.

    Returns
    -------
    float
        The cost, which is exact up to 15 digits.

    Raises
    ------
    ValueError
        If `order` does not hold every row once.
    """
    units = counted_cost(objective, order)
    if units == NOT_AN_ORDER:
        raise ValueError("an order must hold every row once")
    return units * objective.unit / objective.scale


@overload(compiled_cost, strict=False)
def _in_compiled_code(objective: types.Type, order: types.Array) -> Callable[..., float] | None:
    return compiled_cost if order.ndim == 1 and "int" in str(order.dtype) else None
