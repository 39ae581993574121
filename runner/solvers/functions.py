"""A user's function: finding it by name, checking how it will be called, and its fingerprint."""

import functools
import hashlib
import inspect
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from bcp.messages import suggest
from bcp.validation import OptionError
from runner.solvers.finder import hidden_file, import_own, is_installed
from runner.solvers.modules import fingerprint, module_files


def import_function(path: str) -> Callable[..., Any]:
    module_name, _, name = path.partition(":")
    try:
        module = import_own(module_name)
    except Exception as error:  # the user's code may raise anything
        cause = f"cannot import {module_name!r} ({type(error).__name__}: {error})"
        raise OptionError(("algorithm",), f"{cause}; put it beside the config or install it") from None
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions and (hidden := hidden_file(module)):
        raise OptionError(("algorithm",), f"{hidden} has the name of an installed module; rename it")
    if name not in functions:
        raise OptionError(("algorithm",), f"{module_name} has no function {name!r}. {suggest(name, functions)}")
    return functions[name]  # type: ignore[no-any-return]


def import_path(function: Callable[..., Any]) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


def check_call(function: Callable[..., Any], parameters: dict[str, Any]) -> None:
    if taken := parameters.keys() & {"seed", "start", "interrupted", "instance"}:
        raise OptionError((min(taken),), "this name is taken by bcp.solve; call the parameter something else")
    try:
        inspect.signature(function).bind("instance", "evaluator", "rng", **parameters)
    except TypeError as error:
        raise OptionError((), f"cannot call it as function(instance, evaluator, rng, **parameters): {error}") from None


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Those that a config could spell out."""
    defaults = {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}
    return {
        name: value
        for name, value in defaults.items()
        if type(value) in (str, int, bool, type(None)) or (type(value) is float and math.isfinite(value))
    }


def function_fingerprint(function: Callable[..., Any], method: str) -> str:
    """That of its module's files; or, for a function from a cell, a script or a closure, that of what it holds."""
    module_name, _, name = method.partition(":")
    module = sys.modules.get(module_name)
    if module_name != "__main__" and getattr(module, name, None) is function and _is_as_on_disk(function):
        return fingerprint(module_files(module_name))
    return hashlib.sha256("\0".join(_parts(function, set())).encode(errors="replace")).hexdigest()[:16]


def _is_as_on_disk(function: Callable[..., Any]) -> bool:
    """A notebook may have imported it before its file was edited."""
    code = getattr(function, "__code__", None)
    if code is None or is_installed(code.co_filename):
        return True
    try:
        with open(code.co_filename, "rb") as file:
            return code in _nested(compile(file.read(), code.co_filename, "exec", dont_inherit=True))
    except (OSError, SyntaxError, ValueError):
        return False


def _nested(code: CodeType) -> list[CodeType]:
    return [
        code,
        *(inner for constant in code.co_consts if isinstance(constant, CodeType) for inner in _nested(constant)),
    ]


def _parts(value: Any, seen: set[int]) -> Iterator[str]:
    """What a value is made of, without the addresses, file names and line numbers that differ between runs."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, ModuleType):
        file = getattr(value, "__file__", None)
        yield fingerprint(module_files(value.__name__)) if file and not is_installed(file) else value.__name__
    elif isinstance(value, set | frozenset):
        yield from sorted("\0".join(_parts(item, seen)) for item in value)
    elif id(value) in seen:
        yield "itself"
    else:
        contents = _contents(value)
        yield re.sub(r" at 0x\w+", "", repr(value)) if contents is None else type(value).__name__
        seen.add(id(value))
        for item in contents or ():
            yield from _parts(item, seen)
        if not callable(value):  # only functions and classes are met again and again
            seen.remove(id(value))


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
        names = sorted({name for code in _nested(value.__code__) for name in code.co_names} & value.__globals__.keys())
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
