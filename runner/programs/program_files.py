"""The files that a program is made of. They are part of its identity, and travel with the plan."""

import glob
import hashlib
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from bcp.validation import OptionError
from runner.results.definitions.code import CodeFile
from runner.solvers.modules import binaries_named_in, imported_files, script_files, with_unix_line_ends

MAX_BYTES = 128 * 2**20
_CODE_SUFFIXES = (".py", ".jar", ".sh", ".r", ".jl", ".js", ".pl", ".rb", ".m", ".exe", ".dll", ".java")
_WINDOWS_STARTS = ".exe", ".com", ".bat", ".cmd", ".py"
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
_BARE_WORD = re.compile(r"""[^\s"'`;|&<>()]+""")
_OWN_FOLDER = re.compile(r"""(\$\{[^}]*\}|\$\w+|\))"?/|%~dp0""")  # as in $DIR/solver, "$(dirname "$0")/solver"
_LONGEST_SCRIPT = 2**18


class ProgramFiles(NamedTuple):
    files: dict[str, CodeFile]
    named: set[str]  # words that may name an output, whether or not the file exists yet
    words: list[str]  # of the command
    direct: set[str]  # the files that the command or `files` names itself
    as_read: dict[str, CodeFile]  # under this system's names, and with any interpreter


Splitter = Callable[[str], list[str]]  # of a line of shell into words


def program_fingerprint(files: dict[str, CodeFile], left_out: Collection[str] = ()) -> str:
    """Hash a program's files alike on any system, though git may have given a text file the line ends of Windows."""
    return digest_of_files(
        {name: with_unix_line_ends(file.content) for name, file in files.items() if name not in left_out}
    )


def digest_of_files(contents: dict[str, bytes]) -> str:
    digests = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in contents.items())
    return hashlib.sha256(repr(digests).encode()).hexdigest()[:16]


def plain_name(name: str) -> str:
    """Spell a path in the same way on any system: `./lib\\a.py` becomes `lib/a.py`."""
    return os.path.normpath(name).replace(os.sep, "/")


def is_code(name: str, file: CodeFile) -> bool:
    """Whether a file is executable or source code. Any other that changes during a run is taken for an output."""
    return bool(file.mode & 0o100) or name.lower().endswith((*_CODE_SUFFIXES, ".class", ".so"))


def find_files(words: list[str], listed: list[str] | None, folder: Path, outputs: Collection[str]) -> ProgramFiles:
    """Find and read the files of the program that a command starts.

    `listed` are patterns, in place of the files that the command names. `outputs` were written by earlier runs.
    """
    direct = {*_executable(words[0], folder)}
    if direct and os.path.dirname(words[0]):
        words = [*direct, *words[1:]]  # with the ending that Windows has found
    direct |= set(_named_files(words, folder) if listed is None else _listed_files(listed, folder))
    indirect: set[str] = set()
    named = set(_parts(words[1:]))
    try:
        if listed is None:
            indirect, named = files_behind(words, direct, folder, _shell_words)
        as_read = _read_all(direct, indirect, folder, outputs)
    except OSError as error:
        raise OptionError(("command",), f"cannot read {error.filename}: {error.strerror}") from error
    files = {
        name.replace(os.sep, "/"): file
        for name, file in as_read.items()
        if not _is_interpreter_of_an_environment(folder / name)
    }
    return ProgramFiles(files, set(map(plain_name, named | files.keys())), words, direct, as_read)


def files_behind(words: list[str], direct: set[str], folder: Path, split: Splitter) -> tuple[set[str], set[str]]:
    """The further files that shell scripts and `python -m` lead to, and all the words that were met on the way."""
    found: set[str] = set()
    named: set[str] = set()
    waiting = [words, *_script_lines(direct, folder, split)]
    for line in waiting:  # the list grows meanwhile
        named.update(_parts(line))
        behind = {*_named_files(["", *line], folder), *_files_by_module(line, folder, split), *_classes(line, folder)}
        for source in [name for name in behind if name.endswith(".py")]:
            behind |= {os.path.join(os.path.dirname(source), name) for name in binaries_named_in(folder / source)}
        new = {os.path.normpath(name) for name in behind if not os.path.isabs(name)}
        new -= {*map(os.path.normpath, direct), *found}
        found |= new
        waiting += _script_lines(new, folder, split)
    return found, named


def _read_all(direct: set[str], indirect: set[str], folder: Path, outputs: Collection[str]) -> dict[str, CodeFile]:
    """Read the direct files, and as many of the others as there is room for: a script may also name large data."""
    sizes = {name: (folder / name).stat().st_size for name in direct | indirect if plain_name(name) not in outputs}
    kept = direct & sizes.keys()
    room = MAX_BYTES - sum(sizes[name] for name in kept)
    if room < 0:
        raise OptionError(("command",), f"the program's files are over the limit of {MAX_BYTES // 2**20} MB")
    for size, name in sorted((sizes[name], name) for name in indirect & sizes.keys()):
        room -= size
        if room >= 0:
            kept.add(name)
    return {name: _read(folder / name) for name in sorted(kept)}


def _read(path: Path) -> CodeFile:
    return CodeFile(path.read_bytes(), path.stat().st_mode & 0o777, str(path))


