"""The paper's Algorithm 1. BVNS improves each shaken order by one local search, and GVNS by VND."""

from collections.abc import Callable
from fractions import Fraction
from math import ceil, floor
from typing import Literal

from pydantic import Field

from bcp.algorithms.base import Algorithm
from bcp.algorithms.paper.constructions import construct
from bcp.algorithms.paper.local_search import LocalSearch, local_search
from bcp.algorithms.paper.vnd import Vnd
from bcp.algorithms.search import Search
from bcp.neighbourhoods.moves import shake
from bcp.solution import Solution


def vns(search: Search, start: Solution, improve: Callable[[Solution], Solution], k_max: int) -> Solution:
    best = improve(start)
    k = 1
    while k <= k_max and not search.must_stop():
        found = improve(search.evaluate(shake(best.order, k, search.rng)))
        if found.cost < best.cost:
            best = found
            k = 1
        else:
            k += 1
    return best


class Shaking(Algorithm):
    k_max: float = Field(0.15, gt=0, le=1)  # the most pairs that a shake exchanges, as a share of `k_max_of`
    k_max_of: Literal["m", "110-m"] = "m"

    def largest_shake(self, m: int) -> int:
        share = Fraction(str(self.k_max))  # in floats, 0.07 * 100 is above 7
        return ceil(share * m) if self.k_max_of == "m" else max(1, min(m, floor(share * (110 - m))))


class Bvns(Shaking, LocalSearch):
    def run(self, search: Search) -> None:
        start = construct(search, self.construction)
        k_max = self.largest_shake(search.instance.m)
        vns(search, start, lambda solution: local_search(search, solution, self.neighbourhood), k_max)


class Gvns(Shaking, Vnd):
    def run(self, search: Search) -> None:
        start = construct(search, self.construction)
        k_max = self.largest_shake(search.instance.m)
        vns(search, start, lambda solution: self.improve(search, solution), k_max)
