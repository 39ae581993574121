"""`exact`: a good order first, then the search for a proof."""

from dataclasses import replace

import numpy as np

from bcp.algorithms.annealing.guided import anneal
from bcp.algorithms.base import Algorithm
from bcp.algorithms.exact.bounding import ROWS_ENUMERATED, raise_bound, warm_up_bounds
from bcp.algorithms.exact.branch_and_bound import branch_and_bound, within_reach
from bcp.algorithms.exact.consecutive_ones import consecutive_ones_order
from bcp.algorithms.paper.constructions import construct
from bcp.algorithms.search import Search
from bcp.instance import Instance

_GREEDY_STARTS = 4
_PROOF_SECONDS = 60.0


class Exact(Algorithm):
    revision = 2

    def run(self, search: Search) -> None:
        if not search.limited:
            search.limits = replace(search.limits, seconds=_PROOF_SECONDS)
        if not first_order(search):
            return
        raise_bound(search)
        if within_reach(search):
            anneal(search, search.best, 1, first_look(search))
            branch_and_bound(search)
        else:
            anneal(search, search.best, 1, None)

    def kernel_choice(self, instance: Instance) -> object:
        return instance.m <= ROWS_ENUMERATED

    def warm_up(self, search: Search) -> None:
        warm_up_bounds(search)
        warm_up_annealing(search)
        branch_and_bound(search)


def warm_up_annealing(search: Search) -> None:
    start = construct(search, "g01", 1)
    search.lower_bound = 0  # so that nothing is skipped
    anneal(search, start, 1, 10)


def first_order(search: Search) -> bool:
    """Try the orders that are quick to come by. Returns whether there is anything left to do."""
    construct(search, "g01", _GREEDY_STARTS)
    if search.start is None and not search.solved and search.evaluations_left > 0:
        search.evaluate(np.arange(search.instance.m, dtype=np.int16))  # a planner's own order may be a good one
    if not search.solved and not search.must_stop() and (order := consecutive_ones_order(search)) is not None:
        search.evaluate(order)
    return not search.solved and not search.must_stop()


def first_look(search: Search) -> int:
    """Enough to find the optimum of an instance that is small enough to prove."""
    return max(1, min(100 * search.instance.m**3, search.evaluations_left // 2))
