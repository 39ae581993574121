"""How formats 2 to 5 described a value for a fingerprint. It overlooks much, but their folders resume by it."""

import functools
import hashlib
import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType

import numpy as np

from runner.solvers.finder import is_installed
from runner.solvers.module_state import nested_code
from runner.solvers.modules import fingerprint, from_a_package, module_files


class EarlierDescriber:
    def __init__(self, opens_objects: bool) -> None:
        """A package's object goes by its `repr`, unless it is opened. That of a DataFrame leaves out its middle."""
        self.files: dict[str, Path] = {}  # of the modules that were met
        self._opens_objects = opens_objects
        self._seen: dict[int, object] = {}

    def parts(self, value: object) -> Iterator[str]:
        """What a value is made of, without the addresses, file names and line numbers that differ between runs."""
        if isinstance(value, np.ndarray) and value.dtype != object:
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, ModuleType):
            file = getattr(value, "__file__", None)
            if file and not is_installed(file):
                files = module_files(value.__name__)
                self.files |= files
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


def _state(value: object) -> list[object] | None:
    """What pickle would store of a package's object."""
    is_plain = type(value).__module__ == "builtins" or isinstance(value, np.generic | np.dtype | PurePath)
    is_function_or_class = not is_plain and callable(value) and hasattr(value, "__name__")
    if is_plain or is_function_or_class:
        return None
    with suppress(Exception):  # many objects cannot be pickled, each in its own way
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, tuple):
            return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:5]]
    return None


def _contents(value: object) -> list[object] | None:
    """List the values that a container or the user's code is made of. Anything else gives None."""
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType) and not from_a_package(value.__module__):
        names = {name for code in nested_code(value.__code__) for name in code.co_names}
        used_globals = [value.__globals__[name] for name in sorted(names & value.__globals__.keys())]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used_globals]
    if not isinstance(value, type):
        wrapped = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)  # by numba, or by a decorator
        if wrapped:
            return [wrapped]
    if isinstance(value, type) and not from_a_package(value.__module__):
        members = {name: getattr(member, "fget", member) for name, member in vars(value).items()}
        counted = {name: member for name, member in members.items() if callable(member) or not name.startswith("_")}
        return [value.__bases__, counted]
    if hasattr(value, "__dict__") and not from_a_package(type(value).__module__):
        return [type(value), vars(value)]
    return None
