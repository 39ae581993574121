"""The trials that are still to run, how many go into one call to a worker, and what becomes of a lost worker's.

A call costs the driver a millisecond or two, so the more workers there are, the longer each call should last. But
what a call has not returned dies with its worker, so there is a limit.
"""

from collections import Counter, deque
from collections.abc import Hashable, Iterable
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from runner.engine.lineup import Lineup
from runner.planning.plan import ExtraTrial, TrialId

MAX_ATTEMPTS = 3
MAX_BATCH = 4096
_ENOUGH_HEATS = 4  # for each worker. With fewer, idle workers would cost too much time, so they share the last heats
_SHORTEST_SECONDS = 0.5
_LONGEST_SECONDS = 10.0
_CALLS_A_SECOND = 200
_MOST_SHRINKING = 16


class TrialQueue:
    """Memory does not grow with the number of trials: they are listed as they are needed.

    A *heat* is the timed labels of one instance and trial number. They run on one worker, so that its speed is the
    same for all of them. A worker that has begun a heat gets the rest of it too. That rest waits here and not with
    the worker, so each long trial is saved as it ends.
    """

    def __init__(self, lineup: Lineup, trials: NDArray[np.bool_]) -> None:
        self._lineup = lineup
        self._unlisted = lineup.planned(trials)
        self._heats = lineup.count_heats(trials)
        self._next: deque[TrialId] = deque()
        self._kept: dict[Hashable, list[TrialId]] = {}  # by worker: the rest of its heat
        self._suspects: deque[TrialId] = deque()  # each gets a call of its own
        self.isolated: deque[TrialId] = deque()  # each gets a host of its own
        self._attempts: Counter[TrialId] = Counter()
        self.unfinished = int(np.count_nonzero(trials))

    def begin_step(self, trials: list[ExtraTrial]) -> None:
        """Go on with these, once all others have ended."""
        self._unlisted = self._lineup.extra(trials)
        self._heats = len(set(map(self._lineup.heat_of, trials)))
        self.unfinished += len(trials)

    @property
    def has_heats_under_way(self) -> bool:
        return bool(self._kept)

    def take(self, worker: Hashable, count: int, workers: int) -> list[TrialId]:
        if self._suspects:
            return [self._suspects.popleft()]
        trials = self._kept.pop(worker, [])
        while len(trials) < count and self._has_next():
            trials.append(self._next.popleft())
        # The last heat may reach beyond `count`. Its rest is taken too, and kept below for this worker's next call.
        while trials and self._next and self._share_a_heat(trials[-1], self._next[0]):
            trials.append(self._next.popleft())
        # Nothing else is left, and this worker would idle. In a small run that would cost a large share of the time,
        # so there a heat is split, though its labels then run on two workers.
        if not trials and self._kept and self._heats < _ENOUGH_HEATS * workers:
            trials = self._half_of_the_longest_rest()
        self._keep(worker, trials[count:])
        return trials[:count]

    def finish(self, count: int) -> None:
        self.unfinished -= count

    def hand_back(self, worker: Hashable, last_done: TrialId, trial_ids: list[TrialId]) -> None:
        """Take the trials that a worker had no time for. Those of the heat that it is in stay its own."""
        if not trial_ids:
            return
        rest = trial_ids + self._kept.pop(worker, [])
        own = list(takewhile(lambda trial_id: self._share_a_heat(last_done, trial_id), rest))
        self._keep(worker, own)
        self._next.extendleft(reversed(rest[len(own) :]))

    def keep_only_for(self, workers: Iterable[Hashable]) -> None:
        """Give the heats of workers that have gone to anyone."""
        for gone in self._kept.keys() - workers:
            self._next.extendleft(reversed(self._kept.pop(gone)))

    def _has_next(self) -> bool:
        if not self._next:
            self._next.extend(next(self._unlisted, ()))
        return bool(self._next)

    def _share_a_heat(self, first: TrialId, other: TrialId) -> bool:
        heat = self._lineup.heat_of(first)
        return heat is not None and heat == self._lineup.heat_of(other)

    def _keep(self, worker: Hashable, trials: list[TrialId]) -> None:
        if trials:
            self._kept[worker] = trials

    def _half_of_the_longest_rest(self) -> list[TrialId]:
        owner = max(self._kept, key=lambda worker: len(self._kept[worker]))
        rest = self._kept.pop(owner)
        self._keep(owner, rest[: len(rest) // 2])
        return rest[len(rest) // 2 :]

    def suspect(self, trial_ids: Iterable[TrialId]) -> None:
        """Give each of a lost worker's trials a call of its own, to find out whether one of them killed it."""
        self._suspects.extend(trial_ids)

    def try_again(self, trial_id: TrialId, lacked_memory: bool) -> bool:
        """Queue the only trial of a worker that was lost. Returns False once it has had all its attempts.

        A trial may die of its neighbour: when a host runs out of memory, Ray may end any of its workers. So the last
        attempt runs with nothing beside it, and so does every attempt after a lack of memory.
        """
        self._attempts[trial_id] += 1
        attempts_left = MAX_ATTEMPTS - self._attempts[trial_id]
        if attempts_left == 0:
            return False
        if lacked_memory or attempts_left == 1:
            self.isolated.append(trial_id)
        else:
            self._suspects.appendleft(trial_id)
        return True


def batch_seconds(workers: int) -> float:
    """A worker starts no further trial of a call after this long, and hands the rest back."""
    return min(max(_SHORTEST_SECONDS, workers / _CALLS_A_SECOND), _LONGEST_SECONDS)


def next_size(attempted: int, seconds_taken: float, seconds: float) -> int:
    """Size a worker's next batch by its last one. It grows gradually, since other workers cannot take trials out."""
    likely_to_fit = attempted * seconds / max(seconds_taken, 1e-9)
    # Too many trials do little harm, since the worker hands back those that it has no time for. Too few cost calls.
    wanted = max(2 * likely_to_fit, 2)
    most_by_growth = 2 * attempted * seconds / _SHORTEST_SECONDS
    return int(min(wanted, most_by_growth, MAX_BATCH))


def share_at_the_end(size: int, unfinished: int, workers: int) -> int:
    """Shrink a batch towards the end of the work, so that some trials are left for the other workers."""
    fair_share = max(1, unfinished // (2 * workers))
    if batch_seconds(workers) > _SHORTEST_SECONDS:  # so many workers would swamp the driver with tiny calls
        fair_share = max(fair_share, size // _MOST_SHRINKING)
    return min(size, fair_share)
