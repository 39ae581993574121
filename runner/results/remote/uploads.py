"""Sending what one run adds to its local folder."""

import hashlib
import logging
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from time import monotonic

from pydantic import BaseModel

from bcp.messages import listed
from runner.results.definitions.withdrawal import Withdrawal
from runner.results.reading.status import HEARTBEAT_FILE, Heartbeat
from runner.results.remote.bucket import Bucket
from runner.results.remote.layout import CODE_INDEX, RUN_HEARTBEAT, SUMMARY_FILES, is_stored, part_name
from runner.results.storage.files import has_older_columns, part_files, replacing, upgrade_parts
from runner.results.storage.manifest_file import parse_manifest, read_manifest, withdrawals_in
from runner.results.storage.schema import (
    CODE_FOLDER,
    MANIFEST_FILE,
    PART_SCHEMAS,
    RUNS_FOLDER,
    SET_ASIDE_FOLDER,
    WITHDRAWAL_FILE,
)
from runner.results.withdrawals.withdrawing import files_with_withdrawn_rows, move_withdrawn_rows

OBJECTS_FOLDER = ".objects"
_START_FILE = ".start.json"

log = logging.getLogger("bcp")


class BeforeRun(BaseModel):
    """A run's folder before the run. It is kept on disk, so that a later run can finish the upload."""

    run: str
    folder: str
    manifest: str | None  # as the address has it, if it does
    parts: list[str]
    run_records: int  # how many of the manifest's `runs` the address has already

    def save(self, workplace: Path) -> None:
        with replacing(workplace / _START_FILE) as file:
            file.write(self.model_dump_json().encode())


def has_started(workplace: Path) -> bool:
    return (workplace / _START_FILE).exists()


