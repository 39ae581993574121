"""The stored rows of single trials."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from runner.results.files import part_files
from runner.results.schema import KEY
from runner.results.survey import read_or_warn


def rows_of(parts: Path, schema: pa.Schema, *key: object) -> Iterator[dict[str, Any]]:
    """From a folder of part files, oldest first. `key` is an instance, a label and a trial; None stands for any."""
    for path in part_files(parts):
        if (rows := read_or_warn(path, schema.names, schema)) is not None:
            for column, value in zip(KEY, key, strict=True):
                rows = rows if value is None else rows.filter(pc.field(column) == value)
            yield from rows.to_pylist()
