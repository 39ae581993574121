"""A first look at a folder's trials: which trial each row is, and of what. It takes 12 bytes a row."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from runner.errors import RunError
from runner.results.definitions.identity import VARIANT, Variant
from runner.results.definitions.manifest import InstanceInfo
from runner.results.storage.index import Index
from runner.results.storage.manifest_file import withdrawals_in
from runner.results.storage.schema import TRIALS_FOLDER

Numbers = NDArray[np.int64]
_TRIAL_BITS = 32
_BLOCK_ROWS = 2000
_MOST_KEPT_BYTES = 2**25  # a report goes through the rows several times, and opening small files is slow
_KIND = ["algorithm", *VARIANT, "host"]


def trial_keys(instances: Numbers, trials: Numbers) -> Numbers:
    """One number for each pair of an instance's number and a trial's."""
    return (instances << _TRIAL_BITS) + trials


def split_keys(keys: Numbers) -> tuple[Numbers, Numbers]:
    return keys >> _TRIAL_BITS, keys & (2**_TRIAL_BITS - 1)


class RowKind(NamedTuple):
    """What many rows have in common."""

    stored: str  # the label in the file
    variant: Variant
    host: str


class _Block(NamedTuple):
    """The rows of one or more files, which were read together."""

    rows: slice
    files: list[Path]
    table: pa.Table | None  # None if there was no room to keep it in memory


class Survey:
    """Rows are numbered through all files. A run only appends to a file, so rows keep their numbers."""

    def __init__(self, index: Index, instance_numbers: dict[str, int]) -> None:
        """`instance_numbers` is shared by all folders, and gains the names that are new."""
        self._index = index
        self._manifest = index.manifest
        self._instance_numbers = instance_numbers
        self._kind_numbers: dict[RowKind, int] = {}
        self._digests: dict[Path, NDArray[np.uint64]] = {}
        self.files: list[Path] = []
        self._sizes = [0]
        self._blocks: list[_Block] = []
        keys = [np.zeros(0, np.int64)]
        kinds = [np.zeros(0, np.int32)]
        start = 0
        room = _MOST_KEPT_BYTES
        for paths, table in self._read_blocks():
            keys.append(trial_keys(self._instances_of(table), table["trial"].to_numpy()))
            kinds.append(self._kinds_of(table))
            room -= table.get_total_buffer_size()
            self._blocks.append(_Block(slice(start, start + table.num_rows), paths, table if room > 0 else None))
            start += table.num_rows
        self.starts = np.cumsum(self._sizes)  # the first row of each file, and the end
        self.keys: Numbers = np.concatenate(keys)
        self.kind_of_row: NDArray[np.int32] = np.concatenate(kinds)
        self.kinds = list(self._kind_numbers)

    def _read_blocks(self) -> Iterator[tuple[list[Path], pa.Table]]:
        """All rows, noting their files. Small files are joined, since each block has a fixed cost."""
        waiting: dict[Path, pa.Table] = {}
        count = 0
        # All columns are read, so that a damaged file is left out of every table alike, whichever that table needs.
        for path, table in self._index.parts(TRIALS_FOLDER):
            if table.num_rows:
                self.files.append(path)
                self._sizes.append(table.num_rows)
                waiting[path] = table
                count += table.num_rows
            if count >= _BLOCK_ROWS:
                yield list(waiting), pa.concat_tables(waiting.values()).combine_chunks()
                waiting = {}
                count = 0
        if waiting:
            yield list(waiting), pa.concat_tables(waiting.values()).combine_chunks()

    def _instances_of(self, table: pa.Table) -> Numbers:
        encoded = table["instance"].combine_chunks().dictionary_encode()
        names = encoded.dictionary.to_pylist()
        if not self._manifest.instances.keys() >= set(names):  # a file from another copy of the folder
            sizes = table.select(["instance", "m", "n"]).to_pandas().drop_duplicates("instance")
            for name, m, n in sizes.itertuples(index=False):
                self._manifest.instances.setdefault(name, InstanceInfo(fingerprint="", m=m, n=n))
        numbers = [self._instance_numbers.setdefault(name, len(self._instance_numbers)) for name in names]
        return np.asarray(np.take(numbers, encoded.indices.to_numpy()), np.int64)

    def _kinds_of(self, table: pa.Table) -> NDArray[np.int32]:
        """The number of each row's kind. A file has many rows and few kinds, so each kind is looked up once."""
        numbered = table.select(_KIND).append_column("row", pa.array(np.arange(table.num_rows)))
        groups = numbered.group_by(_KIND, use_threads=False).aggregate([("row", "list")])
        numbers = np.zeros(table.num_rows, np.int32)
        for values, rows in zip(groups.select(_KIND).to_pylist(), groups["row_list"], strict=True):
            kind = RowKind(values["algorithm"], Variant(*(values[column] for column in VARIANT)), values["host"])
            numbers[rows.values.to_numpy()] = self._kind_numbers.setdefault(kind, len(self._kind_numbers))
        return numbers

    def read(self, path: Path, columns: list[str]) -> pa.Table | None:
        """More columns of a file, or None if it has been damaged since. It may have gained rows at its end."""
        rows = self._index.read(path, columns)
        if any(
            withdrawal not in self._manifest.withdrawals for withdrawal in withdrawals_in(self._index.folder).values()
        ):
            raise RunError(f"trials of {self._index.folder} were set aside while it was being read; read it again")
        return rows

    def hosts_of(self, rows: Numbers) -> set[str]:
        return {self.kinds[number].host for number in pd.unique(self.kind_of_row[rows])}

    def files_of(self, rows: Numbers) -> Numbers:
        return np.searchsorted(self.starts, rows, side="right") - 1

    def spans(self) -> Iterator[tuple[slice, Callable[[list[str]], pa.Table | None]]]:
        """Runs of rows, each with a function that gives their columns as `read` does."""
        files = iter(zip(self.files, map(slice, self.starts[:-1], self.starts[1:]), strict=True))
        for rows, paths, table in self._blocks:
            of_files = [next(files) for _ in paths]
            if table is None:
                yield from ((span, partial(self.read, path)) for path, span in of_files)
            else:
                yield rows, table.select

    def digests(self, rows: Numbers) -> NDArray[np.uint64]:
        """Hash each row's seed, cost, order and evaluations. This reads orders, so call it only where keys repeat."""
        digests = np.zeros(len(rows), np.uint64)
        files = self.files_of(rows)
        for file in np.unique(files):
            path = self.files[file]
            places = files == file
            if path not in self._digests:
                self._digests[path] = _result_digests(self.read(path, ["seed", "cost", "evaluations", "order"]))
            if len(self._digests[path]):
                digests[places] = self._digests[path][rows[places] - self.starts[file]]
        return digests


def _result_digests(table: pa.Table | None) -> NDArray[np.uint64]:
    if table is None:
        return np.zeros(0, dtype=np.uint64)
    results = table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    results["order"] = [b"" if order is None else order.tobytes() for order in results["order"]]
    digests: NDArray[np.uint64] = pd.util.hash_pandas_object(results, index=False).to_numpy()
    return digests
