"""A value in a few characters, which change whenever the value does, and are the same in every process.

All that would be pickled for a worker counts. Only what differs between two runs of the same code is left out, such as
addresses, file names, line numbers and the order of a set.
"""

import hashlib
import re
from collections import ChainMap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

from runner.solvers.finder import is_installed
from runner.solvers.module_state import nested_code
from runner.solvers.modules import from_a_package
from runner.solvers.pickling import Pickler, is_shipped

# What Python and pydantic note in a class or a module: its origin, its documentation, and what follows from the rest.
_BOOKKEEPING = re.compile(
    r"_abc_impl|__(annotat\w+|builtins|cached|classdictcell|dict|doc|file|firstlineno|loader|module|signature|slotnames"
    r"|spec|weakref|pydantic_(core_schema|parent_namespace|serializer|setattr_handlers|validator))__"
)

_Known = ChainMap[int, tuple[str, object]]  # descriptions by id, each with its value, so that the id stays taken


def digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:16]


def described(value: object, known: _Known | None = None) -> str:
    if value is None or type(value) in (bool, int, float, str):
        return ascii(value)
    if type(value) is bytes:
        return hashlib.sha256(value).hexdigest()
    known = ChainMap() if known is None else known
    if id(value) not in known:
        known[id(value)] = "itself", value
        parts = [described(part, known) for part in _parts(value)]
        if isinstance(value, set | frozenset):
            # Its order differs between processes, so no item may depend on what was met in an earlier one.
            parts += sorted(described(item, known.new_child()) for item in value)
        known[id(value)] = digest([type(value).__name__, *parts]), value
    return known[id(value)][0]


def _parts(value: Any) -> Iterable[object]:
    if type(value) in (list, tuple):
        return list(value)
    if type(value) is dict:
        return [part for item in value.items() for part in item]
    if isinstance(value, set | frozenset):
        return type(value), getattr(value, "__dict__", None)
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
    if isinstance(value, FunctionType):
        return _parts_of_a_function(value)
    if isinstance(value, ModuleType):
        # The files of a module that is shipped count by themselves. One that was loaded from a path is pickled whole.
        file = vars(value).get("__file__")
        is_named = not file or is_installed(file) or is_shipped(value.__name__) or from_a_package(value.__name__)
        return [value.__name__] if is_named else [_members(vars(value))]
    if isinstance(value, type):
        return (
            [repr(value)] if from_a_package(value.__module__) else (type(value), value.__bases__, _members(vars(value)))
        )
    if type(value).__module__.startswith("numba") and hasattr(value, "__wrapped__"):
        # Its pickle has a random id. Signatures count only if they were declared, and not found by calls.
        signatures = None if getattr(value, "_can_compile", True) else value.nopython_signatures
        return value.__wrapped__, getattr(value, "targetoptions", None), repr((getattr(value, "locals", 0), signatures))
    return [value.__name__] if isinstance(value, TypeVar) else _as_pickled(value)  # whose pickle has a random id too


def _parts_of_a_function(function: FunctionType) -> list[object]:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    if from_a_package(function.__module__):
        is_made_by_a_call = "<locals>" in function.__qualname__
        return [function.__module__, function.__qualname__, cells if is_made_by_a_call else None]
    names = {name for code in nested_code(function.__code__) for name in code.co_names}
    used_globals = {name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), cells, used_globals]


def _members(namespace: Mapping[str, object]) -> dict[str, object]:
    return {name: member for name, member in namespace.items() if not _BOOKKEEPING.fullmatch(name)}


def _as_pickled(value: Any) -> list[object]:
    with suppress(Exception):  # many objects cannot be pickled, each in its own way
        reducer = Pickler.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # it is pickled by name, like a built-in function or one with a cache
            return [reduced, getattr(value, "__module__", None), getattr(value, "__wrapped__", None)]
        # The fourth and fifth parts are iterators, over the items of a list and of a dict.
        return [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]
    return [type(value), re.sub(r" at 0x\w+", "", repr(value)), getattr(value, "__dict__", None)]
