"""What a caller's module holds in memory, as opposed to what importing its file would give.

A notebook may have set `mine.K = 50`, or edited `mine.py` without reloading it. `bcp.solve` would see the module as it
is in memory, so the workers must too: they import the file, and then take over each value that differs.
"""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import NamedTuple

import numpy as np

_WRAPPED = "__func__", "fget", "py_func", "__wrapped__"  # by a static method, a property, numba, a decorator
_PLAIN = int, float, complex, str, bytes, tuple, list, dict, set, frozenset, bool, type(None)
_NOT_CONSTANT = ast.Name, ast.Call, ast.Attribute, ast.Lambda


class Setting(NamedTuple):
    module: str
    path: tuple[str, ...]  # of attributes, such as ("K",), ("Solver", "depth") or ("helper", "__code__")
    value: object
    is_change: bool  # whether it is known to differ from the file; otherwise only a fresh import can tell
    may_be_a_change: bool = False  # it differs from the file, but the module's own functions may have written it


def nested_code(code: CodeType) -> list[CodeType]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [code, *(deeper for statement in inner for deeper in nested_code(statement))]


def settings_of(module: ModuleType, source: bytes) -> list[Setting]:
    try:
        return list(_Comparison(module, source).settings())
    except (SyntaxError, ValueError):  # importing it will say so
        return []


@lru_cache(maxsize=256)
def _as_on_disk(source: bytes) -> tuple[ast.Module, set[CodeType], set[str]]:
    """Parse a module. Returns its tree, its functions' code, and the globals that they assign, such as a counter."""
    tree = ast.parse(source)
    reassigned = {name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names}
    return tree, set(nested_code(compile(tree, "<on disk>", "exec", dont_inherit=True))), reassigned


class _Comparison:
    def __init__(self, module: ModuleType, source: bytes) -> None:
        self._module = module
        self._tree, self._on_disk, self._reassigned = _as_on_disk(source)

    def settings(self) -> Iterator[Setting]:
        return self._within(self._module, (), self._tree.body)

    def _within(self, owner: ModuleType | type, place: tuple[str, ...], body: list[ast.stmt]) -> Iterator[Setting]:
        """Compare the attributes of the module, or of a class at `place` in it, with the source that defines them."""
        module = self._module.__name__
        constants = _constants(body)
        classes = {node.name: node for node in body if isinstance(node, ast.ClassDef)}
        undecorated = {node.name for node in body if isinstance(node, ast.FunctionDef) and not node.decorator_list}
        for name, value in list(vars(owner).items()):
            path = (*place, name)
            steps, function = _unwrapped(value)
            if function and self._is_defined_at(path, function):
                yield from self._of_function(function, (*path, *steps))
            elif name in classes and isinstance(value, type) and value.__module__ == module:
                yield from self._within(value, path, classes[name].body)
            elif name in constants and (type(value) in _PLAIN or isinstance(value, np.generic | np.ndarray)):
                if repr(value) != repr(constants[name]):
                    is_in_doubt = constants[name] in ([], {}) or name in self._reassigned  # as a cache or a counter is
                    yield Setting(module, path, value, is_change=not is_in_doubt, may_be_a_change=is_in_doubt)
            elif isinstance(value, ModuleType) and (place or value.__name__ == f"{module}.{name}"):
                continue  # a package holds whichever of its modules anyone has imported
            elif not re.fullmatch("_.*_", name):  # such names belong to Python, or to `enum`
                yield Setting(module, path, value, is_change=name in undecorated)

    def _is_defined_at(self, path: tuple[str, ...], function: FunctionType) -> bool:
        return function.__globals__ is vars(self._module) and function.__qualname__ == ".".join(path)

    def _of_function(self, function: FunctionType, path: tuple[str, ...]) -> Iterator[Setting]:
        """Yield a function's code if its file has been edited, and its defaults and attributes in any case."""
        module = self._module.__name__
        code = function.__code__
        if code not in self._on_disk and code.co_filename == self._module.__file__:
            yield Setting(module, (*path, "__code__"), code, is_change=True)
        for defaults in ("__defaults__", "__kwdefaults__"):
            if getattr(function, defaults):
                yield Setting(module, (*path, defaults), getattr(function, defaults), is_change=False)
        for key, value in vars(function).items():
            if not key.startswith("__"):
                yield Setting(module, (*path, key), value, is_change=False)


def _unwrapped(value: object) -> tuple[list[str], FunctionType | None]:
    """Find the Python function within a value. Returns the attributes that lead to it, and the function."""
    steps: list[str] = []
    with suppress(Exception):  # a proxy may raise anything for an attribute that it lacks
        while not isinstance(value, type | ModuleType) and len(steps) < 10:
            step = next((name for name in _WRAPPED if getattr(value, name, None)), None)
            if step is None:
                break
            steps.append(step)
            value = getattr(value, step)
    function = value if isinstance(value, FunctionType) else None
    return steps, function


def _constants(body: list[ast.stmt]) -> dict[str, object]:
    """The names that are assigned just once, to a value such as `10`, `10**5` or `[1, 2]`."""
    statements = [node for node in body if not isinstance(node, ast.FunctionDef | ast.ClassDef)]
    names = (node for statement in statements for node in ast.walk(statement) if isinstance(node, ast.Name))
    assigned = Counter(node.id for node in names if isinstance(node.ctx, ast.Store))
    constants = {}
    for node in statements:
        if not isinstance(node, ast.Assign | ast.AnnAssign) or node.value is None:
            continue
        target = node.targets[0] if isinstance(node, ast.Assign) else node.target
        is_constant = not any(isinstance(part, _NOT_CONSTANT) for part in ast.walk(node.value))
        if isinstance(target, ast.Name) and assigned[target.id] == 1 and is_constant:
            with suppress(ArithmeticError, TypeError, LookupError):
                constants[target.id] = eval(compile(ast.Expression(node.value), "<constant>", "eval"), {})
    return constants
