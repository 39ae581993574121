"""The costs of orders that lack some rows, for algorithms that build an order row by row.

A partial order costs what the matrix of just its rows would. Only a complete one can become a search's best.
"""

from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from bcp.compilation import inline, kernel
from bcp.evaluation.checked import BEST_AT, BEST_COST, COUNT, NOT_AN_ORDER, CompiledObjective
from bcp.evaluation.sweep import BACKWARD, FORWARD, sweep
from bcp.evaluation.tables import AFTER, BEFORE, PREFIX, SINGLE, Tables, shared, table
from bcp.evaluation.vectors import add_eight_totals, eight_vectors, total
from bcp.instance import Order
from bcp.neighbourhoods.placement import placed_at, push_down_cards


@inline
def _load_rows(objective: CompiledObjective, rows: NDArray[Any], count: int) -> bool:
    """Copy the first `count` rows into `objective.order`, and mark them as seen. False unless they are distinct."""
    m = objective.tables.m
    if count > m:
        return False
    for row in range(len(objective.seen)):
        objective.seen[row] = 0
    objective.seen[m] = 1  # where all that is no row lands
    repeats = 0
    for p in range(count):
        row = int(np.int64(min(np.uint64(rows[p]), np.uint64(m))))
        repeats |= objective.seen[row]
        objective.seen[row] = 1
        objective.order[p] = row
    return not repeats


@kernel
def counted_partial_cost(objective: CompiledObjective, rows: NDArray[Any], count: int) -> int:
    """The cost of the first `count` rows in whole units, or NOT_AN_ORDER."""
    if not _load_rows(objective, rows, count):
        return NOT_AN_ORDER
    tables = objective.tables
    covers = shared(tables, BEFORE)
    covers[0] = table(tables, 0, PREFIX)[0]  # zero
    cost = 0
    for block in range(tables.blocks):
        sweep(tables, block, covers, FORWARD, 0, (objective.order, 0, count))
        cost += total(covers[count])
    tally = objective.tally
    tally[COUNT] += 1
    if count == tables.m and cost < tally[BEST_COST]:
        tally[BEST_COST] = cost
        tally[BEST_AT] = tally[COUNT]
        for p in range(count):
            objective.best[p] = objective.order[p]
    return cost


@inline
def _price_insertions(tables: Tables, order: Order, count: int, row: int) -> None:
    """Set `move_costs[p]` to the cost with `row` before position p of the first `count` rows of the order.

    Wherever the row lands, a prefix of the others lies before it and the rest after it. So two sweeps serve every p.
    """
    positions = count + 1
    for p in range(positions):
        tables.move_costs[p] = 0
    zero = table(tables, 0, PREFIX)[0]
    before = shared(tables, BEFORE)
    after = shared(tables, AFTER) + (tables.m - positions)  # it ends where the padding begins, as a sweep expects
    before[0] = zero
    after[positions] = zero
    for block in range(tables.blocks):
        sweep(tables, block, before, FORWARD, 0, (order, 0, count))
        sweep(tables, block, after + positions, BACKWARD, 0, (order, count - 1, -count))
        covered = push_down_cards(tables, before, after, 0, positions)
        single = table(tables, block, SINGLE)[row]
        costs = eight_vectors(single)
        for first in range(0, positions, 8):
            for k in range(8):
                costs[k] = placed_at(first + k, single, before, after, covered)
            add_eight_totals(tables.move_costs, first, costs)


@kernel
def counted_insertion_costs(
    objective: CompiledObjective, rows: NDArray[Any], row: int, costs: NDArray[np.int64]
) -> bool:
    """Fill `costs` in whole units, for the first `len(costs) - 1` rows. False unless they and `row` are distinct."""
    tables = objective.tables
    count = len(costs) - 1
    if not _load_rows(objective, rows, count) or not 0 <= row < tables.m or objective.seen[row]:
        return False
    _price_insertions(tables, objective.order, count, row)
    for p in range(len(costs)):
        costs[p] = tables.move_costs[p]
    if len(costs) == tables.m:
        _note_cheapest(objective, row, costs)
    objective.tally[COUNT] += len(costs)
    return True


@inline
def _note_cheapest(objective: CompiledObjective, row: int, costs: NDArray[np.int64]) -> None:
    """The last row makes complete orders, and the cheapest may be the best so far."""
    cheapest = 0
    for p in range(len(costs)):
        if costs[p] < costs[cheapest]:
            cheapest = p
    tally = objective.tally
    if costs[cheapest] < tally[BEST_COST]:
        tally[BEST_COST] = costs[cheapest]
        tally[BEST_AT] = tally[COUNT] + cheapest + 1
        for p in range(len(costs) - 1):
            objective.best[p if p < cheapest else p + 1] = objective.order[p]
        objective.best[cheapest] = row


def compiled_partial_cost(objective: CompiledObjective, rows: NDArray[np.integer[Any]]) -> float:
    """Compute `TrialEvaluator.partial_cost` from within your own ``numba.njit`` function.

    Parameters
    ----------
    objective
        ``evaluator.compiled``, as for `compiled_cost`.
    rows
        A one-dimensional array of distinct row numbers.

    Returns
    -------
    float
        The cost, which is exact up to 15 digits.

    Raises
    ------
    ValueError
        If `rows` holds a row twice, or a number that is no row.
    """
    units = counted_partial_cost(objective, rows, len(rows))
    if units == NOT_AN_ORDER:
        raise ValueError("a partial order must hold rows of the instance, each at most once")
    return units * objective.unit / objective.scale


def compiled_insertion_costs(
    objective: CompiledObjective, rows: NDArray[np.integer[Any]], row: int
) -> NDArray[np.float64]:
    """Compute `TrialEvaluator.insertion_costs` from within your own ``numba.njit`` function.

    Parameters
    ----------
    objective
        ``evaluator.compiled``, as for `compiled_cost`.
    rows
        A one-dimensional array of distinct row numbers.
    row
        A row that is not among them.

    Returns
    -------
    numpy.ndarray
        ``len(rows) + 1`` floats, which are exact up to 15 digits.

    Raises
    ------
    ValueError
        If a row is there twice, or a number is no row.
    """
    units = np.empty(len(rows) + 1, dtype=np.int64)
    if not counted_insertion_costs(objective, rows, row, units):
        raise ValueError("a partial order and the row to insert must hold rows of the instance, each at most once")
    return units * objective.unit / objective.scale


@overload(compiled_partial_cost, strict=False)
def _partial_cost_in_compiled_code(objective: Any, rows: Any) -> Any:
    return compiled_partial_cost if rows.ndim == 1 and "int" in str(rows.dtype) else None


@overload(compiled_insertion_costs, strict=False)
def _insertion_costs_in_compiled_code(objective: Any, rows: Any, row: Any) -> Any:
    return compiled_insertion_costs if rows.ndim == 1 and "int" in str(rows.dtype) and "int" in str(row) else None
