"""Files that are either whole or absent, and that tell when they were damaged later."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from bcp.errors import InputError
from runner.errors import RunError
from runner.results.schema import FORMAT_VERSION, TRIALS_FOLDER, VERSION_KEY


class DamagedFile(Exception):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"{path} is damaged ({str(cause).splitlines()[0][:120]})")


@contextmanager
def disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write to {folder}: {error.strerror or error}. What was stored is intact; "
            "mend the cause and run the same command again to continue."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Readers see the old file or the new one. Parquet readers skip the draft, as its name starts with a dot."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def write_table(table: pa.Table, path: Path) -> None:
    encoded = pa.BufferOutputStream()
    pq.write_table(table, encoded, compression="zstd", write_page_checksum=True)
    with replacing(path) as file:
        file.write(encoded.getvalue())


def read_table(path: Path, schema: pa.Schema, **options: Any) -> pa.Table:
    try:
        # One read, so that the writer may replace the file at any moment.
        file = pq.ParquetFile(pa.BufferReader(path.read_bytes()), page_checksum_verification=True)
        check_version(int((file.schema_arrow.metadata or {}).get(VERSION_KEY, b"0")), path)
        if file.schema_arrow.names != schema.names:
            raise ValueError("its columns are not those of this format")
        return file.read(use_threads=False, **options)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedFile(path, error) from None


def check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade band-collocation"
        )


def trial_files(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / TRIALS_FOLDER).glob("*.parquet") if not path.name.startswith((".", "_")))
