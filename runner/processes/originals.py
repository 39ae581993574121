"""Watching whether the originals of a solver's files are still as they were stored for its run."""

import os
from contextlib import suppress

from runner.results.definitions.code import CodeFile

Stamp = tuple[int, ...] | None


def stamp_of(path: str | os.PathLike[str]) -> Stamp:
    """A value that changes whenever the file does. It is None for a file that is missing."""
    with suppress(OSError, ValueError):
        status = os.stat(path)
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


class Originals:
    def __init__(self, files: dict[str, CodeFile]) -> None:
        self._files = files
        self._stamps: dict[str, Stamp] = dict.fromkeys(files)
        self._differing = set(files)

    def differing(self) -> dict[str, Stamp]:
        """Find the files that were changed or removed. A file is read again only when its stamp has changed."""
        for name, file in self._files.items():
            stamp = stamp_of(file.origin)
            if stamp != self._stamps[name]:
                self._stamps[name] = stamp
                self._differing.add(name)
                if file.is_still_there():
                    self._differing.remove(name)
        return {name: self._stamps[name] for name in self._differing}
