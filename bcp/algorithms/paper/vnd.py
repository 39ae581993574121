"""The paper's Algorithm 2: variable neighbourhood descent."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from bcp.algorithms.base import Algorithm
from bcp.algorithms.paper.constructions import Construction, construct
from bcp.algorithms.paper.local_search import local_search
from bcp.algorithms.search import Search
from bcp.instance import Instance
from bcp.neighbourhoods.all_moves import make_move, price_moves
from bcp.neighbourhoods.moves import INSERT, NEIGHBOURHOODS, Neighbourhood
from bcp.solution import Solution


def vnd(search: Search, best: Solution, neighbourhoods: Sequence[Neighbourhood]) -> Solution:
    k = 0
    while k < len(neighbourhoods) and not search.must_stop():
        found = local_search(search, best, neighbourhoods[k])
        # After a gain in the first neighbourhood, the order is already a local optimum of it.
        k = 0 if found.cost < best.cost and k > 0 else k + 1
        best = found
    return best


class Vnd(Algorithm):
    construction: Construction = "g01"
    neighbourhoods: tuple[Neighbourhood, ...] = Field(NEIGHBOURHOODS, min_length=1)
    descent: Literal["paper", "authors"] = "paper"

    def run(self, search: Search) -> None:
        self.improve(search, construct(search, self.construction))

    def improve(self, search: Search, start: Solution) -> Solution:
        return (vnd if self.descent == "paper" else authors_vnd)(search, start, self.neighbourhoods)

    def kernel_choice(self, instance: Instance) -> object:
        return self.descent


def authors_vnd(search: Search, start: Solution, neighbourhoods: Sequence[Neighbourhood]) -> Solution:
    """VND as the authors' program has it, which is not as their text describes it. See docs/paper.md.

    It is the better of two steepest descents: with the neighbourhoods in their order, and in its reverse.
    """
    return min((_steepest(search, start, way) for way in (neighbourhoods, neighbourhoods[::-1])), key=lambda s: s.cost)


def _steepest(search: Search, best: Solution, neighbourhoods: Sequence[Neighbourhood]) -> Solution:
    k = 0
    while k < len(neighbourhoods) and not search.must_stop():
        found = _best_move(search, best, neighbourhoods[k], first_row=int(neighbourhoods[k] == "2opt"))
        best, k = found, 0 if found.cost < best.cost else k + 1
    return best


def _best_move(search: Search, start: Solution, neighbourhood: Neighbourhood, first_row: int) -> Solution:
    """The cheapest neighbour, the first of equals in scan order; or `start`, if none is cheaper."""
    tables, m, move = search.objective.tables, search.instance.m, NEIGHBOURHOODS.index(neighbourhood)
    costs, rows = np.empty((m, m), dtype=np.int64), search.objective.slice // m + 1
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
    make_move(order, move, *divmod(int(best), m))
    return search.offer(Solution(int(costs.flat[best]), order))
