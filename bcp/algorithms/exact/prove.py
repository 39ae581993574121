"""`exact`: a good order first, then a lower bound, then the search for a proof. `auto` shares these steps."""

from dataclasses import replace

import numpy as np

from bcp.algorithms.annealing.guided import anneal
from bcp.algorithms.base import Algorithm
from bcp.algorithms.exact.branch_and_bound import branch_and_bound, within_reach
from bcp.algorithms.exact.consecutive_ones import consecutive_ones_order
from bcp.algorithms.exact.outlook import ROWS_ENUMERATED
from bcp.algorithms.paper.constructions import construct
from bcp.algorithms.search import Search
from bcp.bounds.adjacency import QUICK_SECONDS, adjacency_bound, expected_seconds
from bcp.bounds.ascent import WINDOWS, ascend, seconds_a_step
from bcp.instance import Instance
from bcp.limits import DEFAULT_SECONDS

_GREEDY_STARTS = 4
_SHARE_OF_TIME = 0.1
_FEWEST_STEPS = 150
_MOST_STEPS = 3000


class Exact(Algorithm):
    revision = 2

    def run(self, search: Search) -> None:
        if not search.limited:
            search.limits = replace(search.limits, seconds=DEFAULT_SECONDS["exact"])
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
    if not search.solved and not search.must_stop():
        order = consecutive_ones_order(search)
        if order is not None:
            search.evaluate(order)
    return not search.solved and not search.must_stop()


def first_look(search: Search) -> int:
    """Return the evaluations in which annealing finds the optimum of an instance that is small enough to prove."""
    return max(1, min(100 * search.instance.m**3, search.evaluations_left // 2))


def raise_bound(search: Search) -> None:
    """Solve the linear programme, if there is time. Under a time limit, also run the ascent, if enough steps fit."""
    instance = search.instance
    limit = search.limits.seconds
    seconds = _SHARE_OF_TIME * limit if limit else QUICK_SECONDS
    deadline = search.seconds + seconds
    if instance.m <= ROWS_ENUMERATED or expected_seconds(instance) > seconds:
        return
    search.lower_bound = max(search.lower_bound, adjacency_bound(instance, seconds if limit else None))

    steps_that_fit = int((deadline - search.seconds) / seconds_a_step(instance))
    steps = min(steps_that_fit, _MOST_STEPS, instance.m**2)
    if not limit or steps < _FEWEST_STEPS or search.solved:
        return

    def stop(bound: int) -> bool:
        return bound >= search.best.cost or search.seconds >= deadline or search.must_stop()

    bound, _ = ascend(instance, WINDOWS, steps, stop)
    search.lower_bound = max(search.lower_bound, bound)


def warm_up_bounds(search: Search) -> None:
    """Load scipy and the kernels. HiGHS is not run: it starts threads, and a process that has warmed up may fork."""
    if search.instance.m > ROWS_ENUMERATED:
        ascend(search.instance, WINDOWS, 1, lambda _: True)
