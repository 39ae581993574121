"""Local copies of addresses, for reading."""

import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from bcp import DataWarning, InputError
from runner.errors import disk_errors
from runner.results.address import Address, Place, place_of, stands_for
from runner.results.definitions.manifest import Manifest
from runner.results.definitions.withdrawal import Withdrawal
from runner.results.remote.layout import RUN_HEARTBEAT, is_stored
from runner.results.storage.files import DamagedFile
from runner.results.storage.index import KEY_AND_RUN, still_counting
from runner.results.storage.manifest_file import DamagedManifest, parse_manifest, read_manifest
from runner.results.storage.schema import (
    CODE_FOLDER,
    FAILURES_FOLDER,
    KEY,
    LOGS_FOLDER,
    MANIFEST_FILE,
    PART_SCHEMAS,
    RUNS_FOLDER,
    TRIALS_FOLDER,
)

if TYPE_CHECKING:
    from runner.results.reading.status import Status
    from runner.results.remote.bucket import Bucket
    from runner.results.remote.merging import Download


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
    """Read the manifest of a folder or an address, or return None if no run has stored one there."""
    if isinstance(place, Path):
        return read_manifest(place) if os.path.exists(place / MANIFEST_FILE) else None
    from runner.results.remote.bucket import Bucket

    bucket = Bucket(place)
    with suppress(DamagedManifest):  # it is only a copy, which the next run replaces
        return parse_manifest(bucket.read(MANIFEST_FILE), Path(MANIFEST_FILE)) if bucket.has(MANIFEST_FILE) else None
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


def _copy(address: Address, root: Path, with_logs_and_code: bool) -> list[Path]:
    from runner.results.remote.bucket import Bucket  # a local folder has no use for pyarrow.fs
    from runner.results.remote.merging import assemble, experiments

    skipped = () if with_logs_and_code else (f"{LOGS_FOLDER}/", f"{CODE_FOLDER}/")
    download = _download(Bucket(address), root / ".objects", lambda name: not name.startswith(skipped))
    folders = []
    for number, experiment in enumerate(experiments(download.contributions), 1):
        is_first = number == 1
        folder = root / (address.name if is_first else f"{address.name}-{number}")
        with disk_errors(root):
            assemble(experiment, download, folder)
            stands_for(folder, str(address) if is_first else f"{address} (experiment {number})")
        folders.append(folder)
    return folders


def _download(bucket: "Bucket", objects: Path, wanted: Callable[[str], bool]) -> "Download":
    from runner.results.remote.merging import Download

    bucket.download(objects, lambda name: is_stored(name) and wanted(name))
    with named_as(bucket.address, objects):
        download = Download(objects)
    if not download.contributions:
        raise InputError(f"{bucket.address} holds no results: it has no {MANIFEST_FILE}, or there is no such bucket")
    for path, error in download.damaged.items():
        effect = "its trials are left out. Run the experiment again to replace them."
        if path.name == MANIFEST_FILE:
            effect = "its run's trials are read with another copy."
        name = str(bucket.address / path.relative_to(objects).as_posix())
        warnings.warn(f"{error}; {effect}".replace(str(path), name), DataWarning, stacklevel=2)
    return download


def address_status(address: Address) -> "Status":
    """Tell how far the runs at an address have got, from the manifests, the heartbeats and the keys of the rows."""
    from runner.results.reading.status import Heartbeat, Status, count_trials, seconds_left
    from runner.results.remote.bucket import Bucket

    bucket = Bucket(address)
    with tempfile.TemporaryDirectory(prefix="bcp-", ignore_cleanup_errors=True) as root:
        objects = Path(root).resolve()
        download = _download(bucket, objects, lambda name: name.endswith(".json") and not name.startswith(CODE_FOLDER))
        heartbeats = {path.parent: Heartbeat.read(path) for path in objects.glob(f"{RUNS_FOLDER}/*/{RUN_HEARTBEAT}")}
    running = {run: heartbeat for run, heartbeat in heartbeats.items() if heartbeat and heartbeat.is_running}
    trials = _keys(bucket, TRIALS_FOLDER, download.withdrawals)
    failures = _keys(bucket, FAILURES_FOLDER, download.withdrawals)
    labels: dict[str, dict[str, int]] = {}
    for contribution in [
        download.contributions[-1],
        *(contribution for contribution in download.contributions if contribution.folder in running),
    ]:
        counts = count_trials(contribution.manifest, trials, failures)
        labels = counts | labels | {label: counts[label] for label in contribution.manifest.planned_trials}
    return Status(bool(running), seconds_left(list(running.values())), labels)


def _keys(bucket: "Bucket", kind: str, withdrawals: list[Withdrawal]) -> pa.Table:
    from runner.results.remote.bucket import in_parallel

    empty = PART_SCHEMAS[kind].empty_table().select(KEY_AND_RUN)

    def read(name: str) -> pa.Table:
        try:
            return bucket.read_columns(name, PART_SCHEMAS[kind], KEY_AND_RUN)
        except DamagedFile as error:
            warnings.warn(f"{error}; its trials are left out.", DataWarning, stacklevel=2)
            return empty

    names = [name for name in bucket.sizes() if re.fullmatch(rf"{kind}/[^._/][^/]*\.parquet", name)]
    return still_counting(pa.concat_tables([empty, *in_parallel(read, names)]), withdrawals).select(KEY)
