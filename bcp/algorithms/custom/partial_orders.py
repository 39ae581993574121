"""The costs of orders that lack some rows, for algorithms that build an order row by row.

A partial order costs what the matrix of just its rows would. Only a complete one can become a search's best.
"""

from functools import partial

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from bcp.compilation import inline, kernel
from bcp.compilation.bridge import Pinned
from bcp.compilation.public import for_users
from bcp.errors import InputError
from bcp.evaluation.checked import (
    BEST_COST,
    NOT_AN_ORDER,
    CompiledObjective,
    State,
    as_money,
    count,
    count_and_offer,
    hand_over,
    link,
    turn_into_money,
)
from bcp.evaluation.sweep import BACKWARD, FORWARD, sweep
from bcp.evaluation.tables import AFTER, BEFORE, PREFIX, SINGLE, Tables, shared, table
from bcp.evaluation.vectors import add_eight_totals, eight_vectors, total
from bcp.instance import Order
from bcp.neighbourhoods.moves import INSERT, apply_move
from bcp.neighbourhoods.placement import placed_at, push_down_cards


@inline
def _load_rows(state: State, length: int) -> bool:
    """Copy the user's rows into `state.order`, and mark them as seen. False unless they are distinct."""
    m = state.tables.m
    if length > m:
        return False
    for row in range(len(state.seen)):
        state.seen[row] = 0
    state.seen[m] = 1  # where all that is no row lands
    repeats = 0
    for p in range(length):
        row = int(np.int64(min(np.uint64(state.rows[p]), np.uint64(m))))
        repeats |= state.seen[row]
        state.seen[row] = 1
        state.order[p] = row
    return not repeats


@kernel
def counted_partial_cost(pinned: Pinned[State], length: int) -> int:
    """The cost of the user's first `length` rows in whole units, or NOT_AN_ORDER."""
    state = pinned[0]
    if not _load_rows(state, length):
        return NOT_AN_ORDER
    tables = state.tables
    covers = shared(tables, BEFORE)
    covers[0] = table(tables, 0, PREFIX)[0]  # zero
    cost = 0
    for block in range(tables.blocks):
        sweep(tables, block, covers, FORWARD, 0, (state.order, 0, length))
        cost += total(covers[length])
    if length == tables.m:
        count_and_offer(state, 1, state.order, cost)
    else:
        count(state, 1)
    return cost


@inline
def _price_insertions(tables: Tables, order: Order, length: int, row: int) -> None:
    """Set `move_costs[p]` to the cost with `row` before position p of the first `length` rows of the order.

    Wherever the row lands, a prefix of the others lies before it and the rest after it. So two sweeps serve every p.
    """
    positions = length + 1
    for p in range(positions):
        tables.move_costs[p] = 0
    zero = table(tables, 0, PREFIX)[0]
    before = shared(tables, BEFORE)
    after = shared(tables, AFTER) + (tables.m - positions)  # it ends where the padding begins, as a sweep expects
    before[0] = zero
    after[positions] = zero
    for block in range(tables.blocks):
        sweep(tables, block, before, FORWARD, 0, (order, 0, length))
        sweep(tables, block, after + positions, BACKWARD, 0, (order, length - 1, -length))
        covered = push_down_cards(tables, before, after, 0, positions)
        single = table(tables, block, SINGLE)[row]
        costs = eight_vectors(single)
        for first in range(0, positions, 8):
            for k in range(8):
                costs[k] = placed_at(first + k, single, before, after, covered)
            add_eight_totals(tables.move_costs, first, costs)


@kernel
def counted_insertion_costs(pinned: Pinned[State], row: int, costs: NDArray[np.number], in_money: bool) -> int:
    """Fill `costs` for the first `len(costs) - 1` rows. Returns 0 if they and `row` are distinct, else NOT_AN_ORDER."""
    state = pinned[0]
    tables = state.tables
    length = len(costs) - 1
    if not _load_rows(state, length) or not 0 <= row < tables.m or state.seen[row]:
        return NOT_AN_ORDER
    _price_insertions(tables, state.order, length, row)
    for p in range(len(costs)):
        costs[p] = tables.move_costs[p]
    if in_money:
        turn_into_money(state, costs)
    if len(costs) == tables.m:
        _count_complete_orders(state, row)
    else:
        count(state, len(costs))
    return 0


@inline
def _count_complete_orders(state: State, row: int) -> None:
    """The last row makes complete orders, and the cheapest may be the best so far."""
    m = state.tables.m
    costs = state.tables.move_costs
    cheapest = 0
    for p in range(m):
        if costs[p] < costs[cheapest]:
            cheapest = p
    if costs[cheapest] < state.words[BEST_COST]:
        state.order[m - 1] = row
        apply_move(state.order, INSERT, m - 1, cheapest)
    count_and_offer(state, cheapest + 1, state.order, costs[cheapest])
    count(state, m - 1 - cheapest)


_partial_cost = link(1, counted_partial_cost, types.int64)
_insertion_costs = link(2, counted_insertion_costs, types.int64, types.float64[::1], types.boolean)


@for_users
def compiled_partial_cost(objective: CompiledObjective, rows: NDArray[np.integer]) -> float:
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
    InputError
        If `rows` holds a row twice, or a number that is no row.
    """
    units = _partial_cost(objective, (hand_over(objective, rows),))
    if units == NOT_AN_ORDER:
        raise InputError("a partial order must hold rows of the instance, each at most once")
    return as_money(objective, units)


@partial(for_users, allocates=True)
def compiled_insertion_costs(objective: CompiledObjective, rows: NDArray[np.integer], row: int) -> NDArray[np.float64]:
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
    InputError
        If a row is there twice, or a number is no row.
    """
    costs = np.empty(hand_over(objective, rows) + 1)
    if _insertion_costs(objective, (np.int64(row), costs, True)) == NOT_AN_ORDER:
        raise InputError("a partial order and the row to insert must hold rows of the instance, each at most once")
    return costs
