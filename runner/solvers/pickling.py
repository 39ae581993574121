"""Pickles a user's function so that its modules stay whole.

What lives in one of the user's modules is pickled as a reference to it, and the module's file is shipped. Only what
has no file, such as a notebook's function, is pickled by value, by cloudpickle.
"""

import dis
import functools
import importlib
import io
import operator
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from runner.solvers.modules import is_local

_CACHED_FUNCTION = type(functools.cache(print))


def is_shipped(name: object) -> bool:
    """Whether this is the name of a loaded module of the user's, which a worker can import from its file."""
    module = sys.modules.get(name) if isinstance(name, str) else None
    spec = getattr(module, "__spec__", None)
    # One that is still being imported would start the experiment again.
    return bool(spec) and not getattr(spec, "_initializing", False) and is_local(str(name).partition(".")[0])


def attribute(module: str, path: str) -> Any:
    return operator.attrgetter(path)(importlib.import_module(module))


def _globals_of(module: str) -> dict[str, object]:
    return vars(importlib.import_module(module))


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


class _GlobalsOf:
    def __init__(self, module: str) -> None:
        self._module = module

    def __reduce__(self) -> tuple[object, ...]:
        return _globals_of, (self._module,)


class Pickler(cloudpickle.Pickler):
    """Several values that are dumped one after another share the objects that they shared before."""

    def __init__(self) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file, protocol=5)
        self.modules: set[str] = set()  # that the values refer to, or import
        self.main: dict[str, object] = {}  # the functions and classes that were met, of a script or a notebook
        self.holds_bytecode = False
        self._compiled: set[int] = set()
        self._is_shipped = functools.cache(is_shipped)

    @property
    def pickled(self) -> bytes:
        return self._file.getvalue()

    def reducer_override(self, value: object) -> object:
        if value is os.environ:  # which must not be stored
            return attribute, ("os", "environ")
        if isinstance(value, CodeType):
            self.holds_bytecode = True
            self.modules |= {step.argval for step in dis.get_instructions(value) if step.opname == "IMPORT_NAME"}
        elif isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        else:
            reduced = self._reduce_named(value)
            if reduced:
                return reduced
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            return self._in_its_module(value, reduced)
        return reduced

    def _reduce_named(self, value: object) -> tuple[object, ...] | None:
        """Reduce a function, a class, or a decorator's wrapper of one. Returns None to leave it to cloudpickle."""
        if not callable(value):
            return None
        name = getattr(value, "__qualname__", None)
        if not isinstance(name, str):
            return None
        module = str(getattr(value, "__module__", None))
        if self._is_shipped(module):
            self.modules.add(module)
            with suppress(AttributeError):
                if attribute(module, name) is value:
                    return attribute, (module, name)
        if module == "__main__" and name.isidentifier():
            self.main[name] = value
        if isinstance(value, _CACHED_FUNCTION) and (module == "__main__" or "<locals>" in name or is_local(module)):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if hasattr(value, "py_func") and id(value) not in self._compiled:
            self._compiled.add(id(value))
            # numba pickles the function by itself, so its modules would go unseen without a pass of our own.
            inner = Pickler()
            inner._compiled = self._compiled
            inner.dump(value.py_func)
            self.modules |= inner.modules
            self.holds_bytecode = True
        return None

    def _in_its_module(self, function: FunctionType, reduced: tuple[Any, ...]) -> tuple[object, ...]:
        """Let a lambda or a closure, which has no name to refer to, still share the globals of its module."""
        module = function.__globals__.get("__name__")
        if not self._is_shipped(module) or vars(sys.modules[str(module)]) is not function.__globals__:
            return reduced
        self.modules.add(str(module))
        make, arguments, (state, slots), *more = reduced
        code, _copied_globals, *other_arguments = arguments
        arguments = (code, _GlobalsOf(str(module)), *other_arguments)
        return make, arguments, (state, slots | {"__globals__": {}}), *more


def pickled(value: object) -> bytes | None:
    """Pickle a value, or return None if it cannot be pickled."""
    pickler = Pickler()
    try:
        pickler.dump(value)
    except Exception:  # each kind of object fails in its own way
        return None
    return pickler.pickled
