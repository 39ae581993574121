"""The files that a program is made of. They are part of its identity, and travel with the plan."""

import glob
import os
import re
import shutil
import sys
from collections.abc import Collection, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from bcp.validation import OptionError
from runner.results.stored_code import CodeFile
from runner.solvers.modules import binaries_named_in, imported_files, script_files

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
_SHELL = re.compile(rb"#![^\n]*[/ ](ba|da|z|k)?sh\b")
_SHELL_WORD = re.compile(r"""[^\s"'`;|&<>()]+""")
_OWN_FOLDER = re.compile(r"""(\$\{[^}]*\}|\$\w+|\))"?/|%~dp0""")  # as in $DIR/solver, "$(dirname "$0")/solver"
_LONGEST_SCRIPT = 2**18


class ProgramFiles(NamedTuple):
    files: dict[str, CodeFile]
    indirect: set[str]  # those behind a shell script or `python -m`, which fingerprints of format 2 lack
    named: set[str]  # words that may name an output, whether or not the file exists yet


def is_code(name: str, file: CodeFile) -> bool:
    """Any other file that changes during a run is taken for one that the program writes."""
    return bool(file.mode & 0o100) or name.lower().endswith((*_CODE_SUFFIXES, ".class", ".so"))


def find_files(words: list[str], listed: list[str] | None, folder: Path, outputs: Collection[str]) -> ProgramFiles:
    """`listed` are patterns, in place of the files that the command names. `outputs` were written by earlier runs."""
    direct = {*_executable(words[0], folder)}
    direct |= set(_named_files(words, folder) if listed is None else _listed_files(listed, folder))
    indirect, named = set[str](), set(_parts(words[1:]))
    waiting = [words, *(_script_lines(direct, folder))] if listed is None else []
    for line in waiting:  # the list grows meanwhile
        named.update(_parts(line))
        behind = {*_named_files(["", *line], folder), *_files_by_module(line, folder), *_classes(line, folder)}
        for source in [name for name in behind if name.endswith(".py")]:
            behind |= {os.path.join(os.path.dirname(source), name) for name in binaries_named_in(folder / source)}
        new = {os.path.normpath(name) for name in behind if not os.path.isabs(name)}
        new -= {*map(os.path.normpath, direct), *indirect}
        indirect |= new
        waiting += _script_lines(new, folder)
    direct, indirect = (
        {name for name in names if os.path.normpath(name) not in outputs} for names in (direct, indirect)
    )
    try:
        room = MAX_BYTES - sum((folder / name).stat().st_size for name in direct)
        if room < 0:
            raise OptionError(("command",), f"the program's files are over the limit of {MAX_BYTES // 2**20} MB")
        kept = set()
        for size, name in sorted(((folder / name).stat().st_size, name) for name in indirect):
            if (room := room - size) >= 0:  # a script may also name large data
                kept.add(name)
        files = {name: _read(folder / name) for name in sorted(direct | kept)}
    except OSError as error:
        raise OptionError(("command",), f"cannot read {error.filename}: {error.strerror}") from None
    return ProgramFiles(files, kept, set(map(os.path.normpath, named | files.keys())))


def _read(path: Path) -> CodeFile:
    return CodeFile(path.read_bytes(), path.stat().st_mode & 0o777, str(path))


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


def _parts(words: list[str]) -> list[str]:
    """`--from=a.txt` and `a.jar:b.jar` hold names of files."""
    return [part for word in words for part in {word, *re.split(f"[={os.pathsep}]", word)} if 0 < len(part) < 255]


def _named_files(words: list[str], folder: Path) -> Iterator[str]:
    for part in _parts(words[1:]):
        # By an absolute path, anything but code is more likely an output.
        if os.path.isfile(folder / part) and (not os.path.isabs(part) or part.lower().endswith(_CODE_SUFFIXES)):
            yield part
            if part.endswith(".py"):
                yield from (os.path.join(os.path.dirname(part), name) for name in script_files(folder / part))
    if Path(words[0]).stem == "java":
        yield from _classes(words, folder)


def _classes(words: list[str], folder: Path) -> Iterator[str]:
    if any(Path(word).stem == "java" for word in words):
        for place in {".", *(part for part in _parts(words[1:]) if os.path.isdir(folder / part))}:
            pattern = os.path.join(place, "*.class" if place == "." else "**/*.class")
            yield from glob.glob(pattern, root_dir=folder, recursive=True)


def _files_by_module(words: list[str], folder: Path) -> set[str]:
    """Those of `python -m solver`, and of `sh -c "./solver 3"`."""
    found = set()
    for option, value in pairwise(words):
        if option == "-m" and re.fullmatch(r"[\w.]+", value):
            found |= imported_files(folder, [value, f"{value}.__main__"])
        elif re.fullmatch("-[a-z]*c", option) and " " in value:
            line = _SHELL_WORD.findall(value)
            found |= {*_named_files(["", *line], folder), *_files_by_module(line, folder)}
    return found


def _script_lines(names: set[str], folder: Path) -> Iterator[list[str]]:
    """The words of each line of those files that are shell scripts."""
    for name in sorted(names):
        path = folder / name
        if not os.access(path, os.R_OK) or path.stat().st_size > _LONGEST_SCRIPT:
            continue
        if _SHELL.match(content := path.read_bytes()) or name.lower().endswith((".sh", ".bat", ".cmd")):
            places = {"", os.path.dirname(name)}  # that it may be in: the config's folder, its own, and any after `cd`
            for line in content.decode(errors="replace").replace("\\\n", " ").splitlines():
                words = _SHELL_WORD.findall(_OWN_FOLDER.sub(" ", re.sub(r"(^|\s)#.*", "", line)))
                entered = {os.path.join(at, to) for cd, to in pairwise(words) if cd == "cd" for at in places}
                places |= {place for place in entered if os.path.isdir(folder / place)}
                yield from ([os.path.normpath(os.path.join(place, word)) for word in words] for place in sorted(places))


def _listed_files(patterns: list[str], folder: Path) -> Iterator[str]:
    for pattern in patterns:
        within = os.path.join(pattern, "**") if (folder / pattern).is_dir() else pattern
        matches = glob.glob(within, root_dir=folder, recursive=True)
        if not (found := [name for name in matches if (folder / name).is_file() and "__pycache__" not in name]):
            raise OptionError(("files",), f"nothing matches {pattern}; paths are relative to the config's folder")
        yield from found
