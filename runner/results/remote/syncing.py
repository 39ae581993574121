"""A run on an address works in a local folder, which is filled from the address and uploaded in the background."""

import logging
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from time import monotonic

from bcp import InputError
from runner.errors import RunError, disk_errors
from runner.results.address import Address, stands_for
from runner.results.definitions.withdrawal import Withdrawal
from runner.results.remote.bucket import Bucket, StoreError
from runner.results.remote.layout import is_stored, new_run_name, run_names
from runner.results.remote.merging import Download, assemble, experiments
from runner.results.remote.snapshots import named_as
from runner.results.remote.uploads import OBJECTS_FOLDER, BeforeRun, Uploader, has_started
from runner.results.storage.files import copy_folder, part_files
from runner.results.storage.manifest_file import DamagedManifest, parse_manifest, read_manifest
from runner.results.storage.schema import DAMAGED_FOLDER, MANIFEST_FILE, PART_SCHEMAS, RUNS_FOLDER, SET_ASIDE_FOLDER
from runner.results.storage.writer import sole_writer

_UPLOAD_SECONDS = 2
_PATIENCE_SECONDS = 20  # at the end of a run, for a store that refuses or is down
_STALL_SECONDS = 120  # likewise, for one file to go through

log = logging.getLogger("bcp")


@contextmanager
def mirrored(address: Address, folder: Path, fits: Callable[[Path], bool], writing: bool = True) -> Iterator[None]:
    """Fill `folder` with the results at an address. With `writing`, also upload what the block adds to it.

    If runs at the same time have left different experiments there, the folder gets the first that `fits`.
    """
    bucket = Bucket(address)
    workplace = folder.parent
    is_only_copy = False  # whether the workplace may hold trials that the address lacks
    try:
        with sole_writer(workplace), named_as(address, folder, workplace / OBJECTS_FOLDER):
            if not writing:
                _fill(bucket, folder, fits, writing=False)
                yield
                return

            _check_writable(bucket)
            _send_leftovers(bucket, workplace)
            before_run = _fill(bucket, folder, fits, writing=True)
            with disk_errors(workplace):
                before_run.save(workplace)
            uploader = Uploader(bucket, workplace)
            uploader.send_heartbeat()
            upload = _BackgroundUpload(uploader)
            is_only_copy = True
            try:
                yield
            finally:
                upload.finish(address, folder)  # raises unless everything has been uploaded
                is_only_copy = False
    finally:
        if not is_only_copy:
            shutil.rmtree(workplace, ignore_errors=True)


def _check_writable(bucket: Bucket) -> None:
    """Write a file now, so that wrong keys, a missing bucket or a name that the store alters show before any trial."""
    bucket.write(".writable", b"")
    if ".writable" not in bucket.sizes():
        raise StoreError(f"cannot use {bucket.address}: the store does not list what was written there")


def _send_leftovers(bucket: Bucket, own: Path) -> None:
    """Upload the results of earlier runs on this machine that were killed, or ended while the store was down."""
    for workplace in own.parent.iterdir():
        if not has_started(workplace):
            continue
        with ExitStack() as stack:
            try:
                stack.enter_context(sole_writer(workplace))
            except RunError:
                continue  # its run is still going
            # Look again, since another process may have uploaded and removed it while we waited for the lock.
            if has_started(workplace) and not _send_leftover(bucket, workplace):
                continue
        shutil.rmtree(workplace, ignore_errors=True)


def _send_leftover(bucket: Bucket, workplace: Path) -> bool:
    """Upload what one run has left, if the address knows that run. Returns whether it was uploaded."""
    uploader = Uploader(bucket, workplace)
    # The same address may now be another server, or the user may have emptied it to start over.
    if not any(name.startswith(f"{RUNS_FOLDER}/{uploader.run}/") for name in bucket.sizes()):
        log.warning(
            "An earlier run left results in %s, which were not uploaded: %s has no trace of that run. "
            "If you no longer need them, delete %s",
            uploader.folder,
            bucket.address,
            workplace,
        )
        return False
    log.info("Uploading what an earlier run left on this machine.")
    with disk_errors(workplace):
        uploader.send_everything(stopped=lambda: False)
    return True


