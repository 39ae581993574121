"""The fingerprint of a user's function: a digest that changes when the function does."""

import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from runner.solvers.finder import is_installed
from runner.solvers.module_state import nested_code
from runner.solvers.modules import fingerprint, module_files


def function_fingerprints(
    function: Callable[..., Any], method: str, shipped: dict[str, Path], changes: list[Any]
) -> tuple[str, str]:
    """Its fingerprint, and the one that format 2 gave it, which overlooked more. They are equal where nothing was.

    A module's function goes by the module's files. One from a cell, a script or a closure goes by what it holds.
    `changes` are the values in the `shipped` modules that are no longer as their files say.
    """
    module_name, _, name = method.partition(":")
    module = sys.modules.get(module_name)
    if module_name != "__main__" and getattr(module, name, None) is function and _is_as_on_disk(function):
        earlier = basis = fingerprint(counted := module_files(module_name))
    else:
        shallow, deep = _Describer(opens_objects=False), _Describer(opens_objects=True)
        earlier, basis, counted = _digest(shallow.parts(function)), _digest(deep.parts(function)), deep.files
    further = {name: path for name, path in shipped.items() if name not in counted}
    if not further and not changes:
        return basis, earlier
    return _digest([basis, fingerprint(further), *_Describer(opens_objects=True).parts(changes)]), earlier


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:16]


def _is_as_on_disk(function: Callable[..., Any]) -> bool:
    """A notebook may have imported it before its file was edited."""
    code = getattr(function, "__code__", None)
    if code is None or is_installed(code.co_filename):
        return True
    try:
        with open(code.co_filename, "rb") as file:
            return code in nested_code(compile(file.read(), code.co_filename, "exec", dont_inherit=True))
    except (OSError, SyntaxError, ValueError):
        return False


class _Describer:
    def __init__(self, opens_objects: bool) -> None:
        """A package's object goes by its `repr`, unless it is opened. That of a DataFrame leaves out its middle."""
        self.files: dict[str, Path] = {}  # of the modules that were met
        self._opens_objects = opens_objects
        self._seen: dict[int, Any] = {}

    def parts(self, value: Any) -> Iterator[str]:
        """What a value is made of, without the addresses, file names and line numbers that differ between runs."""
        if isinstance(value, np.ndarray) and value.dtype != object:
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, ModuleType):
            file = getattr(value, "__file__", None)
            if file and not is_installed(file):
                self.files |= (files := module_files(value.__name__))
                yield fingerprint(files)
            else:
                yield value.__name__
        elif isinstance(value, set | frozenset):
            yield from sorted("\0".join(self.parts(item)) for item in value)
        elif id(value) in self._seen:
            yield "itself"
        else:
            contents = _contents(value)
            if contents is None and self._opens_objects:
                contents = _state(value)
            yield re.sub(r" at 0x\w+", "", repr(value)) if contents is None else type(value).__name__
            self._seen[id(value)] = value
            for item in contents or ():
                yield from self.parts(item)
            if not callable(value):  # only functions and classes are met again and again
                del self._seen[id(value)]


def _state(value: Any) -> list[Any] | None:
    """What pickle would store of a package's object."""
    is_plain = type(value).__module__ == "builtins" or isinstance(value, np.generic | np.dtype | PurePath)
    if not is_plain and not (callable(value) and hasattr(value, "__name__")):
        with suppress(Exception):  # many objects cannot be pickled, each in its own way
            if isinstance(reduced := value.__reduce_ex__(4), tuple):
                return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:5]]
    return None


def _contents(value: Any) -> list[Any] | None:
    if isinstance(value, list | tuple | Mapping):
        return list(value.items() if isinstance(value, Mapping) else value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType) and not _from_a_package(value):
        names = sorted(
            {name for code in nested_code(value.__code__) for name in code.co_names} & value.__globals__.keys()
        )
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, [value.__globals__[k] for k in names]]
    if not isinstance(value, type) and (
        inner := getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
    ):
        return [inner]  # compiled by numba, or decorated
    if isinstance(value, type) and not _from_a_package(value):
        members = {name: getattr(member, "fget", member) for name, member in vars(value).items()}
        return [value.__bases__, {k: v for k, v in members.items() if callable(v) or not k.startswith("_")}]
    if hasattr(value, "__dict__") and not _from_a_package(type(value)):
        return [type(value), vars(value)]
    return None


def _from_a_package(value: Any) -> bool:
    name = str(value.__module__)
    file = getattr(sys.modules.get(name), "__file__", None)
    return name.partition(".")[0] in ("bcp", "runner", *sys.stdlib_module_names) or (
        name != "__main__" and is_installed(file or "")
    )
