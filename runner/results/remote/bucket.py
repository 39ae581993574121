"""The files at an address, through `pyarrow.fs`."""

import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import pyarrow as pa
from pyarrow import fs

from bcp import InputError
from runner.errors import RunError
from runner.results.files import disk_errors
from runner.results.remote.address import Address

_OBJECT_STORES = ("s3", "gcs")  # they have no folders, and an object appears whole or not at all
_DOWNLOADS_AT_ONCE = 8
_READ_ATTEMPTS = 5
_SILENT_SECONDS = 10  # without a byte, however long the whole request takes
_HINTS = {
    "NO_SUCH_BUCKET": "The bucket does not exist.",
    "ACCESS_DENIED|INVALID_ACCESS_KEY|SIGNATURE|InvalidAccessKey": "Check the keys, and what they permit.",
    "NETWORK_CONNECTION": "The store does not answer.",
}


class StoreError(RunError):
    """The store refused, or did not answer."""


def _with_timeouts(files: fs.FileSystem) -> fs.FileSystem:
    """By default a request to a silent server takes many minutes, and the process cannot end before it has."""
    _, (options,) = files.__reduce__()  # an address has no words for these settings
    retries = fs.AwsStandardS3RetryStrategy(max_attempts=3)
    limits = {"connect_timeout": _SILENT_SECONDS, "request_timeout": _SILENT_SECONDS, "retry_strategy": retries}
    return fs.S3FileSystem(**options | limits)


class Bucket:
    """Files are named by their paths under the address."""

    def __init__(self, address: Address) -> None:
        self.address = address
        try:
            with self._errors("open"):
                self._files, root = fs.FileSystem.from_uri(address.encoded)
        except (pa.ArrowException, ValueError, ImportError) as error:
            raise InputError(f"cannot use the address {address}: {address.without_keys(str(error))}") from None
        self._root = root.rstrip("/")
        if self._files.type_name == "s3":
            self._files = _with_timeouts(self._files)

    @contextmanager
    def _errors(self, verb: str) -> Iterator[None]:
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
        names = [name for name in self.sizes() if wanted(name) and (folder / name).resolve().is_relative_to(folder)]
        pool = ThreadPoolExecutor(_DOWNLOADS_AT_ONCE)
        try:
            list(pool.map(fetch, names))
        finally:
            pool.shutdown(cancel_futures=True)

    def read(self, name: str) -> bytes:
        """Arrow asks for the size and then for that many bytes. In between, a run may have replaced the file."""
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
                    break
        return content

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
