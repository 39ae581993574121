"""Local copies of addresses, for reading."""

import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path

from pydantic import ValidationError

from bcp import DataWarning, InputError
from runner.results.files import disk_errors
from runner.results.manifest import Manifest, read_manifest
from runner.results.remote.address import Address, Place, place_of, stands_for
from runner.results.remote.layout import PART_SCHEMAS, RUNS_FOLDER, SUMMARY_FILES
from runner.results.schema import CODE_FOLDER, LOGS_FOLDER, MANIFEST_FILE


@contextmanager
def local_folders(
    given: Iterable[str | PathLike[str] | Address], with_logs_and_code: bool = False
) -> Iterator[list[Path]]:
    """A folder as it is, and for an address a temporary copy of each experiment there."""
    places = {str(place): place for place in map(place_of, given)}
    with ExitStack() as stack:
        folders = []
        for place in places.values():
            if isinstance(place, Address):
                root = stack.enter_context(tempfile.TemporaryDirectory(prefix="bcp-", ignore_cleanup_errors=True))
                copies = _copy(place, Path(root).resolve(), with_logs_and_code)
                stack.enter_context(named_as(place, *reversed(copies)))
                folders += copies
            else:
                folders.append(place)
        yield folders


def last_manifest(place: Place) -> Manifest | None:
    """If any run has stored one there."""
    if isinstance(place, Path):
        return read_manifest(place) if os.path.exists(place / MANIFEST_FILE) else None
    from runner.results.remote.bucket import Bucket

    bucket = Bucket(place)
    with suppress(ValidationError):  # it is only a copy, which the next run replaces
        return Manifest.model_validate_json(bucket.read(MANIFEST_FILE)) if bucket.has(MANIFEST_FILE) else None
    return None


@contextmanager
def named_as(address: Address, *folders: Path) -> Iterator[None]:
    """An error about a local copy is one about the address."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for folder in folders:
            message = message.replace(str(folder), str(address))
        error.args = (message,)
        raise


def is_stored(name: str) -> bool:
    """Whether a file at an address is part of the results. Others may share the place with them."""
    return name in SUMMARY_FILES or name.partition("/")[0] in (*PART_SCHEMAS, RUNS_FOLDER, CODE_FOLDER)


def _copy(address: Address, root: Path, with_logs_and_code: bool) -> list[Path]:
    from runner.results.remote.bucket import Bucket  # a local folder has no use for pyarrow.fs
    from runner.results.remote.contributions import experiments, read_contributions
    from runner.results.remote.merging import assemble

    skipped = () if with_logs_and_code else (f"{LOGS_FOLDER}/", f"{CODE_FOLDER}/")
    objects = root / ".objects"
    Bucket(address).download(objects, lambda name: is_stored(name) and not name.startswith(skipped))
    with named_as(address, objects):
        contributions, damaged = read_contributions(objects)
    if not contributions:
        raise InputError(f"{address} holds no results: it has no {MANIFEST_FILE}, or there is no such bucket")
    for error in damaged.values():
        message = f"{error}; its trials are left out. Run the experiment again to replace them."
        warnings.warn(message.replace(str(objects), str(address)), DataWarning, stacklevel=2)
    folders = []
    for number, experiment in enumerate(experiments(contributions), 1):
        folders.append(root / (address.name if number == 1 else f"{address.name}-{number}"))
        stands_for(folders[-1], str(address) if number == 1 else f"{address} (experiment {number})")
        with disk_errors(root):
            assemble(experiment, objects, folders[-1])
    return folders
