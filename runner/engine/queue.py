"""The trials that are still to run, how many go into one call to a worker, and what becomes of a lost worker's.

A call costs the driver a millisecond or two, so the more workers there are, the longer each call should last. But
what a call has not returned dies with its worker, so there is a limit.
"""

from collections import Counter, deque
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from runner.planning.plan import TrialId

MAX_ATTEMPTS = 3
MAX_BATCH = 4096
_CHUNK = 8192
_SHORTEST_SECONDS = 0.5
_LONGEST_SECONDS = 10.0
_CALLS_A_SECOND = 200
_MOST_SHRINKING = 16


class TrialQueue:
    """Memory does not grow with the number of trials: ids are listed a chunk at a time."""

    def __init__(self, missing: NDArray[np.bool_]) -> None:
        self._missing = missing.ravel()
        self._cursor = 0
        self._next: deque[TrialId] = deque()
        self._suspects: deque[TrialId] = deque()  # each gets a call of its own
        self.isolated: deque[TrialId] = deque()  # each gets a host of its own
        self._attempts: Counter[TrialId] = Counter()
        self.unfinished = int(np.count_nonzero(missing))

    def add(self, trial_ids: Sequence[TrialId]) -> None:
        self._next.extend(trial_ids)
        self.unfinished += len(trial_ids)

    def take(self, count: int) -> list[TrialId]:
        if self._suspects:
            return [self._suspects.popleft()]
        while len(self._next) < count and self._cursor < len(self._missing):
            self._next.extend((self._cursor + np.flatnonzero(self._missing[self._cursor :][:_CHUNK])).tolist())
            self._cursor += _CHUNK
        return [self._next.popleft() for _ in range(min(count, len(self._next)))]

    def finish(self, count: int) -> None:
        self.unfinished -= count

    def hand_back(self, trial_ids: list[TrialId]) -> None:
        self._next.extendleft(reversed(trial_ids))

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
    wanted = max(2 * likely_to_fit, 2)
    most_by_growth = 2 * attempted * seconds / _SHORTEST_SECONDS
    return int(min(wanted, most_by_growth, MAX_BATCH))


def share_at_the_end(size: int, unfinished: int, workers: int) -> int:
    """Shrink a batch towards the end of the work, so that some trials are left for the other workers."""
    fair_share = max(1, unfinished // (2 * workers))
    if batch_seconds(workers) > _SHORTEST_SECONDS:  # so many workers would swamp the driver with tiny calls
        fair_share = max(fair_share, size // _MOST_SHRINKING)
    return min(size, fair_share)