def find_executable(word: str, folder: Path) -> str | None:
    """The whole path of what a command's first word names.

    Windows must be given that: by itself it would look beside the base Python first, and not in the environment.
    There, `./solver` is `solver.exe` or `solver.bat`, and a Python script counts too.
    """
    if sys.platform != "win32":
        path = shutil.which(str(folder / word) if os.path.dirname(word) else word)
        return os.path.join(os.getcwd(), path) if path else None
    places = [folder] if os.path.dirname(word) else [Path(place) for place in os.get_exec_path() if place]
    candidates = (place / f"{word}{suffix}" for place in places for suffix in ("", *_WINDOWS_STARTS))
    found = (path for path in candidates if path.suffix.lower() in _WINDOWS_STARTS and os.path.lexists(path))
    return next((str(path.absolute()) for path in found if not path.is_dir()), None)


def _executable(word: str, folder: Path) -> list[str]:
    """List the file that a command's first word names, unless it is an interpreter that came with the system."""
    path = find_executable(word, folder)
    if path is None:
        if not (folder / word).is_file():
            raise OptionError(("command",), f"{word} was not found")
        if not os.path.dirname(word):
            raise OptionError(("command",), f"{word} was not found; write ./{word} for the file beside the config")
        raise OptionError(("command",), f"{word} is not executable; if it is a script, name its interpreter before it")
    if os.path.dirname(word) and not os.path.isabs(word):
        return [word if Path(path).name == Path(word).name else word + Path(path).suffix]
    real_path = os.path.normcase(os.path.realpath(path))
    is_of_the_system = real_path.startswith(tuple(map(os.path.normcase, _SYSTEM_FOLDERS)))
    return [] if is_of_the_system else [path]


def _parts(words: list[str]) -> list[str]:
    """List the words with their parts, since `--from=a.txt` and `a.jar:b.jar` hold names of files."""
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


def _files_by_module(words: list[str], folder: Path, split: Splitter) -> set[str]:
    """Find the files that `python -m solver` and `sh -c "./solver 3"` lead to."""
    found = set()
    for option, value in pairwise(words):
        if option == "-m" and re.fullmatch(r"[\w.]+", value):
            found |= imported_files(folder, [value, f"{value}.__main__"])
        elif re.fullmatch("-[a-z]*c", option) and " " in value:
            line = split(value)
            found |= {*_named_files(["", *line], folder), *_files_by_module(line, folder, split)}
    return found


def bare_words(line: str) -> list[str]:
    return _BARE_WORD.findall(_OWN_FOLDER.sub(" ", line))


def _shell_words(line: str) -> list[str]:
    """List all in a line of shell that may name a file, in the line's order.

    A quoted text may be one name, as in `python "my solver.py"`, or a command of its own, as in `sh -c "./solver 3"`.
    So it gives both the whole and its parts. A word that names no file does no harm.
    """
    parts = bare_words(line)
    lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    try:
        wholes = [_OWN_FOLDER.split(word)[-1] for word in lexer]
    except ValueError:  # a quote that goes on in the next line
        return parts
    with_quotes_of_their_own = [whole for whole in wholes if len(whole) < len(line) and re.search("[\"']", whole)]
    return [*parts, *wholes, *(word for whole in with_quotes_of_their_own for word in _shell_words(whole))]


def _is_interpreter_of_an_environment(path: Path) -> bool:
    """Whether a path is like `.venv/bin/python`, of venv or conda. That works only where it is, and is not copied."""
    is_interpreter = re.fullmatch(r"(python|pypy)[\d.]*[tw]?(\.exe)?|activate", path.name, re.IGNORECASE)
    return bool(is_interpreter) and any(map(is_environment, path.parents[:2]))


def is_environment(folder: Path) -> bool:
    return os.path.exists(folder / "pyvenv.cfg") or os.path.exists(folder / "conda-meta")


def _script_lines(names: set[str], folder: Path, split: Splitter) -> Iterator[list[str]]:
    """The words of each line of those files that are shell scripts."""
    for name in sorted(names):
        path = folder / name
        if not os.access(path, os.R_OK) or path.stat().st_size > _LONGEST_SCRIPT:
            continue
        content = path.read_bytes()
        is_script = _SHELL.match(content) or name.lower().endswith((".sh", ".bat", ".cmd"))
        if not is_script:
            continue
        # A word may be relative to the config's folder, to the script's own, or to any that follows a `cd`.
        places = {"", os.path.dirname(name)}
        for line in content.decode(errors="replace").replace("\\\n", " ").splitlines():
            words = split(re.sub(r"(^|\s)#.*", "", line))
            targets = [target for command, target in pairwise(words) if command == "cd"]
            entered = {os.path.join(place, target) for target in targets for place in places}
            places |= {place for place in entered if os.path.isdir(folder / place)}
            for place in sorted(places):
                yield [os.path.normpath(os.path.join(place, word)) for word in words]


def _listed_files(patterns: list[str], folder: Path) -> Iterator[str]:
    for pattern in patterns:
        within = os.path.join(pattern, "**") if (folder / pattern).is_dir() else pattern
        matches = glob.glob(within, root_dir=folder, recursive=True)
        found = [name for name in matches if (folder / name).is_file() and "__pycache__" not in name]
        if not found:
            raise OptionError(("files",), f"nothing matches {pattern}; paths are relative to the config's folder")
        yield from found
