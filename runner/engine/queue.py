"""The trials that are still to run, in the plan's order, and what becomes of those that fail."""

from collections import Counter, deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

MAX_ATTEMPTS = 3
_CHUNK = 8192
_MAX_CAUSES = 20


class TrialQueue:
    """Memory does not grow with the number of trials: ids are listed a chunk at a time."""

    def __init__(self, missing: NDArray[np.bool_]) -> None:
        self._missing = missing.ravel()
        self._cursor = 0
        self._next: deque[int] = deque()
        self._alone: deque[int] = deque()
        self._attempts: Counter[int] = Counter()
        self.unfinished = int(np.count_nonzero(missing))
        self.failed = 0
        self.causes: dict[tuple[str, str], tuple[int, int]] = {}  # (label, cause) -> (first trial id, count)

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

    def fail(self, trial_id: int, label: str, cause: str, killed_worker: bool = False) -> None:
        self._attempts[trial_id] += 1
        if self._attempts[trial_id] < MAX_ATTEMPTS:
            (self._alone if killed_worker else self._next).appendleft(trial_id)
            return
        self.give_up(trial_id, label, cause)

    def give_up(self, trial_id: int, label: str, cause: str) -> None:
        self._attempts.pop(trial_id, None)
        self.unfinished -= 1
        self.failed += 1
        key = (label, cause if (label, cause) in self.causes or len(self.causes) < _MAX_CAUSES else "other causes")
        first, count = self.causes.get(key, (trial_id, 0))
        self.causes[key] = first, count + 1
