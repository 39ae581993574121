"""VND as the authors' program has it, which is not as their text describes it. See docs/paper.md."""

from collections.abc import Sequence

import numpy as np

from bcp.algorithms.search import Search
from bcp.neighbourhoods.all_moves import make_move, price_moves
from bcp.neighbourhoods.moves import INSERT, NEIGHBOURHOODS, Neighbourhood
from bcp.solution import Solution


def authors_vnd(search: Search, start: Solution, neighbourhoods: Sequence[Neighbourhood]) -> Solution:
    """The better of two steepest descents: with the neighbourhoods in their order, and in its reverse."""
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
