"""The algorithms by name. A class's fields are its parameters; the paper's default to its final choices."""

from fractions import Fraction
from math import ceil, floor
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from bcp.errors import suggest
from bcp.search import auto
from bcp.search.authors_vnd import authors_vnd
from bcp.search.construct import Construction, construct
from bcp.search.local_search import local_search
from bcp.search.moves import NEIGHBOURHOODS, Neighbourhood
from bcp.search.plain_annealing import anneal_plainly
from bcp.search.state import Search, Solution
from bcp.search.vns import vnd, vns
from bcp.validation import OptionError, Options

ShareOfRows = Annotated[float, Field(gt=0, le=1)]


class Algorithm(Options):
    """A new parameter must default to the old behaviour: results stored without it count as having the default."""

    revision: ClassVar[int] = 1  # raised whenever a seed's result changes
    choose_kernels: ClassVar[tuple[str, ...]] = ()  # the parameters that decide what is compiled

    def run(self, search: Search) -> None:
        """Leave the outcome in `search.best`."""
        raise NotImplementedError

    def warm_up(self, search: Search) -> None:
        """Call every kernel that `run` may need, on a toy, so that no compilation is timed."""
        self.run(search)


class Greedy(Algorithm):
    construction: ClassVar[Construction]

    def run(self, search: Search) -> None:
        construct(search, self.construction)


class G0(Greedy):
    construction = "g0"


class G1(Greedy):
    construction = "g1"


class G01(Greedy):
    construction = "g01"


class LocalSearch(Algorithm):
    construction: Construction = "g01"
    neighbourhood: Neighbourhood = "2opt"

    def run(self, search: Search) -> None:
        local_search(search, construct(search, self.construction), self.neighbourhood)


class Vnd(Algorithm):
    construction: Construction = "g01"
    neighbourhoods: tuple[Neighbourhood, ...] = Field(NEIGHBOURHOODS, min_length=1)
    descent: Literal["paper", "authors"] = "paper"
    choose_kernels = ("descent",)

    def run(self, search: Search) -> None:
        self.improve(search, construct(search, self.construction))

    def improve(self, search: Search, start: Solution) -> Solution:
        return (vnd if self.descent == "paper" else authors_vnd)(search, start, self.neighbourhoods)


class Shaking(Algorithm):
    k_max: ShareOfRows = 0.15
    k_max_of: Literal["m", "110-m"] = "m"

    def largest_shake(self, m: int) -> int:
        share = Fraction(str(self.k_max))  # in floats, 0.07 * 100 is above 7
        return ceil(share * m) if self.k_max_of == "m" else max(1, min(m, floor(share * (110 - m))))


class Bvns(Shaking, LocalSearch):
    def run(self, search: Search) -> None:
        start, k_max = construct(search, self.construction), self.largest_shake(search.instance.m)
        vns(search, start, lambda solution: local_search(search, solution, self.neighbourhood), k_max)


class Gvns(Shaking, Vnd):
    def run(self, search: Search) -> None:
        start, k_max = construct(search, self.construction), self.largest_shake(search.instance.m)
        vns(search, start, lambda solution: self.improve(search, solution), k_max)


class PlainAnnealing(Algorithm):
    """Our own; not the simulated annealing whose figures the paper quotes."""

    construction: Construction = "g01"
    moves: int | None = Field(None, ge=1, le=10**15)

    def run(self, search: Search) -> None:
        about_as_long_as_gvns = min(search.instance.m**3 * 2 // 5, 2_000_000)
        moves = self.moves or (None if search.limited else about_as_long_as_gvns)
        anneal_plainly(search, construct(search, self.construction), moves)


class Exact(Algorithm):
    def run(self, search: Search) -> None:
        auto.prove(search)

    def warm_up(self, search: Search) -> None:
        auto.warm_up(search, with_proof=True)


class Auto(Algorithm):
    cores: int = Field(1, ge=1, le=256)

    def run(self, search: Search) -> None:
        auto.solve(search, self.cores)

    def warm_up(self, search: Search) -> None:
        auto.warm_up(search, with_proof=search.instance.m <= auto.ROWS_PROVEN)


ALGORITHMS: dict[str, type[Algorithm]] = {
    "auto": Auto,
    "g0": G0,
    "g1": G1,
    "g01": G01,
    "ls": LocalSearch,
    "vnd": Vnd,
    "bvns": Bvns,
    "gvns": Gvns,
    "sa": PlainAnnealing,
    "exact": Exact,
}


def named(name: str) -> type[Algorithm]:
    if name not in ALGORITHMS:
        raise OptionError((), f"unknown algorithm {name!r}. {suggest(name, ALGORITHMS)}")
    return ALGORITHMS[name]
