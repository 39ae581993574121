"""The exact cost of every move of a neighbourhood."""

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import helper, kernel
from bcp.evaluation.tables import Tables
from bcp.instance import Order
from bcp.neighbourhoods.descents import prepare_tables
from bcp.neighbourhoods.moves import INSERT, SWAP, apply_move
from bcp.neighbourhoods.placement import price_insertions, price_swaps
from bcp.neighbourhoods.two_opt import price_reversals


@helper
def fill_move_costs(tables: Tables, order: Order, move: int, first: int, stop: int, costs: NDArray[np.number]) -> int:
    """Set `costs[i, j]` to the cost after the move (i, j), for i from `first` to `stop`. Returns the least of them.

    A swap or a reversal is the same from either end, so `costs[j, i]` is set too.
    """
    m = tables.m
    least = unchanged = prepare_tables(tables, order, 0, m - 1)
    for i in range(first, stop):
        if move == INSERT:
            price_insertions(tables, order, i)
        elif i < m - 1 and move == SWAP:
            price_swaps(tables, order, i)
        elif i < m - 1:
            price_reversals(tables, order, i)
        for j in range(np.uint64(0 if move == INSERT else i + 1), np.uint64(m)):
            costs[i, j] = tables.move_costs[j]
            least = min(least, tables.move_costs[j])
        for j in range(np.uint64(m if move == INSERT else i + 1), np.uint64(m)):
            costs[j, i] = tables.move_costs[j]
        costs[i, i] = unchanged
    return least


@kernel
def price_moves(tables: Tables, order: Order, move: int, first: int, stop: int, costs: NDArray[np.int64]) -> int:
    return fill_move_costs(tables, order, move, first, stop, costs)


@kernel
def make_move(order: Order, move: int, i: int, j: int) -> None:
    apply_move(order, move, i, j)
