"""The local search in one neighbourhood. Kernels run in slices, so that limits and Ctrl-C are heeded."""

import numpy as np

from bcp.algorithms.base import Algorithm
from bcp.algorithms.paper.constructions import Construction, construct
from bcp.algorithms.search import Search
from bcp.neighbourhoods.moves import NEIGHBOURHOODS, Neighbourhood
from bcp.neighbourhoods.scalar_descent import scalar_descent
from bcp.neighbourhoods.simd_descent import simd_descent
from bcp.solution import Solution

# Rows swept in one slice, by a vector or by one station: some milliseconds' worth.
_SIMD_SLICE, _SCALAR_SLICE = 4_000_000, 400_000


def local_search(search: Search, start: Solution, neighbourhood: Neighbourhood) -> Solution:
    """Take the first improving move, scanning again from the top after each, until there is none."""
    objective, m, move = search.objective, search.instance.m, NEIGHBOURHOODS.index(neighbourhood)
    if objective.kind == "simd":
        key = objective.keys[0].view(np.int16)
        key[:m], key[m] = start.order, move
        order, size = key[:m], _SIMD_SLICE // (m * objective.tables.blocks) + 1
    else:
        order, size = start.order.copy(), _SCALAR_SLICE // (m * search.instance.n) + 1

    place = (start.cost, 0, 0, 0)
    while place[1] < m and not search.must_stop():
        allowed = search.evaluations_left
        quota = min(size, allowed)
        if objective.kind == "simd":
            used, place = simd_descent(
                objective.tables, objective.lru, objective.keys, order, move, place, quota, allowed
            )
        else:
            problem = (objective.columns, search.instance.card_units, objective.covers, objective.lru, objective.keys)
            used, place = scalar_descent(*problem, objective.kind == "suffix", order, move, place, quota)
        search.evaluations += used
    return search.offer(Solution(place[0], order.copy())) if place[0] < start.cost else start


class LocalSearch(Algorithm):
    construction: Construction = "g01"
    neighbourhood: Neighbourhood = "2opt"

    def run(self, search: Search) -> None:
        local_search(search, construct(search, self.construction), self.neighbourhood)