class Uploader:
    """`workplace` holds the run's folder, its `BeforeRun`, and the download that the folder was made from."""

    def __init__(self, bucket: Bucket, workplace: Path) -> None:
        self._bucket = bucket
        self._objects = workplace / OBJECTS_FOLDER
        self._start = BeforeRun.model_validate_json((workplace / _START_FILE).read_bytes())
        self.run = self._start.run
        self.folder = workplace / self._start.folder
        self._sent: dict[str, tuple[int, ...]] = {}  # by name: the version of the local file
        self._digests: dict[Path, str] = {}
        self._cleared_of: list[Withdrawal] = []
        self._has_upgraded = False
        self.last_success = monotonic()

    def send_heartbeat(self, has_ended: bool = False) -> None:
        local = Heartbeat.read(self.folder / HEARTBEAT_FILE)
        heartbeat = Heartbeat.now(local.seconds_left if local else None, has_ended)
        self._bucket.write(f"{RUNS_FOLDER}/{self.run}/{RUN_HEARTBEAT}", heartbeat.model_dump_json().encode())

    def send_news(self, stopped: Callable[[], bool]) -> None:
        self._send_changes(stopped)
        self.send_heartbeat()

    def _send_changes(self, stopped: Callable[[], bool]) -> None:
        # The withdrawals are read before the files are listed, so that their folders in `set_aside/` are sent before
        # their rows are taken out.
        withdrawals = read_manifest(self.folder).withdrawals if (self.folder / MANIFEST_FILE).exists() else []
        for name, path in self._own_files():
            status = path.stat()
            version = status.st_ino, status.st_mtime_ns, status.st_size
            if self._sent.get(name) != version and not stopped():
                self._send(name, path)
                self._sent[name] = version
        if withdrawals != self._cleared_of and not stopped():
            stale = files_with_withdrawn_rows(self._objects, withdrawals)
            self._take_out(withdrawals, {path.relative_to(self._objects).as_posix() for path in stale})
            self._cleared_of = withdrawals
        if self._sent and not self._has_upgraded and not stopped():
            self._upgrade_older_parts()
            self._has_upgraded = True

    def _upgrade_older_parts(self) -> None:
        """Give all part files at the address today's columns, as a run does in a folder."""
        parts = [part for kind in PART_SCHEMAS for part in part_files(self._objects / kind)]
        names = {part.relative_to(self._objects).as_posix() for part in parts if has_older_columns(part)}
        if not names:
            return
        with tempfile.TemporaryDirectory(dir=self._objects.parent) as temporary:
            fresh = Path(temporary)  # withdrawn rows may have been taken out since the download
            self._bucket.download(fresh, lambda name: name in names)
            for path in upgrade_parts(fresh):
                self._send(path.relative_to(fresh).as_posix(), path)

    def _take_out(self, withdrawals: list[Withdrawal], names: set[str]) -> None:
        """Move withdrawn rows from these part files at the address to its `set_aside/`."""
        with tempfile.TemporaryDirectory(dir=self._objects.parent) as temporary:
            # They are fetched again, since their own runs may have added to them.
            fresh = Path(temporary)
            if names:
                self._bucket.download(fresh, lambda name: name in names or name.startswith(f"{SET_ASIDE_FOLDER}/"))
            for path in move_withdrawn_rows(fresh, withdrawals):
                self._send(path.relative_to(fresh).as_posix(), path)

    def send_everything(self, stopped: Callable[[], bool]) -> None:
        """Send all that the store lacks, even if it once took it, since the local folder is about to be removed."""
        present = self._bucket.sizes()
        for path in sorted(self._objects.rglob("*")):
            name = path.relative_to(self._objects).as_posix()
            if path.is_file() and name not in present and not stopped():
                self._send(name, path)
        # Another run may also have put back an older copy of a part file, when it took withdrawn rows out.
        self._sent = {name: version for name, version in self._sent.items() if present.get(name) == version[-1]}
        self._send_changes(stopped)
        self._obey_later_withdrawals()
        self.send_heartbeat(has_ended=True)

    def _obey_later_withdrawals(self) -> None:
        """Set aside the rows of this run that another command has withdrawn since the run began."""
        with tempfile.TemporaryDirectory(dir=self._objects.parent) as temporary:
            self._bucket.download(Path(temporary), lambda name: name.startswith(SET_ASIDE_FOLDER) and is_stored(name))
            later = [
                withdrawal
                for withdrawal in withdrawals_in(Path(temporary)).values()
                if withdrawal not in self._cleared_of
            ]
        stale = files_with_withdrawn_rows(self.folder, later) if later else []
        own = {part_name(path, self.run) for path in stale if self._is_own(path)}
        if own:
            self._take_out(later, own)
            labels = listed([label for withdrawal in later for label in (*withdrawal.labels, *withdrawal.trials)], 5)
            where = self._bucket.address / SET_ASIDE_FOLDER / str(later[-1].number)
            log.warning("Trials of %s were set aside by another command meanwhile. This run's are in %s", labels, where)

    def _is_own(self, part: Path) -> bool:
        return part.relative_to(self.folder).as_posix() not in self._start.parts

    def _send(self, name: str, path: Path) -> None:
        content = path.read_bytes()
        if name == f"{RUNS_FOLDER}/{self._start.run}/{MANIFEST_FILE}":
            manifest = parse_manifest(content, path)
            del manifest.runs[: self._start.run_records]
            content = manifest.model_dump_json(indent=1).encode()
        self._bucket.write(name, content)
        self.last_success = monotonic()

    def _name_within(self, aside: Path, path: Path) -> str:
        """A part file is named after its content, so that it replaces only a copy that a killed run has left.

        Two machines may choose the same number for their withdrawals at once, and both must keep their rows.
        """
        if path.parent.parent != aside or path.parent.name not in PART_SCHEMAS:
            return path.relative_to(aside).as_posix()
        if path not in self._digests:
            self._digests[path] = hashlib.sha256(path.read_bytes()).hexdigest()[:12]
        return part_name(path, self._digests[path])

    def _own_files(self) -> Iterator[tuple[str, Path]]:
        """Yield the files that this run has added, each with its name at the address.

        A file comes after those that a reader needs in order to understand it.
        """
        parts = [part for kind in PART_SCHEMAS for part in part_files(self.folder / kind)]
        for aside in sorted(self.folder.glob(f"{SET_ASIDE_FOLDER}/[!.]*")):
            for path in sorted(aside.rglob("*"), key=lambda path: path == aside / WITHDRAWAL_FILE):
                if path.is_file():
                    yield f"{SET_ASIDE_FOLDER}/{aside.name}/{self._name_within(aside, path)}", path
        manifest = self.folder / MANIFEST_FILE
        if not manifest.exists() or manifest.read_text(encoding="utf-8") == self._start.manifest:
            return
        for code in self.folder.glob(f"{CODE_FOLDER}/[!.]*"):
            for path in sorted(code.rglob("*"), key=lambda path: path == code / CODE_INDEX):
                name = path.relative_to(self.folder).as_posix()
                if path.is_file() and not (self._objects / name).exists():
                    yield name, path
        for name in SUMMARY_FILES:
            if (self.folder / name).exists():
                yield f"{RUNS_FOLDER}/{self._start.run}/{name}", self.folder / name
                yield name, self.folder / name
        for part in parts:
            if self._is_own(part):
                yield part_name(part, self._start.run), part
