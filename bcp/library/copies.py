"""Finding the library's files: in `BCP_DATA`, or else downloaded once, checked and cached.

The library carries no licence, so this package does not contain it.
"""

import hashlib
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import repeat
from pathlib import Path
from threading import Event

from bcp.errors import InputError, LibraryUnavailable
from bcp.folders import cache_folder
from bcp.library.known_costs import shipped_table

_COMMIT = "46bc4782707e5a6e3eee757625b1687379524b3a"
_SOURCE = f"https://raw.githubusercontent.com/isaaclo97/BandCollocationProblem/{_COMMIT}"
_REMEDY = (
    "To get the library, run `bcp data fetch` with a network connection and BCP_DATA unset, or set BCP_DATA to a "
    "copy of github.com/isaaclo97/BandCollocationProblem."
)


@cache
def checksums() -> dict[str, str]:
    return {row["file"]: row["sha256"] for row in shipped_table("checksums.csv")}


def local_folder() -> Path | None:
    folder = os.environ.get("BCP_DATA")
    return Path(folder).expanduser() if folder else None


def find_local(file: str) -> Path | None:
    """Look for a file in `BCP_DATA`, which may be laid out as the source is, or have all files in one folder."""
    folder = local_folder()
    places = [folder / file, folder / Path(file).name] if folder else []
    return next((place for place in places if place.is_file()), None)


def locate(file: str, reached: Event | None = None) -> Path:
    """Return a file's path on this machine. It is downloaded if need be, unless `BCP_DATA` is set."""
    if local_folder() is None:
        return _download(file, reached or Event())
    path = find_local(file)
    if path:
        return path
    raise LibraryUnavailable(f"BCP_DATA is {local_folder()}, which has no {file}. {_REMEDY}")


def check_unchanged(path: Path, file: str) -> None:
    if _sha256(path) != checksums()[file]:
        raise InputError(f"{path}: the file differs from BCPLib's (wrong SHA-256); replace it with the original")


def fetch(files: list[str] | None = None) -> Path:
    """Have these files on this machine, by default all, and return the library's folder."""
    wanted = list(checksums()) if files is None else files
    reached = Event()
    for file in wanted:  # one by one until the server has answered, so that being offline costs one time-out
        if not reached.is_set():
            locate(file, reached)
    pool = ThreadPoolExecutor(8)
    try:
        paths = list(pool.map(locate, wanted, repeat(reached)))
    finally:
        pool.shutdown(cancel_futures=True)
    for path, file in zip(paths, wanted, strict=True):
        check_unchanged(path, file)
    return local_folder() or _download_folder()


def _download_folder() -> Path:
    return cache_folder() / "bcplib" / _COMMIT[:12]


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _download(file: str, reached: Event) -> Path:
    path = _download_folder() / file
    if not path.is_file() or _sha256(path) != checksums()[file]:
        from bcp.library.download import download  # slow to import, and needed once

        url = f"{os.environ.get('BCP_DATA_URL', _SOURCE).rstrip('/')}/{file}"
        try:
            download(url, path, checksums()[file], reached)
        except LibraryUnavailable as error:
            raise type(error)(f"{error}. {_REMEDY}") from error
    return path
