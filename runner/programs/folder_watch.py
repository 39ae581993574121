"""Which files are written in a program's working folder, by Linux's inotify. It also sees those that are deleted again.

It does not tell who wrote them: `running/shared_files.py` works that out. On other systems it sees nothing.
"""

import ctypes
import os
import struct
from contextlib import suppress
from pathlib import Path

from runner.processes.measuring import LINUX
from runner.results.schema import MANIFEST_FILE

_CLOSED_AFTER_WRITING, _MOVED_HERE, _CREATED, _IS_FOLDER = 0x8, 0x80, 0x100, 0x40000000
_EVENT = struct.Struct("iIII")  # the folder's number, the kind, a cookie, and the length of the name that follows
_MOST_FOLDERS, _MOST_FILES = 200, 50


class FolderWatch:
    def __init__(self, root: Path) -> None:
        self._root, self._folders = root, dict[int, Path]()
        self._library = ctypes.CDLL(None) if LINUX else None
        self._events = self._library.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC) if self._library else -1
        if self._events >= 0:
            self._add(root)

    def written(self) -> set[str]:
        """Since the last call, as paths from the root."""
        found: set[str] = set()
        with suppress(OSError):  # when there are no more
            while self._folders:
                events, start = os.read(self._events, 2**16), 0
                while start < len(events):
                    number, kind, _, length = _EVENT.unpack_from(events, start)
                    start += _EVENT.size + length
                    if number not in self._folders or not length:
                        continue
                    path = self._folders[number] / os.fsdecode(events[start - length : start].rstrip(b"\0"))
                    if kind & _IS_FOLDER:
                        self._add(path)
                    elif not kind & _CREATED and len(found) < _MOST_FILES and not _is_results(path.parent):
                        found.add(str(path.relative_to(self._root)))
        return found

    def _add(self, top: Path) -> None:
        """The folders nearest to the top, but for those that tools keep to themselves."""
        assert self._library
        waiting = [top]
        for folder in waiting:  # the list grows meanwhile
            if len(self._folders) >= _MOST_FOLDERS:
                return
            if folder != self._root and (folder.name.startswith((".", "__pycache__")) or _is_results(folder)):
                continue
            kinds = _CLOSED_AFTER_WRITING | _MOVED_HERE | _CREATED
            if (number := self._library.inotify_add_watch(self._events, os.fsencode(folder), kinds)) >= 0:
                self._folders[number] = folder
            with suppress(OSError), os.scandir(folder) as entries:
                waiting += [Path(entry) for entry in entries if entry.is_dir(follow_symlinks=False)]


def _is_results(folder: Path) -> bool:
    return os.path.exists(folder / MANIFEST_FILE)
