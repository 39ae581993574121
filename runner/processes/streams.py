"""What a solver process prints. It writes to two files, which its supervisor keeps short and empties after a trial."""

import io
import os
import sys
from pathlib import Path

NAMES = "stdout", "stderr"
KEPT_BYTES = 8192  # of a stream's start, and again of its end
_MOST_BYTES_ON_DISK = 2**20


def redirect_streams(folder: Path) -> None:
    """In the solver process. By descriptor, so that C code and child processes write there too."""
    for number, name in enumerate(NAMES, 1):
        file = os.open(folder / name, os.O_WRONLY | os.O_APPEND)
        os.dup2(file, number)
        os.close(file)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)


class Stream:
    def __init__(self, path: Path) -> None:
        self._file = path.open("w+b", buffering=0)
        self._start, self._end, self._size = b"", b"", 0

    def close(self) -> None:
        self._file.close()

    def keep_short(self) -> None:
        if os.fstat(self._file.fileno()).st_size > _MOST_BYTES_ON_DISK:
            self._empty()

    def take(self) -> str:
        """All since the last call, cut to its start and its end."""
        self._empty()
        left_out = self._size - len(self._start) - len(self._end)
        gap = f"\n[... {left_out:,} bytes left out ...]\n".encode() if left_out else b""
        content = self._start + gap + self._end
        self._start, self._end, self._size = b"", b"", 0
        return content.decode(errors="replace")

    def _empty(self) -> None:
        if not (size := os.fstat(self._file.fileno()).st_size):
            return
        self._file.seek(0)
        self._start += self._file.read(KEPT_BYTES - len(self._start))
        self._file.seek(max(self._file.tell(), size - KEPT_BYTES))
        self._end = (self._end + self._file.read())[-KEPT_BYTES:]
        self._size += self._file.tell()
        self._file.truncate(0)
