"""Streams rows into Parquet.

The newest file is rewritten whole, under the same name, until it is full. So a long run leaves few files, and
there is no moment at which a row is missing or stored twice, as there would be while merging small files.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic

import pyarrow as pa
from filelock import FileLock, Timeout

from bcp.messages import option
from runner.errors import RunError
from runner.results.files import FileInUse, disk_errors, part_number, trial_files, write_table
from runner.results.schema import TRIALS, TRIALS_FOLDER

_FLUSH_SECONDS = 1.5
_FULL_ROWS, _FULL_BYTES = 20_000, 8 * 2**20


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """The system releases the lock when its holder ends, however it ends."""
    lock = FileLock(folder / ".lock", timeout=0)
    with disk_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise RunError(
                f"another run is writing to {folder}. Wait for it, or use another folder ({option('out')})."
            ) from None
    try:
        yield
    finally:
        lock.release()


class TrialWriter:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        numbers = [part_number(path) or 0 for path in trial_files(folder)]
        self._part = 1 + max(numbers, default=0)
        self._rows = TRIALS.empty_table()
        self._unwritten: list[pa.RecordBatch] = []
        self._unwritten_rows = 0
        self._flushed = monotonic()
        if not numbers:
            with disk_errors(folder):
                self._write(self._rows)  # pandas cannot open an empty folder

    def add(self, rows: pa.RecordBatch) -> None:
        if rows.num_rows:
            self._unwritten.append(rows)
            self._unwritten_rows += rows.num_rows

    def flush_if_due(self) -> None:
        if monotonic() - self._flushed >= _FLUSH_SECONDS or self._unwritten_rows >= _FULL_ROWS:
            self.flush()

    def flush(self) -> None:
        if not self._unwritten:
            return
        new = pa.Table.from_batches(self._unwritten)
        rows = pa.concat_tables([self._rows, new]).combine_chunks()
        with disk_errors(self._folder):
            try:
                self._write(rows)
            except FileInUse:  # then that file stays as it is
                rows, self._part = new, self._part + 1
                self._write(rows)
        self._rows, self._unwritten, self._unwritten_rows, self._flushed = rows, [], 0, monotonic()
        if rows.num_rows >= _FULL_ROWS or rows.nbytes >= _FULL_BYTES:
            self._rows, self._part = TRIALS.empty_table(), self._part + 1

    def _write(self, rows: pa.Table) -> None:
        write_table(rows, self._folder / TRIALS_FOLDER / f"part-{self._part:05}.parquet")
