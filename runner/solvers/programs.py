"""A user's program: its command, and its files, which are part of its identity and travel with the plan."""

import glob
import hashlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bcp.messages import suggest
from bcp.validation import OptionError
from runner.solvers.modules import script_files
from runner.solvers.process import scratch_folder
from runner.solvers.program_trial import PLACEHOLDER, Program, fill

MAX_BYTES = 128 * 2**20
_CODE_SUFFIXES = (".py", ".jar", ".sh", ".r", ".jl", ".js", ".pl", ".rb", ".m", ".exe", ".dll", ".java")
_SYSTEM_FOLDERS = (
    "/usr/",
    "/bin/",
    "/opt/homebrew/",
    "/nix/",
    "C:\\Windows",
    "C:\\Program Files",
    sys.prefix,
    sys.base_prefix,
)


@dataclass
class OwnProgram:
    command: list[str]
    values: dict[str, str]
    folder: Path
    files: dict[str, tuple[bytes, int]]  # content and mode, by the name that the command knows it by
    _stamps: list[Any] | None = field(default=None, repr=False)  # of the originals, when they were found unchanged

    @property
    def fingerprint(self) -> str:
        digests = sorted((name, hashlib.sha256(content).hexdigest()) for name, (content, _) in self.files.items())
        return hashlib.sha256(repr(digests).encode()).hexdigest()[:16]

    def on_this_node(self) -> Program:
        """In the config's folder if that is here and the files are still the plan's; otherwise in a copy of them."""
        if self._originals_are_here():
            return Program(command=self.command, values=self.values, folder=self.folder)
        copy = (
            scratch_folder()
            / hashlib.sha256(repr((self.command, self.values, self.fingerprint)).encode()).hexdigest()[:16]
        )
        # A file from outside the config's folder keeps its neighbours.
        places = {
            name: copy
            / ("outside" + str(self.folder.joinpath(name).resolve()).replace(":", "") if _is_outside(name) else name)
            for name in self.files
        }
        if not copy.exists():
            copy.mkdir()
            for name, (content, mode) in self.files.items():
                places[name].parent.mkdir(parents=True, exist_ok=True)
                places[name].write_bytes(content)
                places[name].chmod(mode)
        moved = {name: str(place) for name, place in places.items() if _is_outside(name)}
        command = [moved.get(word, word) for word in self.command]
        return Program(command=command, values={k: moved.get(v, v) for k, v in self.values.items()}, folder=copy)

    def _originals_are_here(self) -> bool:
        try:
            stamps = [(one.st_size, one.st_mtime_ns) for one in map(os.stat, map(self.folder.joinpath, self.files))]
            if stamps != self._stamps and all((self.folder / k).read_bytes() == v[0] for k, v in self.files.items()):
                self._stamps = stamps
        except OSError:
            return False
        return stamps == self._stamps and self.folder.is_dir()


def _is_outside(name: str) -> bool:
    return Path(name).is_absolute() or ".." in Path(name).parts


def find_program(command: list[str], listed: list[str] | None, settings: dict[str, Any], folder: Path) -> OwnProgram:
    """`settings` are the parameters and the limits. `listed` are patterns of files, in place of those that it names."""
    values = {name: _word(value) for name, value in settings.items() if value is not None}
    wanted = {match[2] for word in command for match in PLACEHOLDER.finditer(word) if match[2]}
    if name := min(wanted - {"instance", "seed", *values}, default=None):
        hint = "Give that key." if name in settings else suggest(name, ["instance", "seed", *values])
        raise OptionError(("command",), f"{{{name}}} has no value. {hint} For literal braces, write {{{{{name}}}}}.")
    if name := min(values.keys() - wanted - {"time_limit", "max_evaluations"}, default=None):
        hint = suggest(name, [*wanted, "time_limit", "timeout", "trials", "files"])
        raise OptionError((name,), f"the command has no placeholder {{{name}}} for it. {hint}")
    if name := min(values.keys() & {"instance", "seed"}, default=None):
        raise OptionError((name,), "the runner fills in this placeholder; call the parameter something else")

    words = [fill(word, values) for word in command]
    names = [
        *_executable(words[0], folder),
        *(_named_files(words, folder) if listed is None else _listed_files(listed, folder)),
    ]
    try:
        if sum((folder / name).stat().st_size for name in set(names)) > MAX_BYTES:
            raise OptionError(("command",), f"the program's files are over the limit of {MAX_BYTES // 2**20} MB")
        files = {name: ((folder / name).read_bytes(), (folder / name).stat().st_mode & 0o777) for name in names}
    except OSError as error:
        raise OptionError(("command",), f"cannot read {error.filename}: {error.strerror}") from None
    return OwnProgram(command, values, folder, files)


def _word(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_word, value))
    return (
        str(value).lower()
        if isinstance(value, bool)
        else str(value).removesuffix(".0")
        if isinstance(value, float)
        else str(value)
    )


def _executable(word: str, folder: Path) -> list[str]:
    """An interpreter that came with the system is not the user's code."""
    path = shutil.which(str(folder / word) if os.path.dirname(word) else word)
    if path is None:
        beside = (folder / word).is_file()
        cause = "is not executable" if beside and os.path.dirname(word) else "was not found"
        hint = f"; write ./{word} for the file beside the config" if beside and not os.path.dirname(word) else ""
        raise OptionError(("command",), f"{word} {cause}{hint}")
    if os.path.dirname(word) and not os.path.isabs(word):
        return [word if (folder / word).is_file() else word + Path(path).suffix]
    return [] if os.path.realpath(path).startswith(_SYSTEM_FOLDERS) else [path]


def _named_files(words: list[str], folder: Path) -> Iterator[str]:
    parts = [part for word in words[1:] for part in {word, *re.split(f"[={os.pathsep}]", word)} if 0 < len(part) < 255]
    for part in parts:
        # By an absolute path, anything but code is more likely an output.
        if os.path.isfile(folder / part) and (not os.path.isabs(part) or part.lower().endswith(_CODE_SUFFIXES)):
            yield part
            if part.endswith(".py"):
                yield from (os.path.join(os.path.dirname(part), name) for name in script_files(folder / part))
    if Path(words[0]).stem == "java":
        for place in {".", *(part for part in parts if os.path.isdir(folder / part))}:
            yield from glob.glob(
                os.path.join(place, "*.class" if place == "." else "**/*.class"), root_dir=folder, recursive=True
            )


def _listed_files(patterns: list[str], folder: Path) -> Iterator[str]:
    for pattern in patterns:
        within = os.path.join(pattern, "**") if (folder / pattern).is_dir() else pattern
        matches = glob.glob(within, root_dir=folder, recursive=True)
        if not (found := [name for name in matches if (folder / name).is_file() and "__pycache__" not in name]):
            raise OptionError(("files",), f"nothing matches {pattern}; paths are relative to the config's folder")
        yield from found
