"""The paper's Algorithm 2: variable neighbourhood descent."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from bcp.algorithms.base import Algorithm
from bcp.algorithms.paper.authors_vnd import authors_vnd
from bcp.algorithms.paper.constructions import Construction, construct
from bcp.algorithms.paper.local_search import local_search
from bcp.algorithms.search import Search
from bcp.instance import Instance
from bcp.neighbourhoods.moves import NEIGHBOURHOODS, Neighbourhood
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