def _fill(bucket: Bucket, folder: Path, fits: Callable[[Path], bool], writing: bool) -> BeforeRun:
    """Download the address, and make a results folder of it."""
    objects = folder.parent / OBJECTS_FOLDER
    bucket.download(objects, is_stored)
    download = Download(objects)
    with disk_errors(folder):
        if writing:
            _move_damaged_files(bucket, download)
        found = experiments(download.contributions)
        if len(found) > 1 and writing:
            log.warning(
                "%s holds %d experiments, as runs at the same time differed. Trials are counted and added in the first "
                "that fits, but a label that is set aside leaves them all.",
                bucket.address,
                len(found),
            )
        for experiment in found:
            shutil.rmtree(folder, ignore_errors=True)
            assemble(experiment, download, folder)
            if len(found) == 1 or fits(folder):
                break
        if not found:
            _keep_withdrawals(objects, folder)
        folder.mkdir(exist_ok=True)
        stands_for(folder, str(bucket.address))
        # A run that was killed just after its withdrawal has left the copies at the top outdated.
        is_up_to_date = bool(found) and all(
            withdrawal in _withdrawals_at_the_top(objects) for withdrawal in download.withdrawals
        )
        return BeforeRun(
            run=new_run_name(objects, folder.parent.name),
            folder=folder.name,
            manifest=(folder / MANIFEST_FILE).read_text(encoding="utf-8") if is_up_to_date else None,
            parts=[f"{kind}/{part.name}" for kind in PART_SCHEMAS for part in part_files(folder / kind)],
            run_records=len(read_manifest(folder).runs) if run_names(objects) else 0,
        )


def _move_damaged_files(bucket: Bucket, download: Download) -> None:
    for path, error in download.damaged.items():
        name = path.relative_to(download.objects).as_posix()
        bucket.write(f"{DAMAGED_FOLDER}/{name}", path.read_bytes())
        with suppress(StoreError):  # if the keys may not delete, the next run only gives this warning again
            bucket.delete(name)
        path.unlink()
        cause = str(error).replace(str(path), str(bucket.address / name))
        effect = "another copy is used" if path.name == MANIFEST_FILE else "its trials will run again"
        log.warning("%s. It was moved to %s/, and %s.", cause, DAMAGED_FOLDER, effect)


def _keep_withdrawals(objects: Path, folder: Path) -> None:
    """Copy the withdrawals of an address that has nothing else left. They still hold, so new rows must follow them."""
    if (objects / SET_ASIDE_FOLDER).exists():
        copy_folder(objects / SET_ASIDE_FOLDER, folder / SET_ASIDE_FOLDER)


def _withdrawals_at_the_top(objects: Path) -> list[Withdrawal]:
    with suppress(OSError, DamagedManifest):
        return parse_manifest((objects / MANIFEST_FILE).read_bytes(), objects).withdrawals
    return []


class _BackgroundUpload:
    """Uploads in a thread, so that trials never wait for the store."""

    def __init__(self, uploader: Uploader) -> None:
        self._uploader = uploader
        self._ending = threading.Event()
        self._given_up = threading.Event()
        self._complete = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._keep_sending, daemon=True)
        self._thread.start()

    def _keep_sending(self) -> None:
        while not self._ending.wait(_UPLOAD_SECONDS):
            self._attempt(self._uploader.send_news)
        while not self._attempt(self._uploader.send_everything):
            if self._given_up.wait(_UPLOAD_SECONDS):
                return
        self._complete = not self._given_up.is_set()

    def _attempt(self, send: Callable[[Callable[[], bool]], None]) -> bool:
        try:
            send(self._given_up.is_set)
        except (RunError, InputError, OSError) as error:  # an InputError is for a local file that cannot be read
            if not self._error and not self._ending.is_set():
                log.warning("%s Trials go on, and are kept on this machine meanwhile.", error)
            self._error = error
            return False
        if self._error and not self._given_up.is_set():
            log.info("The store takes uploads again.")
        self._error = None
        return True

    def finish(self, address: Address, folder: Path) -> None:
        """Wait for as long as files go through. Raises RunError if not everything was uploaded."""
        ended = monotonic()
        self._ending.set()
        with suppress(KeyboardInterrupt):
            while self._thread.is_alive():
                waited = monotonic() - max(ended, self._uploader.last_success)
                if waited > (_PATIENCE_SECONDS if self._error else _STALL_SECONDS):
                    break
                self._thread.join(0.1)
        self._given_up.set()
        if not self._complete:
            raise RunError(
                f"not everything was uploaded to {address}: {self._error or 'the store is too slow.'}\n"
                f"All results are in {folder}\n"
                "Run the same command again on this machine to upload the rest."
            )
