"""The modules that a user's function is made of, and their fingerprint."""

import ast
import hashlib
import os
import posixpath
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import ModuleType

from runner.solvers.finder import is_installed

_OURS = ("bcp", "runner", "__main__")
_BINARY_SUFFIXES = (".so", ".dll", ".dylib", ".exe", ".jar", ".sh")
_LARGEST_BINARY = 64 * 2**20


def module_files(name: str) -> dict[str, Path]:
    """The files of a module's package and of the local modules that it imports, however indirectly.

    Imports are read from the source, so those inside functions count, and nothing is run.
    """
    files: dict[str, Path] = {}
    package = name.partition(".")[0]
    waiting = [name]
    seen = set()
    while waiting:
        module = waiting.pop()
        top = module.partition(".")[0]
        if module in seen or top in _OURS:
            continue
        seen.add(module)
        if top != package and not is_local(top):
            continue
        if "." in module:
            waiting.append(module.rpartition(".")[0])
        spec = _spec(module)
        if spec and spec.origin and Path(spec.origin).is_file():
            files[module] = Path(spec.origin)
            waiting += [*_imports(files[module], spec.parent or ""), *_held_by(sys.modules.get(module))]
    return files


def script_files(script: Path) -> set[str]:
    """The modules beside a script that it imports, however indirectly, by their paths from its folder."""
    return imported_files(script.parent, _imports(script, ""))


def imported_files(folder: Path, modules: Iterable[str]) -> set[str]:
    """The files in `folder` of these modules, and of all that they import."""
    found: set[str] = set()
    waiting = list(modules)
    while waiting:
        parts = waiting.pop().split(".")
        packages = ["/".join([*parts[:k], "__init__.py"]) for k in range(1, len(parts) + 1)]
        for file in {"/".join(parts) + ".py", *packages} - found:
            if (folder / file).is_file():
                found.add(file)
                waiting += _imports(folder / file, ".".join(file.split("/")[:-1]))
    return found


def binaries_named_in(source: Path) -> set[str]:
    """The libraries and executables beside a Python file that it names, as in `CDLL("./fast.so")`."""
    texts = {node.value for node in _telling_nodes(_source(source)) if isinstance(node, ast.Constant)}
    names = {posixpath.normpath(text.lstrip("/")) for text in map(str, texts) if re.fullmatch(r"[\w./+-]{1,200}", text)}
    beside = {name for name in names if not name.startswith("..") and os.path.isfile(source.parent / name)}
    return {name for name in beside if _is_binary(source.parent / name)}


def _is_binary(path: Path) -> bool:
    is_executable = os.name == "posix" and not path.suffix and os.access(path, os.X_OK)
    return (is_executable or path.suffix in _BINARY_SUFFIXES) and path.stat().st_size <= _LARGEST_BINARY


def fingerprint(files: dict[str, Path]) -> str:
    """Hash modules by name and content, so that the result survives a move to another folder or system."""
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        content = with_unix_line_ends(path.read_bytes())
        digest.update(name.encode(errors="surrogateescape") + b"\0" + hashlib.sha256(content).digest())
    return digest.hexdigest()[:16]


def with_unix_line_ends(content: bytes) -> bytes:
    """Convert the line ends of a text file. A binary file stays as it is."""
    return content if b"\0" in content else content.replace(b"\r\n", b"\n")


def is_local(top: str) -> bool:
    """Whether a top-level module is the user's own, and not installed."""
    if top in sys.stdlib_module_names or top in _OURS:
        return False
    spec = _spec(top)
    if spec is None:
        return False
    location = spec.origin or next(iter(spec.submodule_search_locations or ()), None)  # a namespace package has no file
    return bool(location) and not is_installed(str(location))


def _spec(name: str) -> ModuleSpec | None:
    """Find a module without importing its parents, which `find_spec` would do."""
    with suppress(ImportError, ValueError, KeyError):
        if "." not in name or name in sys.modules:
            return find_spec(name)
        parent = _spec(name.rpartition(".")[0])
        if parent and parent.submodule_search_locations:
            return PathFinder.find_spec(name, list(parent.submodule_search_locations))
    return None


def _source(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes() if path.suffix == ".py" else b""
    return b""


@lru_cache(maxsize=256)  # a tuning loop makes a plan of the same files again and again
def _telling_nodes(source: bytes) -> list[ast.AST]:
    """The imports, the calls that may be imports, and the strings."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []
    return [
        node
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom)
        or (isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")))
        or (isinstance(node, ast.Constant) and isinstance(node.value, str))
    ]


def _imports(path: Path, package: str) -> Iterator[str]:
    for node in _telling_nodes(_source(path)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Call):
            names = (str(argument.value) for argument in node.args[:1] if isinstance(argument, ast.Constant))
            yield from (package + name if name.startswith(".") else name for name in names)


def _held_by(module: ModuleType | None) -> Iterator[str]:
    """Yield the modules that a module's globals come from, which covers imports by a computed name."""
    if module is None or hasattr(module, "__path__"):  # a package also holds whatever others import from it
        return
    for value in list(vars(module).values()):
        if isinstance(value, ModuleType):
            yield value.__name__
        elif callable(value):
            name = getattr(value, "__module__", None)
            if isinstance(name, str):
                yield name


def from_a_package(module: object) -> bool:
    """Whether a function or a class with this `__module__` is Python's, ours or installed."""
    name = str(module)
    if name.partition(".")[0] in ("bcp", "runner", *sys.stdlib_module_names):
        return True
    file = getattr(sys.modules.get(name), "__file__", None)
    return name != "__main__" and is_installed(file or "")
