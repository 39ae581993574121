"""An algorithm that is started again and again until a limit, so that it can be compared at equal effort."""

from dataclasses import replace
from time import perf_counter

from bcp.algorithms.base import Algorithm
from bcp.algorithms.search import Search

_SHORTEST_SECONDS = 1e-6


class NoAnswer(Exception):
    """A run has ended without any order."""


class Restarting(Algorithm):
    """The first run has the search's own seed, so a restarting trial is never worse than a plain one that finished."""

    algorithm: Algorithm

    def run(self, search: Search) -> None:
        seed, no_answer = search.seed, None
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
        began, clock, limits = search.seconds, perf_counter(), search.limits
        left = replace(
            limits,
            seconds=limits.seconds and max(round(limits.seconds - began, 6), _SHORTEST_SECONDS),
            evaluations=limits.evaluations and search.evaluations_left,
        )
        once = Search(search.objective, seed, limits if seed == search.seed else left, search.start)
        once.metrics = search.metrics
        try:
            self.algorithm.run(once)
        finally:
            search.discount(perf_counter() - clock - once.seconds)  # what that run took off its own clock
        better = [point for point in once.trace if point[2] < search.best.cost]
        search.trace += [(began + seconds, search.evaluations + count, cost) for seconds, count, cost in better]
        search.best = min(search.best, once.best, key=lambda solution: solution.cost)
        search.evaluations += once.evaluations
        search.lower_bound = max(search.lower_bound, once.lower_bound)
