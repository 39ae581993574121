"""A user's solver as it travels to the workers. Nothing here runs it."""

import hashlib
import os
import posixpath
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import NamedTuple

from pydantic import BaseModel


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
        return short_hash((sorted(self.files.items()), self.folders))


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
        return short_hash((files, self.origin_key, self.pickle_digests))

    @property
    def pickle_digests(self) -> list[tuple[str, bytes]]:
        return sorted((name, hashlib.sha256(content).digest()) for name, content in self.pickles.items())

    def place(self, name: str) -> PurePosixPath:
        """Where a file lies in a copy, on any system. Those from outside the config's folder keep their neighbours."""
        outside = self.paths_outside
        if name not in outside:
            return PurePosixPath(with_slashes(name, self.files[name].origin))
        common = posixpath.commonpath([path.parent for path in outside.values()])
        return "outside" / outside[name].relative_to(common)

    @cached_property
    def paths_outside(self) -> dict[str, PurePosixPath]:
        paths = {}
        for name, file in self.files.items():
            as_windows_sees_it = PureWindowsPath(name)  # which also knows a path that starts with a slash
            if as_windows_sees_it.anchor or ".." in as_windows_sees_it.parts:
                path = posixpath.normpath(with_slashes(file.origin, file.origin))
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


def with_slashes(path: str, origin: str) -> str:
    was_read_on_windows = bool(PureWindowsPath(origin).drive)
    return path.replace("\\", "/") if was_read_on_windows else path


def short_hash(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]
