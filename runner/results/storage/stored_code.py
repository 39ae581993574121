"""A user's solver as it travels to the workers, and as `code/` keeps it. Nothing here runs it.

A results folder may go to a blind review, so it does not say where the files were: such paths hold the author's name.
This machine's cache does, so that a solver that runs from the folder still finds the data files beside its original.
"""

import hashlib
import json
import os
import posixpath
import shutil
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, NamedTuple

from pydantic import BaseModel

from bcp import InputError
from bcp.library import cache_folder
from runner.results.storage.files import patiently, replacing
from runner.results.storage.schema import CODE_FOLDER

_INDEX = "index.json"
_FILES = "files"


class CodeFile(NamedTuple):
    content: bytes
    mode: int
    origin: str  # where it was read

    def is_still_there(self) -> bool:
        try:
            return os.path.getsize(self.origin) == len(self.content) and Path(self.origin).read_bytes() == self.content
        except OSError:
            return False


class Origin(BaseModel):
    """Where some code was read."""

    files: dict[str, str]  # their paths, by their names in `Code.files`
    folders: tuple[str, ...]
    config: str | None = None  # the file of the last config that ran it

    @property
    def key(self) -> str:
        return _short_hash((sorted(self.files.items()), self.folders))


@dataclass(frozen=True)
class Code:
    files: dict[str, CodeFile]  # a module by its path on `sys.path`; a program's file as the command names it
    folders: tuple[str, ...]  # a program's working folder; where a function's further modules are looked for
    pickles: dict[str, bytes] = field(default_factory=dict)  # of a function; see `solvers/shipping.py`
    python: str = ""  # the version, if the pickles hold its bytecode
    host: str | None = None  # where the files were just read; None if they come from a results folder
    reusable: bool = True  # whether a process that has loaded it may serve a later experiment
    unknown_origin: str | None = None  # the key of its origin, if that is on another machine

    @property
    def origin(self) -> Origin:
        return Origin(files={name: file.origin for name, file in self.files.items()}, folders=self.folders)

    @cached_property
    def origin_key(self) -> str:
        return self.unknown_origin or self.origin.key

    @cached_property
    def digest(self) -> str:
        files = sorted((name, hashlib.sha256(file.content).digest(), file.mode) for name, file in self.files.items())
        return _short_hash((files, self.origin_key, _pickle_digests(self)))

    def place(self, name: str) -> PurePosixPath:
        """Where a file lies in a copy, on any system. Those from outside the config's folder keep their neighbours."""
        outside = self._paths_outside
        if name not in outside:
            return PurePosixPath(_with_slashes(name, self.files[name].origin))
        common = posixpath.commonpath([path.parent for path in outside.values()])
        return "outside" / outside[name].relative_to(common)

    @cached_property
    def _paths_outside(self) -> dict[str, PurePosixPath]:
        paths = {}
        for name, file in self.files.items():
            as_windows_sees_it = PureWindowsPath(name)  # which also knows a path that starts with a slash
            if as_windows_sees_it.anchor or ".." in as_windows_sees_it.parts:
                path = posixpath.normpath(_with_slashes(file.origin, file.origin))
                paths[name] = PurePosixPath("/", path.replace(":", "").lstrip("/"))
        return paths

    def copy_to(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        for name, file in self.files.items():
            path = folder / self.place(name)
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():  # a command may name one file in two ways
                path.write_bytes(file.content)
                is_script = file.content.startswith(b"#!")  # which Windows has no way to mark as executable
                path.chmod(file.mode | 0o100 if is_script else file.mode)


def _with_slashes(path: str, origin: str) -> str:
    was_read_on_windows = bool(PureWindowsPath(origin).drive)
    return path.replace("\\", "/") if was_read_on_windows else path


def _short_hash(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]


def _pickle_digests(code: Code) -> list[tuple[str, bytes]]:
    return sorted((name, hashlib.sha256(content).digest()) for name, content in code.pickles.items())


def _origin_file(key: str) -> Path:
    return cache_folder() / "origins" / f"{_short_hash(key)}.json"


def known_origin(key: str) -> Origin | None:
    """Look up where some code was read. Returns None unless this machine has stored that code."""
    with suppress(OSError, ValueError):
        return Origin(**json.loads(_origin_file(key).read_bytes()))
    return None


def remember_origin(code: Code, config: Path | None) -> None:
    """Note in the cache where the code was read. If that fails, the stored code runs as on another machine."""
    known = known_origin(code.origin_key)
    origin = code.origin
    if config:
        origin.config = str(config.absolute())
    elif known:
        origin.config = known.config
    if code.unknown_origin or origin == known:
        return
    path = _origin_file(code.origin_key)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(json.dumps(origin.model_dump()).encode())


def save_code(results: Path, code: Code) -> None:
    """Write `code/DIGEST/`, which appears whole or not at all."""
    folder = results / CODE_FOLDER / code.digest
    if folder.exists():
        return
    draft = folder.with_name(f".{folder.name}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    code.copy_to(draft / _FILES)
    for name, content in code.pickles.items():
        (draft / f"{name}.pickle").write_bytes(content)
    files = {name: {"mode": file.mode, "place": str(code.place(name))} for name, file in code.files.items()}
    index = {"files": files, "origin": code.origin_key, "pickles": list(code.pickles), "python": code.python}
    (draft / _INDEX).write_text(json.dumps(index, indent=1))
    patiently(lambda: draft.rename(folder))


def read_code(results: Path, digest: str) -> Code:
    folder = results / CODE_FOLDER / digest
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        if "folders" in index:
            code = _read_format_3_or_4(folder, index)
            found_digest = _digest_in_format_3_or_4(code)
        else:
            code = _read(folder, index)
            found_digest = code.digest
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the code in {folder} cannot be read: {error}") from error
    if found_digest != digest:
        raise InputError(f"the code in {folder} was edited or damaged after it was stored")
    return code


def _read(folder: Path, index: dict[str, Any]) -> Code:
    places = {name: file["place"] for name, file in index["files"].items()}
    origin = known_origin(index["origin"])
    if origin:
        return _code_from(folder, index, origin, places)
    nowhere = _origin_file(index["origin"]).with_suffix(".unknown")
    stand_in = Origin(files={name: str(nowhere / place) for name, place in places.items()}, folders=(str(nowhere),))
    return replace(_code_from(folder, index, stand_in, places), unknown_origin=index["origin"])


def _code_from(folder: Path, index: dict[str, Any], origin: Origin, places: dict[str, str]) -> Code:
    files = {
        name: CodeFile((folder / _FILES / places[name]).read_bytes(), file["mode"], origin.files[name])
        for name, file in index["files"].items()
    }
    pickles = {name: (folder / f"{name}.pickle").read_bytes() for name in index["pickles"]}
    return Code(files, origin.folders, pickles, index["python"], reusable=False)


def _read_format_3_or_4(folder: Path, index: dict[str, Any]) -> Code:
    """Read code of the formats that kept the origin in the index, and a file from outside under its whole path."""
    origin = Origin(files={name: file["origin"] for name, file in index["files"].items()}, folders=index["folders"])
    listed = Code({name: CodeFile(b"", 0, path) for name, path in origin.files.items()}, ())
    places = {name: str(listed.place(name)) for name in listed.files}
    for name in listed._paths_outside:
        path = origin.files[name]
        places[name] = "outside" + posixpath.normpath(_with_slashes(path, path)).replace(":", "")
    return _code_from(folder, index, origin, places)


def _digest_in_format_3_or_4(code: Code) -> str:
    files = sorted(
        (name, hashlib.sha256(one.content).digest(), one.mode, one.origin) for name, one in code.files.items()
    )
    return _short_hash((files, code.folders, _pickle_digests(code)))
