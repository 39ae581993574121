"""Locks that save work where they can be had. No result depends on them, so nothing waits long for one."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock

_folders_without_locks: set[Path] = set()


@contextmanager
def lock_if_possible(path: Path, seconds: float) -> Iterator[None]:
    """After one failure, such as waiting in vain for a stopped process, the folder's locks are not tried again."""
    with ExitStack() as stack:
        if path.parent not in _folders_without_locks:
            try:
                _check_system_locks(path.parent)
                stack.enter_context(FileLock(path, timeout=seconds, is_singleton=True))
            except OSError:  # which a time-out is too
                _folders_without_locks.add(path.parent)
        yield


def _check_system_locks(folder: Path) -> None:
    """Without them, filelock would take the mere file for a lock, and such a file outlives its holder."""
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
