"""The trials that are still to run, in the plan's order, and what becomes of those whose worker is lost."""

from collections import Counter, deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

MAX_ATTEMPTS = 3
_CHUNK = 8192


class TrialQueue:
    """Memory does not grow with the number of trials: ids are listed a chunk at a time."""

    def __init__(self, missing: NDArray[np.bool_]) -> None:
        self._missing = missing.ravel()
        self._cursor = 0
        self._next: deque[int] = deque()
        self._alone: deque[int] = deque()
        self._attempts: Counter[int] = Counter()
        self.unfinished = int(np.count_nonzero(missing))

    def take(self, count: int) -> list[int]:
        if self._alone:
            return [self._alone.popleft()]
        while len(self._next) < count and self._cursor < len(self._missing):
            self._next.extend((self._cursor + np.flatnonzero(self._missing[self._cursor :][:_CHUNK])).tolist())
            self._cursor += _CHUNK
        return [self._next.popleft() for _ in range(min(count, len(self._next)))]

    def finish(self, count: int) -> None:
        self.unfinished -= count

    def hand_back(self, trial_ids: list[int]) -> None:
        self._next.extendleft(reversed(trial_ids))

    def suspect(self, trial_ids: Iterable[int]) -> None:
        """One of these may have killed their worker. Run each alone, so that only it takes the blame."""
        self._alone.extend(trial_ids)

    def try_again(self, trial_id: int) -> bool:
        """After it was alone with a worker that was lost. False once it has had all its attempts."""
        self._attempts[trial_id] += 1
        if self._attempts[trial_id] >= MAX_ATTEMPTS:
            return False
        self._alone.appendleft(trial_id)
        return True
