"""The algorithms by name."""

from bcp.algorithms.annealing.textbook import PlainAnnealing
from bcp.algorithms.auto import Auto
from bcp.algorithms.base import Algorithm
from bcp.algorithms.exact.prove import Exact
from bcp.algorithms.paper.constructions import G0, G01, G1
from bcp.algorithms.paper.local_search import LocalSearch
from bcp.algorithms.paper.vnd import Vnd
from bcp.algorithms.paper.vns import Bvns, Gvns
from bcp.messages import suggest
from bcp.validation import OptionError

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
