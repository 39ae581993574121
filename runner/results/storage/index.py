"""The one index of a folder's rows. Reports, resuming, replay and addresses all read them through it.

It leaves out withdrawn rows and damaged files. What to do about a trial that is stored twice is each reader's policy.
"""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bcp import DataWarning
from runner.results.definitions.manifest import Manifest
from runner.results.definitions.withdrawal import Withdrawal
from runner.results.storage.files import DamagedFile, part_files, read_table
from runner.results.storage.manifest_file import read_manifest
from runner.results.storage.schema import KEY, PART_SCHEMAS

KEY_AND_RUN = [*KEY, "run"]


class Index:
    """`kind` is the name of a folder of part files: trials, failures or logs."""

    def __init__(self, folder: Path, manifest: Manifest | None = None, warn: bool = True) -> None:
        """With `warn`, a damaged file gives a DataWarning. Either way, it is listed in `damaged`."""
        self.folder = folder
        self._warn = warn
        # Files are listed before the manifest is read, so that it describes all of them even while a run writes.
        self.files = {kind: part_files(folder / kind) for kind in PART_SCHEMAS}
        self.manifest = manifest or read_manifest(folder)
        self.damaged: dict[Path, DamagedFile] = {}

    def read(self, path: Path, columns: list[str] | None = None) -> pa.Table | None:
        """Read the rows of one file that count, or return None if it is damaged in these columns."""
        schema = PART_SCHEMAS[path.parent.name]
        withdrawals = self.manifest.withdrawals
        columns = columns or schema.names
        needed = list(dict.fromkeys([*columns, *KEY_AND_RUN])) if withdrawals else columns
        try:
            rows = read_table(path, schema, needed)
        except DamagedFile as error:
            self.damaged[path] = error
            if self._warn:
                message = f"{error}; its trials are left out. Run the experiment again to replace them."
                warnings.warn(message, DataWarning, stacklevel=2)
            return None
        return still_counting(rows, withdrawals).select(columns)

    def parts(self, kind: str, columns: list[str] | None = None) -> Iterator[tuple[Path, pa.Table]]:
        """Yield each undamaged file with its rows, oldest first."""
        for path in self.files[kind]:
            if path in self.damaged:
                continue
            rows = self.read(path, columns)
            if rows is not None:
                yield path, rows

    def table(self, kind: str, columns: list[str] | None = None) -> pa.Table:
        empty = PART_SCHEMAS[kind].empty_table()
        return pa.concat_tables(
            [empty.select(columns or empty.column_names), *dict(self.parts(kind, columns)).values()]
        )

    def rows_of(self, kind: str, *key: object) -> Iterator[dict[str, Any]]:
        """Yield the rows with a key, oldest first: an instance, a label and a trial's number. None stands for any."""
        for _, rows in self.parts(kind):
            for column, value in zip(KEY, key, strict=True):
                if value is not None:
                    rows = rows.filter(pc.field(column) == value)
            yield from rows.to_pylist()


def still_counting(rows: pa.Table, withdrawals: Iterable[Withdrawal]) -> pa.Table:
    for withdrawal in withdrawals:
        taken = taken_by(withdrawal, rows)
        if taken.any():
            rows = rows.filter(~taken)
    return rows


def taken_by(withdrawal: Withdrawal, rows: pa.Table) -> NDArray[np.bool_]:
    """Tell for each row whether this withdrawal sets it aside. `rows` has the columns of KEY_AND_RUN."""
    runs = rows["run"].fill_null("")
    named_runs = pa.array(filter(withdrawal.names_run, runs.unique().to_pylist()), pa.string())
    named_labels = pa.array([*withdrawal.labels, *withdrawal.trials], pa.string())
    is_named = pc.and_(pc.is_in(runs, named_runs), pc.is_in(rows["algorithm"], named_labels))
    taken: NDArray[np.bool_] = is_named.to_numpy().copy()
    if withdrawal.trials and taken.any():
        keys = rows.select(KEY).filter(taken).to_pydict().values()
        taken[np.flatnonzero(taken)] = [withdrawal.covers(*key) for key in zip(*keys, strict=True)]
    return taken
