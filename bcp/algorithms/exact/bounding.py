"""How much of a search's time goes into its lower bound."""

from bcp.algorithms.search import Search
from bcp.bounds.adjacency import QUICK_SECONDS, adjacency_bound, expected_seconds
from bcp.bounds.ascent import WINDOWS, ascend, seconds_a_step

ROWS_ENUMERATED = 8  # up to here, a proof is quicker than any bound
_SHARE_OF_TIME = 0.1
_FEWEST_STEPS, _MOST_STEPS = 150, 3000


def raise_bound(search: Search) -> None:
    """The linear programme, if it fits; and with a time limit, the ascent, if enough of its steps fit after that."""
    instance, limit = search.instance, search.limits.seconds
    seconds, began = _SHARE_OF_TIME * limit if limit else QUICK_SECONDS, search.seconds
    if instance.m <= ROWS_ENUMERATED or expected_seconds(instance) > seconds:
        return
    search.lower_bound = max(search.lower_bound, adjacency_bound(instance, limit and seconds))
    steps = min(int((began + seconds - search.seconds) / seconds_a_step(instance)), _MOST_STEPS, instance.m**2)
    if limit and steps >= _FEWEST_STEPS and not search.solved:

        def stop(bound: int) -> bool:
            return bound >= search.best.cost or search.seconds >= began + seconds or search.must_stop()

        search.lower_bound = max(search.lower_bound, ascend(instance, WINDOWS, steps, stop)[0])


def warm_up_bounds(search: Search) -> None:
    if search.instance.m > ROWS_ENUMERATED:
        adjacency_bound(search.instance)
