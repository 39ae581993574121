"""An algorithm that is started again and again until a limit, so that it can be compared at equal effort."""

from dataclasses import replace
from time import perf_counter

from bcp.algorithms.base import Algorithm
from bcp.algorithms.search import Limits, Search

_SHORTEST_SECONDS = 1e-6


class NoAnswer(Exception):
    """A run has ended without any order."""


class Restarting(Algorithm):
    """Runs an algorithm with one seed after another.

    The first run has the search's own seed, so a restarting trial is never worse than a plain one that finished.
    """

    algorithm: Algorithm

    def run(self, search: Search) -> None:
        seed = search.seed
        no_answer = None
        while True:
            evaluations = search.evaluations
            try:
                self._run_once(search, seed)
            except NoAnswer as error:
                no_answer = error
            is_stuck = search.evaluations == evaluations and search.limits.seconds is None
            if search.solved or search.must_stop() or is_stuck:
                break
            seed = int(search.rng.integers(2**31))  # which fits a program's int
        if no_answer and not search.trace:
            raise no_answer

    def warm_up(self, search: Search) -> None:
        self.algorithm.warm_up(search)

    def _run_once(self, search: Search, seed: int) -> None:
        """Run the algorithm in a search of its own, and add what it found to `search`."""
        began = search.seconds
        clock = perf_counter()
        limits = search.limits if seed == search.seed else _limits_left(search, began)
        once = Search(search.objective, seed, limits, search.start)
        once.metrics = search.metrics
        try:
            self.algorithm.run(once)
        finally:
            search.discount(perf_counter() - clock - once.seconds)  # what that run took off its own clock
        for seconds, evaluations, cost in once.trace:
            if cost < search.best.cost:
                search.trace.append((began + seconds, search.evaluations + evaluations, cost))
        if once.best.cost < search.best.cost:
            search.best = once.best
        search.evaluations += once.evaluations
        search.lower_bound = max(search.lower_bound, once.lower_bound)


def _limits_left(search: Search, seconds_used: float) -> Limits:
    limits = search.limits
    if limits.seconds:
        limits = replace(limits, seconds=max(round(limits.seconds - seconds_used, 6), _SHORTEST_SECONDS))
    if limits.evaluations:
        limits = replace(limits, evaluations=search.evaluations_left)
    return limits
