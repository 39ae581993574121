"""A user's function: finding it by name, and checking how it will be called."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any

from bcp.messages import suggest
from bcp.validation import OptionError
from runner.solvers.finder import hidden_file, import_own, users_line


class CannotLoad(OptionError):
    """The module is there, but fails. That is no mistake in the config, so the other labels may run."""


def import_function(path: str) -> Callable[..., Any]:
    module_name, _, name = path.partition(":")
    try:
        module = import_own(module_name)
    except (Exception, SystemExit) as error:  # the user's code may raise anything
        cause = f"cannot import {module_name!r} ({type(error).__name__}: {error})"
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise OptionError(("algorithm",), f"{cause}; put it beside the config or install it") from None
        raise CannotLoad(("algorithm",), cause + users_line(error)) from None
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
