"""One count of evaluations for a user's function and the processes that it forks, such as those of a pool."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from bcp.algorithms.search import Search

_callbacks: list[Callable[[], None]] = []  # of the functions that are running now


@contextmanager
def before_each_fork(callback: Callable[[], None]) -> Iterator[None]:
    _listen_for_forks()
    _callbacks.append(callback)
    try:
        yield
    finally:
        _callbacks.remove(callback)


@cache
def _listen_for_forks() -> None:
    """Python cannot remove such a hook again, so there is one, and it does nothing between trials."""

    def call_back() -> None:
        for callback in list(_callbacks):
            callback()

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=call_back)


class SharedCount:
    """A count of evaluations in a file that forks inherit. A file's lock is freed even if its holder is killed."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._parent = os.getpid()
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115  (it lives as long as the evaluator)
        self._shared = 0  # how many of the search's evaluations the file had when this process last looked
        self._has_the_turn = False
        self.exchange()

    @property
    def is_in_a_fork(self) -> bool:
        return os.getpid() != self._parent

    def exchange(self) -> None:
        """Add this process's new evaluations to the count, and take over those of the others."""
        if sys.platform == "win32":  # which cannot fork
            return
        with self.turn():
            count = int.from_bytes(os.pread(self._file.fileno(), 8, 0))
            if count > self._shared and not self.is_in_a_fork:
                self._search.counted_in_forks = True
            count += self._search.evaluations - self._shared
            os.pwrite(self._file.fileno(), count.to_bytes(8), 0)
            self._search.evaluations = self._shared = count

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Within the block, no other process can add to the count."""
        if sys.platform == "win32" or self._has_the_turn:
            yield
            return
        os.lockf(self._file.fileno(), os.F_LOCK, 0)
        self._has_the_turn = True
        try:
            yield
        finally:
            self._has_the_turn = False
            os.lockf(self._file.fileno(), os.F_ULOCK, 0)
