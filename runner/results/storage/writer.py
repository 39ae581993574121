"""Streams rows into Parquet.

The newest file is rewritten whole, under the same name, until it is full. So a long run leaves few files, and
there is no moment at which a row is missing or stored twice, as there would be while merging small files.
"""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic

import pyarrow as pa
from filelock import BaseFileLock, FileLock, Timeout

from bcp.messages import option
from runner.errors import RunError, disk_errors
from runner.results.storage.files import FileInUse, part_file_name, part_files, part_number, trial_files, write_table
from runner.results.storage.schema import (
    FAILURES,
    FAILURES_FOLDER,
    LOGS,
    LOGS_FOLDER,
    TRIALS,
    TRIALS_FOLDER,
)

_LOCK_FILE = ".lock"
_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP
_FLUSH_SECONDS = 1.5
_FULL_ROWS = 20_000
_FULL_BYTES = 8 * 2**20


def _lock(folder: Path, seconds: float) -> BaseFileLock:
    """A lock that the system releases when its holder ends, however it ends. A mere marker file would outlive it."""
    return FileLock(folder / _LOCK_FILE, timeout=seconds, fallback_to_soft=False)


@contextmanager
def sole_writer(folder: Path, suggest_other_folder: bool = True) -> Iterator[None]:
    lock = _lock(folder, 0.5)  # `has_writer` holds it for a moment
    with disk_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            otherwise = f", or use another folder ({option('out')})" if suggest_other_folder else ""
            raise RunError(f"another run is writing to {folder}. Wait for it{otherwise}.") from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            raise RunError(
                f"the file system of {folder} has no locks, so two runs could overwrite each other's trials. "
                "Keep the results on another file system, such as a local disk."
            ) from error
    try:
        yield
    finally:
        lock.release()


def lock_identity(folder: Path) -> int | None:
    """A number that tells the folder's lock from that of any folder which may later take its place.

    The system gives it to no other file for as long as the sole writer has the lock open.
    """
    with suppress(OSError):
        return (folder / _LOCK_FILE).stat().st_ino
    return None


def has_writer(folder: Path) -> bool | None:
    """Whether a run holds the folder's lock. Returns None if this process cannot try it."""
    if not (folder / _LOCK_FILE).exists():
        return False
    try:
        with _lock(folder, 0.2):
            return False
    except Timeout:
        return True
    except OSError:
        return None


class TrialWriter:
    """All that trials leave behind. Logs are written first, so that a stored trial has its log."""

    def __init__(self, folder: Path, run_id: str, before_writing: Callable[[], None] = lambda: None) -> None:
        self._before_writing = before_writing
        self.logs = _Parts(folder / LOGS_FOLDER, LOGS, run_id)
        self.failures = _Parts(folder / FAILURES_FOLDER, FAILURES, run_id)
        self._trials = _Parts(folder / TRIALS_FOLDER, TRIALS, run_id)
        self._all = self.logs, self.failures, self._trials
        self._flushed = monotonic()
        if not trial_files(folder):
            with disk_errors(folder):
                self._trials.write(TRIALS.empty_table())  # pandas cannot open an empty folder

    def add(self, rows: pa.RecordBatch) -> None:
        self._trials.add(rows)

    def flush_if_due(self) -> None:
        if monotonic() - self._flushed >= _FLUSH_SECONDS or any(parts.has_many_unwritten_rows for parts in self._all):
            self.flush()

    def flush(self) -> None:
        self._before_writing()
        for parts in self._all:
            if parts.flush():
                self._flushed = monotonic()


class _Parts:
    def __init__(self, folder: Path, schema: pa.Schema, run_id: str) -> None:
        self._folder = folder
        self._schema = schema
        self._run_id = run_id
        self._part = 1 + max((part_number(path) or 0 for path in part_files(folder)), default=0)
        self._rows = schema.empty_table()
        self._unwritten: list[pa.RecordBatch] = []
        self._unwritten_rows = 0

    @property
    def has_many_unwritten_rows(self) -> bool:
        return self._unwritten_rows >= _FULL_ROWS

    def add(self, rows: pa.RecordBatch) -> None:
        if rows.num_rows:
            self._unwritten.append(rows)
            self._unwritten_rows += rows.num_rows

    def flush(self) -> bool:
        """Write the rows that are waiting, and return whether there were any."""
        if not self._unwritten:
            return False
        new = pa.Table.from_batches(self._unwritten)
        rows = pa.concat_tables([self._rows, new]).combine_chunks()
        with disk_errors(self._folder.parent):
            try:
                self.write(rows)
            except FileInUse:  # then that file stays as it is
                self._part += 1
                rows = new
                self.write(rows)
        self._rows = rows
        self._unwritten = []
        self._unwritten_rows = 0
        if rows.num_rows >= _FULL_ROWS or rows.nbytes >= _FULL_BYTES:
            self._part += 1
            self._rows = self._schema.empty_table()
        return True

    def write(self, rows: pa.Table) -> None:
        self._folder.mkdir(exist_ok=True)
        write_table(rows, self._folder / part_file_name(self._part, self._run_id))
