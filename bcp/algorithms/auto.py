"""`auto`, the default solver: what it tries, and in which order."""

from pydantic import Field

from bcp.algorithms.annealing.guided import anneal
from bcp.algorithms.base import Algorithm
from bcp.algorithms.exact.branch_and_bound import branch_and_bound
from bcp.algorithms.exact.prove import first_look, first_order, warm_up_annealing
from bcp.algorithms.search import Search
from bcp.instance import Instance

ROWS_PROVEN = 16  # up to here, a proof is worth trying
_PROOF_EVALUATIONS = 500_000


class Auto(Algorithm):
    """With no limit, it spends a number of evaluations that depends on the size alone, so a seed repeats."""

    cores: int = Field(1, ge=1, le=256)

    def run(self, search: Search) -> None:
        if not first_order(search):
            return
        if search.instance.m <= ROWS_PROVEN:
            anneal(search, search.best, 1, first_look(search))
            blocks = search.objective.tables.blocks
            branch_and_bound(search, None if search.limited else _PROOF_EVALUATIONS // blocks**2 + 1)
        else:
            anneal(
                search, search.best, self.cores, None if search.limited else self.cores * _default_evaluations(search)
            )

    def kernel_choice(self, instance: Instance) -> object:
        return instance.m <= ROWS_PROVEN

    def warm_up(self, search: Search) -> None:
        warm_up_annealing(search)
        if search.instance.m <= ROWS_PROVEN:
            branch_and_bound(search)


def _default_evaluations(search: Search) -> int:
    """About two seconds at 96 x 28."""
    m = search.instance.m
    return min(5000 * m**2, 4_800_000_000 // ((max(m, 96) + 24) * search.objective.tables.blocks))
