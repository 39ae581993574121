"""The fingerprint of a user's function: a digest that changes when the function does."""

import hashlib
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from runner.solvers.earlier_descriptions import EarlierDescriber
from runner.solvers.finder import is_installed
from runner.solvers.module_state import nested_code
from runner.solvers.modules import fingerprint, module_files


def function_fingerprints(
    function: Callable[..., object], method: str, shipped: dict[str, Path], changes: Sequence[object]
) -> tuple[str, str]:
    """Compute a function's fingerprint, and the one that format 2 gave it.

    Format 2 overlooked some of what a function depends on. For a function without any of that, the two are equal.

    A module's function goes by the module's files. One from a cell, a script or a closure goes by what it holds.
    `changes` are the values in the `shipped` modules that are no longer as their files say.
    """
    module_name, _, name = method.partition(":")
    is_importable = module_name != "__main__" and getattr(sys.modules.get(module_name), name, None) is function
    if is_importable and _is_as_on_disk(function):
        counted_files = module_files(module_name)
        basis = fingerprint(counted_files)
        of_format_2 = basis
    else:
        of_format_2 = _digest(EarlierDescriber(opens_objects=False).parts(function))
        describer = EarlierDescriber(opens_objects=True)
        basis = _digest(describer.parts(function))
        counted_files = describer.files
    further_files = {name: path for name, path in shipped.items() if name not in counted_files}
    if not further_files and not changes:
        return basis, of_format_2
    return _digest(
        [basis, fingerprint(further_files), *EarlierDescriber(opens_objects=True).parts(changes)]
    ), of_format_2


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:16]


def _is_as_on_disk(function: Callable[..., object]) -> bool:
    """Whether a function's file still holds its code. A notebook may have imported it before the file was edited."""
    code = getattr(function, "__code__", None)
    if code is None or is_installed(code.co_filename):
        return True
    try:
        with open(code.co_filename, "rb") as file:
            return code in nested_code(compile(file.read(), code.co_filename, "exec", dont_inherit=True))
    except (OSError, SyntaxError, ValueError):
        return False
