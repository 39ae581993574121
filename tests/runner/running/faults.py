"""A kill or a full disk at any write of this process. Python's audit events tell of each write, whoever makes it."""

import errno
import os
import sys
from contextlib import contextmanager
from typing import NamedTuple


class Killed(BaseException):
    """After it, nothing reaches the disk any more, not even from a `finally` block."""


class Fault(NamedTuple):
    kind: str  # "kill" or "full disk"
    writes: int  # how many succeed before it


class _Disk:
    folder = fault = None
    writes = 0
    has_failed = False


_disk = _Disk()


def _watch(event, arguments):
    if _disk.fault is None or event not in ("open", "os.mkdir", "os.rename", "os.remove", "os.rmdir"):
        return
    path = str(arguments[0])
    if not path.startswith(_disk.folder) or path.endswith((".lock", ".heartbeat.json.draft")):
        return
    if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
        return
    takes_room = event == "open" or (event == "os.mkdir" and not os.path.exists(path))
    if _disk.fault.kind == "full disk" and not takes_room:
        return
    _disk.writes += 1
    if _disk.writes > _disk.fault.writes:
        _disk.has_failed = True
        raise Killed if _disk.fault.kind == "kill" else OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)


sys.addaudithook(_watch)


@contextmanager
def failing_disk(folder, fault):
    """Yields an object whose `has_failed` tells whether the fault was reached."""
    _disk.folder, _disk.fault, _disk.writes, _disk.has_failed = str(folder), fault, 0, False
    try:
        yield _disk
    except Killed:
        pass
    finally:
        _disk.fault = None
