"""The exact cost of every move of a neighbourhood."""

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import kernel
from bcp.evaluation.tables import Tables
from bcp.instance import Order
from bcp.search.insert import price_insertions
from bcp.search.moves import INSERT, NEIGHBOURHOODS, SWAP, Neighbourhood, apply_move
from bcp.search.simd_descent import prepare_tables
from bcp.search.state import Search, Solution
from bcp.search.swap import price_swaps
from bcp.search.two_opt import price_reversals

_SLICE = 4_000_000  # rows swept by a vector: some milliseconds' worth


@kernel
def price_moves(tables: Tables, order: Order, move: int, first: int, stop: int, costs: NDArray[np.int64]) -> None:
    """Set `costs[i, j]` to the cost after the move (i, j), for i from `first` to `stop`; and its mirror image."""
    m = tables.m
    unchanged = prepare_tables(tables, order, 0, m - 1)
    for i in range(first, stop):
        if move == INSERT:
            price_insertions(tables, order, i)
            for j in range(m):
                costs[i, j] = tables.move_costs[j]
        elif i < m - 1:
            if move == SWAP:
                price_swaps(tables, order, i)
            else:
                price_reversals(tables, order, i)
            for j in range(i + 1, m):
                costs[i, j] = costs[j, i] = tables.move_costs[j]
        costs[i, i] = unchanged


@kernel
def _make_move(order: Order, move: int, i: int, j: int) -> None:
    apply_move(order, move, i, j)


def best_move(search: Search, start: Solution, neighbourhood: Neighbourhood, first_row: int = 0) -> Solution:
    """The cheapest neighbour, the first of equals in scan order; or `start`, if none is cheaper."""
    tables, m, move = search.objective.tables, search.instance.m, NEIGHBOURHOODS.index(neighbourhood)
    costs, rows = np.empty((m, m), dtype=np.int64), _SLICE // (m * m * tables.blocks) + 1
    scanned = ~np.eye(m, dtype=np.bool_) if move == INSERT else ~np.tri(m, dtype=np.bool_)
    scanned[:first_row] = False
    for first in range(first_row, m, rows):
        if search.must_stop():
            scanned[first:] = False
            break
        price_moves(tables, start.order, move, first, min(m, first + rows), costs)
    places = np.flatnonzero(scanned)[: search.evaluations_left]
    search.evaluations += len(places)
    if not len(places) or costs.flat[best := places[costs.flat[places].argmin()]] >= start.cost:
        return start
    order = start.order.copy()
    _make_move(order, move, *divmod(int(best), m))
    return search.offer(Solution(int(costs.flat[best]), order))
