"""The files at an address, through `pyarrow.fs`."""

import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar
from urllib.parse import parse_qsl, unquote, urlsplit

import pyarrow as pa
from pyarrow import fs

from bcp import InputError
from runner.errors import RunError, disk_errors
from runner.results.address import Address
from runner.results.storage.files import DamagedFile, decode

Returned = TypeVar("Returned")

_OBJECT_STORES = ("s3", "gcs")  # they have no folders, and an object appears whole or not at all
_DOWNLOADS_AT_ONCE = 8
_READ_ATTEMPTS = 5
_SILENT_SECONDS = 10  # without a byte, however long the whole request takes
_S3_TEXTS = "region", "scheme", "endpoint_override", "tls_ca_file_path"
_S3_SWITCHES = "allow_bucket_creation", "allow_bucket_deletion"
_HINTS = {
    "NO_SUCH_BUCKET": "The bucket does not exist.",
    "ACCESS_DENIED|INVALID_ACCESS_KEY|SIGNATURE|InvalidAccessKey": "Check the keys, and what they permit.",
    "NETWORK_CONNECTION|UNAVAILABLE": "The store does not answer.",
}


class StoreError(RunError):
    """The store refused, or did not answer."""


def _file_system(address: Address) -> tuple[fs.FileSystem, str]:
    """Open the file system of an address, and return it with the address's path within it.

    S3's is constructed here, since an address has no words for timeouts. Without them, a request to a silent server
    takes many minutes, and the process cannot end before it has. Only an address with an option that the
    constructor lacks goes without them.
    """
    parts = urlsplit(address.encoded)
    options: dict[str, Any] = dict(parse_qsl(parts.query))
    if parts.scheme in ("gs", "gcs") and "retry_limit_seconds" not in options:  # or it would retry for 15 minutes
        separator = "&" if parts.query else "?"
        files, root = fs.FileSystem.from_uri(f"{address.encoded}{separator}retry_limit_seconds={_SILENT_SECONDS}")
        return files, root
    if parts.scheme != "s3" or not options.keys() <= {*_S3_TEXTS, *_S3_SWITCHES}:
        files, root = fs.FileSystem.from_uri(address.encoded)
        return files, root
    bucket = unquote(parts.netloc.rpartition("@")[2])
    if not bucket:
        raise ValueError("it names no bucket")
    options |= {key: options[key].lower() in ("true", "1") for key in _S3_SWITCHES if key in options}
    if parts.username:
        options |= {"access_key": unquote(parts.username), "secret_key": unquote(parts.password or "")}
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if endpoint:
        options.setdefault("endpoint_override", endpoint)
    if not options.keys() & {"region", "endpoint_override"}:
        options["region"] = fs.resolve_s3_region(bucket)
    retries = fs.AwsStandardS3RetryStrategy(max_attempts=3)
    limits = {"connect_timeout": _SILENT_SECONDS, "request_timeout": _SILENT_SECONDS, "retry_strategy": retries}
    return fs.S3FileSystem(**options, **limits), bucket + unquote(parts.path)


def in_parallel(action: Callable[[str], Returned], names: list[str]) -> list[Returned]:
    pool = ThreadPoolExecutor(_DOWNLOADS_AT_ONCE)
    try:
        return list(pool.map(action, names))
    finally:
        pool.shutdown(cancel_futures=True)


class Bucket:
    """Files are named by their paths under the address."""

    def __init__(self, address: Address) -> None:
        self.address = address
        try:
            with self._errors("open"):
                self._files, root = _file_system(address)
        except InputError:
            raise
        except (pa.ArrowException, ValueError, ImportError) as error:
            raise InputError(f"cannot use the address {address}: {address.without_keys(str(error))}") from None
        self._root = root.rstrip("/")

    @contextmanager
    def _errors(self, verb: str) -> Iterator[None]:
        """Turn an OSError into a StoreError. The cause is dropped, since it may quote the keys."""
        try:
            yield
        except OSError as error:
            cause = self.address.without_keys(" ".join(str(error).split())).rstrip(".")
            hints = [hint for signs, hint in _HINTS.items() if re.search(signs, cause)]
            raise StoreError(" ".join([f"cannot {verb} {self.address}:", *hints, f"({cause})"])) from None

    def sizes(self) -> dict[str, int]:
        with self._errors("list"):
            found = self._files.get_file_info(fs.FileSelector(self._root, recursive=True, allow_not_found=True))
        return {info.path.removeprefix(f"{self._root}/"): info.size for info in found if info.is_file}

    def has(self, name: str) -> bool:
        with self._errors("read"):
            return bool(self._files.get_file_info(f"{self._root}/{name}").is_file)

    def download(self, folder: Path, wanted: Callable[[str], bool]) -> None:
        def fetch(name: str) -> None:
            content = self.read(name)
            with disk_errors(folder):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)

        # An object may have any name, also one that would lead out of the folder.
        real_folder = folder.resolve()
        names = [
            name for name in self.sizes() if wanted(name) and (folder / name).resolve().is_relative_to(real_folder)
        ]
        in_parallel(fetch, names)

    def read(self, name: str) -> bytes:
        """Read a whole file.

        Arrow asks for the size and then for that many bytes. If a run replaced the file in between, it is read again.
        """
        path = f"{self._root}/{name}"
        with self._errors("read"):
            for attempts_left in reversed(range(_READ_ATTEMPTS)):
                try:
                    with self._files.open_input_stream(path, compression=None) as file:
                        content = bytes(file.read())
                except OSError as error:
                    if attempts_left and "Precondition" in str(error):
                        continue
                    raise
                if self._files.get_file_info(path).size == len(content):
                    return content
        raise StoreError(f"cannot read {self.address / name}: it was replaced again and again meanwhile. Try again.")

    def read_columns(self, name: str, schema: pa.Schema, columns: list[str]) -> pa.Table:
        """Read some columns of a Parquet file, without fetching the others. Raises DamagedFile."""
        with (
            suppress(OSError, ValueError, pa.ArrowException),
            self._files.open_input_file(f"{self._root}/{name}") as file,
        ):
            return decode(file, Path(name), schema, columns)
        content = self.read(name)  # it may have been replaced between two requests
        try:
            return decode(pa.BufferReader(content), Path(name), schema, columns)
        except (OSError, ValueError, pa.ArrowException) as error:
            raise DamagedFile(Path(name), error) from None

    def write(self, name: str, content: bytes) -> None:
        path = draft = PurePosixPath(self._root, name)
        with self._errors("write to"):
            if self._files.type_name not in _OBJECT_STORES:
                draft = path.with_name(f".{path.name}.draft")
                self._files.create_dir(str(path.parent))
            with self._files.open_output_stream(str(draft), compression=None) as file:
                file.write(content)
            if draft != path:
                self._files.move(str(draft), str(path))

    def delete(self, name: str) -> None:
        with self._errors("delete from"):
            self._files.delete_file(f"{self._root}/{name}")
