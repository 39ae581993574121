"""Files that are either whole or absent, and that tell when they were damaged later."""

import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from bcp import InputError
from runner.errors import RunError
from runner.results.definitions.manifest import RUN_ID
from runner.results.storage.schema import KEY, PART_SCHEMAS, TRIALS_FOLDER, VERSION_KEY
from runner.results.upgrade.steps import columns_in_version, later_column

Returned = TypeVar("Returned")

# Arrow reports some failed allocations, its own and its decompressor's, as ordinary errors.
_OUT_OF_RESOURCES = re.compile(r"alloc|out of memory|not enough memory|resource temporarily|launch worker", re.I)


class DamagedFile(Exception):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"{path} is damaged ({(str(cause) or repr(cause)).splitlines()[0][:120]})")


class FileInUse(OSError):
    """Windows does not replace a file that a reader has open."""


def patiently(action: Callable[[], Returned]) -> Returned:
    """Retry an action that is denied. On Windows, a reader, a writer or a virus scanner holds a file for a moment."""
    for pause in (0.01, 0.05, 0.2, 0.5):
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def remove_folder(folder: Path) -> None:
    """Remove as much of a folder as possible. On Windows, a process just killed holds its files a moment longer."""
    with suppress(OSError):
        patiently(lambda: shutil.rmtree(folder))
    shutil.rmtree(folder, ignore_errors=True)


def copy_folder(source: Path, target: Path) -> None:
    """Copy a folder, and raise the first error. `shutil.copytree` would go on, and raise a list with no errno."""
    target.mkdir(parents=True)
    for path in sorted(source.rglob("*")):
        if path.is_dir():
            (target / path.relative_to(source)).mkdir()
        else:
            shutil.copy(path, target / path.relative_to(source))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file in one step, so that readers see the old one or the new one.

    Parquet readers skip the draft, as its name starts with a dot.
    """
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        try:
            patiently(lambda: draft.replace(path))
        except PermissionError as error:
            raise FileInUse(error.errno, f"another program has {path.name} open") from error
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def write_table(table: pa.Table, path: Path) -> None:
    with replacing(path) as file:
        pq.write_table(table, file, compression="zstd", write_page_checksum=True, write_statistics=False)


def read_table(path: Path, schema: pa.Schema, columns: list[str] | None = None) -> pa.Table:
    """Read a Parquet file. Raises DamagedFile only if the bytes are wrong, and never for the state of this machine.

    Damage is found only in the columns that are read.
    """
    with _reading(path):
        content = patiently(path.read_bytes)  # in one read, so that the writer may replace it at any moment
        try:
            return decode(pa.BufferReader(content), path, schema, columns)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a damaged footer can raise anything
            if _OUT_OF_RESOURCES.search(str(error)):
                raise MemoryError from error
            raise DamagedFile(path, error) from error


def decode(source: pa.NativeFile, path: Path, schema: pa.Schema, columns: list[str] | None) -> pa.Table:
    """Decode and check a Parquet file. It gets today's columns, whatever its version."""
    file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
    found = file.schema_arrow  # which is built anew each time
    version = int((found.metadata or {}).get(VERSION_KEY, b"0"))
    stored = columns_in_version(schema, version, path)
    # Pages have checksums; the footer has none.
    if not found.equals(stored):
        raise ValueError("its columns or their types are not those of this format")
    wanted = columns or schema.names
    present = set(stored.names)
    table = file.read([name for name in wanted if name in present], use_threads=False)
    table.validate(full=True)
    if table.num_rows != file.metadata.num_rows or any(table[k].null_count for k in KEY if k in wanted):
        raise ValueError("its rows are not those that its footer lists")
    for place, name in enumerate(wanted):
        if name not in present:
            table = table.add_column(place, name, later_column(file, schema.field(name)))
    return table.replace_schema_metadata(schema.metadata)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from error
    except (OSError, MemoryError) as error:
        cause = error.strerror if isinstance(error, OSError) else "out of memory"
        raise RunError(f"cannot read {path}: {cause}. The file was left as it is.") from error


def has_older_columns(path: Path) -> bool:
    """Whether a part file lacks columns that later formats have added. A damaged file does not count."""
    try:
        names = pq.read_schema(path).names
    except Exception:  # a damaged footer can raise anything
        return False
    return len(names) < len(PART_SCHEMAS[path.parent.name])


def upgrade_parts(folder: Path) -> list[Path]:
    """Give the part files of older formats today's columns. Returns those files.

    Call it before a file of today's format joins them: pandas and DuckDB take the columns of the first file for those
    of all, and drop the others in silence.
    """
    upgraded = []
    for kind, schema in PART_SCHEMAS.items():
        for path in filter(has_older_columns, part_files(folder / kind)):
            with suppress(DamagedFile):
                write_table(read_table(path, schema), path)
                upgraded.append(path)
    return upgraded


def trial_files(folder: Path) -> list[Path]:
    return part_files(folder / TRIALS_FOLDER)


def part_files(folder: Path) -> list[Path]:
    """List a folder's Parquet files. Those that a run wrote come first, so that a warning names the copy of one."""
    with _reading(folder):
        try:
            paths = list(folder.iterdir())  # a glob would take an unreadable folder for empty
        except (FileNotFoundError, NotADirectoryError):
            return []
    found = [path for path in paths if path.suffix == ".parquet" and not path.name.startswith((".", "_"))]
    return sorted(found, key=lambda path: (part_number(path) is None, part_number(path) or 0, path))


def part_file_name(number: int, writer: str) -> str:
    """The id of its writer makes the name unique, even among the files of folders that are copied over each other."""
    return f"part-{number:05}-{writer}.parquet"


def part_number(path: Path) -> int | None:
    match = re.fullmatch(rf"part-([0-9]+)(-{RUN_ID})?\.parquet", path.name)
    return int(match[1]) if match else None


def stored_rows(path: Path, schema: pa.Schema) -> list[dict[str, Any]]:
    """Read a file that the next run writes again, and which therefore counts as empty if it is missing or damaged."""
    with suppress(DamagedFile):
        return list(read_table(path, schema).to_pylist()) if path.exists() else []
    return []
