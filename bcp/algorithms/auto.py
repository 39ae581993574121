"""`auto`, the default solver: what it tries, and in which order."""

from pydantic import Field

from bcp.algorithms.annealing.guided import anneal
from bcp.algorithms.base import Algorithm
from bcp.algorithms.exact.branch_and_bound import branch_and_bound, within_reach
from bcp.algorithms.exact.outlook import ROWS_ENUMERATED
from bcp.algorithms.exact.prove import first_look, first_order, raise_bound, warm_up_annealing, warm_up_bounds
from bcp.algorithms.search import Search
from bcp.instance import Instance

ROWS_PROVEN = 16  # up to here, a proof is worth trying


class Auto(Algorithm):
    """The default solver. With no limit, it spends a number of evaluations set by the size alone, so a seed repeats."""

    revision = 2
    cores: int = Field(1, ge=1, le=256)

    def run(self, search: Search) -> None:
        if not first_order(search):
            return
        raise_bound(search)
        if search.instance.m <= ROWS_PROVEN and within_reach(search):
            anneal(search, search.best, 1, first_look(search))
            branch_and_bound(search, None if search.limited else _proof_evaluations(search))
        else:
            evaluations = None if search.limited else self.cores * _default_evaluations(search)
            anneal(search, search.best, self.cores, evaluations)

    def kernel_choice(self, instance: Instance) -> object:
        return instance.m <= ROWS_ENUMERATED, instance.m <= ROWS_PROVEN

    def warm_up(self, search: Search) -> None:
        warm_up_bounds(search)
        warm_up_annealing(search)
        if search.instance.m <= ROWS_PROVEN:
            branch_and_bound(search)


def _default_evaluations(search: Search) -> int:
    """Return the budget of one core, which takes about two seconds at 96 x 28."""
    m = search.instance.m
    return min(5000 * m**2, 4_800_000_000 // ((max(m, 96) + 24) * search.objective.tables.blocks))


def _proof_evaluations(search: Search) -> int:
    """Return the budget of the branch and bound."""
    if search.instance.m <= 12 and search.instance.n <= 128:
        return 20_000_000  # enough to prove any 12 rows with 100 stations, which may take some seconds
    return 2_000_000 // search.objective.tables.blocks**2 + 1  # about one second
