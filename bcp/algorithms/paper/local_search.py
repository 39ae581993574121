"""The local search in one neighbourhood. Kernels run in slices, so that limits and Ctrl-C are heeded."""

from collections.abc import Callable

from bcp.algorithms.base import Algorithm
from bcp.algorithms.paper.constructions import Construction, construct
from bcp.algorithms.search import Search
from bcp.compilation import specialised
from bcp.evaluation.evaluator import Objective
from bcp.evaluation.tables import Layout
from bcp.neighbourhoods.descents import scalar_descent, simd_descent
from bcp.neighbourhoods.moves import NEIGHBOURHOODS, Neighbourhood, Progress
from bcp.solution import Solution

_simd_descents: dict[Layout, Callable[..., tuple[int, Progress]]] = {}


def local_search(search: Search, start: Solution, neighbourhood: Neighbourhood) -> Solution:
    """Take the first improving move, scanning again from the top after each, until there is none."""
    objective = search.objective
    move = NEIGHBOURHOODS.index(neighbourhood)
    descend = _descend_simd if objective.kind == "simd" else _descend_scalar
    objective.order[:] = start.order
    cost = start.cost
    row = 0
    place = (cost, row, 0, 0)
    while row < search.instance.m and not search.must_stop():
        used, place = descend(objective, move, place, search.best.cost, search.evaluations_left)
        search.evaluations += used
        cost, row, _, _ = place
        if cost < search.best.cost:
            search.offer(Solution(cost, objective.order.copy()))
    if cost < start.cost:
        return Solution(cost, objective.order.copy())
    return start


def _descend_simd(
    objective: Objective, move: int, place: Progress, best_cost: int, allowed: int
) -> tuple[int, Progress]:
    quota = min(objective.slice, allowed)
    arguments = objective.tables, objective.lru, objective.keys, objective.order, move, place, quota, best_cost, allowed
    if objective.layout not in _simd_descents:
        _simd_descents[objective.layout] = specialised(simd_descent, *arguments)
    return _simd_descents[objective.layout](*arguments)


def _descend_scalar(
    objective: Objective, move: int, place: Progress, best_cost: int, allowed: int
) -> tuple[int, Progress]:
    problem = objective.columns, objective.instance.card_units, objective.covers, objective.lru, objective.keys
    quota = min(objective.slice, allowed)
    return scalar_descent(*problem, objective.kind == "suffix", objective.order, move, place, quota, best_cost)


class LocalSearch(Algorithm):
    construction: Construction = "g01"
    neighbourhood: Neighbourhood = "2opt"

    def run(self, search: Search) -> None:
        local_search(search, construct(search, self.construction), self.neighbourhood)
