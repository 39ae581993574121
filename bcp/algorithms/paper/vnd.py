"""The paper's Algorithm 2: variable neighbourhood descent."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from bcp.algorithms.base import Algorithm
from bcp.algorithms.paper.constructions import Construction, construct
from bcp.algorithms.paper.local_search import local_search
from bcp.algorithms.search import Search
from bcp.instance import Instance, Order
from bcp.neighbourhoods.all_moves import make_move, price_moves
from bcp.neighbourhoods.moves import INSERT, NEIGHBOURHOODS, TWO_OPT, Neighbourhood
from bcp.solution import Solution


def vnd(search: Search, best: Solution, neighbourhoods: Sequence[Neighbourhood]) -> Solution:
    """Search each neighbourhood in turn, and return to the first after a gain."""
    k = 0
    while k < len(neighbourhoods) and not search.must_stop():
        found = local_search(search, best, neighbourhoods[k])
        # After a gain in the first neighbourhood, the order is already a local optimum of it.
        if found.cost < best.cost and k > 0:
            k = 0
        else:
            k += 1
        best = found
    return best


class Vnd(Algorithm):
    construction: Construction = "g01"
    neighbourhoods: tuple[Neighbourhood, ...] = Field(NEIGHBOURHOODS, min_length=1)
    descent: Literal["paper", "authors"] = "paper"

    def run(self, search: Search) -> None:
        self.improve(search, construct(search, self.construction))

    def improve(self, search: Search, start: Solution) -> Solution:
        if self.descent == "paper":
            return vnd(search, start, self.neighbourhoods)
        return authors_vnd(search, start, self.neighbourhoods)

    def kernel_choice(self, instance: Instance) -> object:
        return self.descent


def authors_vnd(search: Search, start: Solution, neighbourhoods: Sequence[Neighbourhood]) -> Solution:
    """Run VND as the authors' program has it, which is not as their text describes it.

    It is the better of two steepest descents: with the neighbourhoods in their order, and in its reverse.
    `docs/reference/reproduction.md` lists the differences.
    """
    forwards = _steepest_descent(search, start, neighbourhoods)
    backwards = _steepest_descent(search, start, neighbourhoods[::-1])
    return backwards if backwards.cost < forwards.cost else forwards


def _steepest_descent(search: Search, best: Solution, neighbourhoods: Sequence[Neighbourhood]) -> Solution:
    """Make the best move of each neighbourhood in turn, and return to the first after a gain."""
    k = 0
    while k < len(neighbourhoods) and not search.must_stop():
        found = _best_neighbour(search, best, NEIGHBOURHOODS.index(neighbourhoods[k]))
        if found.cost < best.cost:
            best = found
            k = 0
        else:
            k += 1
    return best


def _best_neighbour(search: Search, start: Solution, move: int) -> Solution:
    """Return the cheapest neighbour, the first of equals in scan order; or `start`, if none is cheaper."""
    moves, costs = _scan(search, start.order, move)
    search.evaluations += len(moves)
    if len(moves) == 0:
        return start
    cheapest = costs.argmin()
    if costs[cheapest] >= start.cost:
        return start
    i, j = divmod(int(moves[cheapest]), search.instance.m)
    order = start.order.copy()
    make_move(order, move, i, j)
    return search.offer(Solution(int(costs[cheapest]), order))


def _scan(search: Search, order: Order, move: int) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Price as many moves (i, j) as the limits allow. Returns each as i * m + j, in scan order, and their costs."""
    m = search.instance.m
    # An insertion tries every j but i. The other moves are the same from either end, and try every j after i.
    is_scanned = ~np.eye(m, dtype=np.bool_) if move == INSERT else ~np.tri(m, dtype=np.bool_)
    first_i = 1 if move == TWO_OPT else 0  # the authors' 2-opt never moves the first row
    is_scanned[:first_i] = False

    costs = np.empty((m, m), dtype=np.int64)
    rows_per_slice = search.objective.slice // m + 1
    for i in range(first_i, m, rows_per_slice):
        if search.must_stop():
            is_scanned[i:] = False
            break
        price_moves(search.objective.tables, order, move, i, min(m, i + rows_per_slice), costs)
    moves = np.flatnonzero(is_scanned)[: search.evaluations_left]
    return moves, costs.flat[moves]
