"""A user's solver as it travels to the workers, and as `code/` keeps it. Nothing here runs it."""

import hashlib
import json
import os
import posixpath
import shutil
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import NamedTuple

from bcp import InputError
from runner.results.storage.files import patiently
from runner.results.storage.schema import CODE_FOLDER

_INDEX, _FILES = "index.json", "files"


class CodeFile(NamedTuple):
    content: bytes
    mode: int
    origin: str  # where it was read

    def is_still_there(self) -> bool:
        try:
            return os.path.getsize(self.origin) == len(self.content) and Path(self.origin).read_bytes() == self.content
        except OSError:
            return False


@dataclass(frozen=True)
class Code:
    files: dict[str, CodeFile]  # a module by its path on `sys.path`; a program's file as the command names it
    folders: tuple[str, ...]  # a program's working folder; where a function's further modules are looked for
    pickles: dict[str, bytes] = field(default_factory=dict)  # of a function; see `solvers/shipping.py`
    python: str = ""  # the version, if the pickles hold its bytecode
    host: str | None = None  # where the files were just read; None if they come from a results folder
    reusable: bool = True  # whether a process that has loaded it may serve a later experiment

    @cached_property
    def digest(self) -> str:
        files = sorted((name, hashlib.sha256(file.content).digest(), *file[1:]) for name, file in self.files.items())
        pickles = sorted((name, hashlib.sha256(content).digest()) for name, content in self.pickles.items())
        return hashlib.sha256(ascii((files, self.folders, pickles)).encode()).hexdigest()[:16]

    def place(self, name: str) -> PurePosixPath:
        """Of a file in a copy, the same on any system. One from outside the config's folder keeps its neighbours."""
        origin = self.files[name].origin
        if PureWindowsPath(origin).drive:  # it was read on Windows
            name, origin = name.replace("\\", "/"), origin.replace("\\", "/")
        as_windows_sees_it = PureWindowsPath(name)  # which also knows a path that starts with a slash
        if as_windows_sees_it.anchor or ".." in as_windows_sees_it.parts:
            return PurePosixPath("outside" + posixpath.normpath(origin).replace(":", ""))
        return PurePosixPath(name)

    def copy_to(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        for name, file in self.files.items():
            path = folder / self.place(name)
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():  # a command may name one file in two ways
                path.write_bytes(file.content)
                is_script = file.content.startswith(b"#!")  # which Windows has no way to mark as executable
                path.chmod(file.mode | 0o100 if is_script else file.mode)


def save_code(results: Path, code: Code) -> None:
    """Into `code/DIGEST/`, which appears whole or not at all."""
    folder = results / CODE_FOLDER / code.digest
    if folder.exists():
        return
    draft = folder.with_name(f".{folder.name}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    code.copy_to(draft / _FILES)
    for name, content in code.pickles.items():
        (draft / f"{name}.pickle").write_bytes(content)
    files = {name: {"mode": file.mode, "origin": file.origin} for name, file in code.files.items()}
    index = {"files": files, "folders": code.folders, "pickles": list(code.pickles), "python": code.python}
    (draft / _INDEX).write_text(json.dumps(index, indent=1))
    patiently(lambda: draft.rename(folder))


def read_code(results: Path, digest: str) -> Code:
    folder = results / CODE_FOLDER / digest
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        listed = Code({name: CodeFile(b"", **file) for name, file in index["files"].items()}, ())
        files = {
            name: file._replace(content=(folder / _FILES / listed.place(name)).read_bytes())
            for name, file in listed.files.items()
        }
        pickles = {name: (folder / f"{name}.pickle").read_bytes() for name in index["pickles"]}
        code = Code(files, tuple(index["folders"]), pickles, index["python"], reusable=False)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the code in {folder} cannot be read: {error}") from None
    if code.digest != digest:
        raise InputError(f"the code in {folder} was edited or damaged after it was stored")
    return code
