"""Sending what one run adds to its local folder."""

from collections.abc import Callable, Iterator
from pathlib import Path
from time import monotonic

from pydantic import BaseModel

from runner.results.files import part_files, replacing
from runner.results.manifest import Manifest
from runner.results.remote.bucket import Bucket
from runner.results.remote.layout import CODE_INDEX, PART_SCHEMAS, RUNS_FOLDER, SUMMARY_FILES, part_name
from runner.results.schema import CODE_FOLDER, MANIFEST_FILE

OBJECTS_FOLDER, _START_FILE = ".objects", ".start.json"


class Start(BaseModel):
    """A run's folder before the run. It is kept on disk, so that a later run can finish the upload."""

    run: str
    folder: str
    manifest: str | None
    parts: list[str]
    run_records: int  # how many of the manifest's `runs` the address has already

    def save(self, workplace: Path) -> None:
        with replacing(workplace / _START_FILE) as file:
            file.write(self.model_dump_json().encode())


def has_started(workplace: Path) -> bool:
    return (workplace / _START_FILE).exists()


class Uploader:
    """`workplace` holds the run's folder, its `Start`, and the download that the folder was made from."""

    def __init__(self, bucket: Bucket, workplace: Path) -> None:
        self._bucket, self._objects = bucket, workplace / OBJECTS_FOLDER
        self._start = Start.model_validate_json((workplace / _START_FILE).read_bytes())
        self._folder = workplace / self._start.folder
        self._sent: dict[str, tuple[int, ...]] = {}  # by name: the version of the local file
        self.last_success = monotonic()

    def send_changes(self, stopped: Callable[[], bool]) -> None:
        for name, path in self._own_files():
            status = path.stat()
            version = status.st_ino, status.st_mtime_ns, status.st_size
            if self._sent.get(name) != version and not stopped():
                self._send(name, path)
                self._sent[name] = version

    def send_everything(self, stopped: Callable[[], bool]) -> None:
        """The local folder is about to go, so do not trust that the store still has what it once took."""
        present = self._bucket.sizes()
        for path in sorted(self._objects.rglob("*")):
            name = path.relative_to(self._objects).as_posix()
            if path.is_file() and name not in present and not stopped():
                self._send(name, path)
        self._sent = {name: version for name, version in self._sent.items() if name in present}
        self.send_changes(stopped)

    def _send(self, name: str, path: Path) -> None:
        content = path.read_bytes()
        if name == f"{RUNS_FOLDER}/{self._start.run}/{MANIFEST_FILE}":
            manifest = Manifest.model_validate_json(content)
            del manifest.runs[: self._start.run_records]
            content = manifest.model_dump_json(indent=1).encode()
        self._bucket.write(name, content)
        self.last_success = monotonic()

    def _own_files(self) -> Iterator[tuple[str, Path]]:
        """By their names at the address. Each comes after the files that a reader needs in order to understand it."""
        parts = [part for kind in PART_SCHEMAS for part in part_files(self._folder / kind)]
        manifest = self._folder / MANIFEST_FILE
        if not manifest.exists() or manifest.read_text(encoding="utf-8") == self._start.manifest:
            return
        for code in self._folder.glob(f"{CODE_FOLDER}/[!.]*"):
            for path in sorted(code.rglob("*"), key=lambda path: path == code / CODE_INDEX):
                name = path.relative_to(self._folder).as_posix()
                if path.is_file() and not (self._objects / name).exists():
                    yield name, path
        for name in SUMMARY_FILES:
            if (self._folder / name).exists():
                yield f"{RUNS_FOLDER}/{self._start.run}/{name}", self._folder / name
                yield name, self._folder / name
        for part in parts:
            if part.relative_to(self._folder).as_posix() not in self._start.parts:
                yield part_name(part, self._start.run), part
