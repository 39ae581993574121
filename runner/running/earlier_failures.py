"""The failures that earlier runs have stored in a folder that is about to be resumed."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from runner.results.files import DamagedFile, part_files, read_table, write_table
from runner.results.schema import FAILURES, FAILURES_FOLDER, FINAL_OUTCOMES


class EarlierFailures:
    def __init__(self, folder: Path) -> None:
        self.damaged: list[tuple[Path, DamagedFile]] = []
        self._tables: dict[Path, pa.Table] = {}
        self._void: set[Path] = set()  # the files that have lost rows
        for path in part_files(folder / FAILURES_FOLDER):
            try:
                self._tables[path] = read_table(path, FAILURES)
            except DamagedFile as error:
                self.damaged.append((path, error))

    def names(self, column: str) -> set[str]:
        return {name for table in self._tables.values() for name in table[column].unique().to_pylist()}

    def final(self) -> pa.Table:
        """Those that are results, and do not run again."""
        attempts = pa.concat_tables([FAILURES.empty_table(), *self._tables.values()])
        return attempts.filter(pc.field("outcome").isin(FINAL_OUTCOMES))

    def void(self, column: str, names: Collection[Any]) -> None:
        """Forget the failures of labels or instances that now mean something else. `save` makes that last."""
        for path, table in self._tables.items():
            kept = table.filter(~pc.field(column).isin(pa.array(list(names), pa.string())))
            if kept.num_rows < table.num_rows:
                self._tables[path] = kept
                self._void.add(path)

    def save(self) -> None:
        for path in self._void:
            write_table(self._tables[path], path)
