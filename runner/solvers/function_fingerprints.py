"""The fingerprint of a user's function: a digest that changes when the function does."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from runner.solvers.descriptions import described, digest
from runner.solvers.finder import is_installed
from runner.solvers.module_state import Setting, nested_code
from runner.solvers.modules import fingerprint, module_files


class FunctionParts(NamedTuple):
    """All that a function's fingerprint is taken of."""

    function: Callable[..., object]
    method: str  # its import path
    shipped: dict[str, Path]  # the files of the user's modules that it needs
    settings: Sequence[Setting]  # of those modules

    @property
    def own_files(self) -> dict[str, Path] | None:
        """The files of its module, if they stand for it. They do not for one from a cell, a script or a closure."""
        module_name, _, name = self.method.partition(":")
        is_importable = module_name != "__main__" and getattr(sys.modules.get(module_name), name, None) is self.function
        return module_files(module_name) if is_importable and _is_as_on_disk(self.function) else None


def function_fingerprint(parts: FunctionParts) -> str:
    """Hash the function's own files, or else what it holds. Settings count if they are no longer as their files say."""
    files = parts.own_files
    basis = described(parts.function) if files is None else fingerprint(files)
    changes = [setting[:3] for setting in parts.settings if setting.is_change or setting.may_be_a_change]
    return completed(basis, files or {}, parts.shipped, [described(changes)] if changes else [])


def completed(basis: str, counted: dict[str, Path], shipped: dict[str, Path], changes: list[str]) -> str:
    """Add the files that are not `counted` yet, and the changes. The word "list" stands for no changes."""
    further = {name: path for name, path in shipped.items() if name not in counted}
    return digest([basis, fingerprint(further), *(changes or ["list"])]) if further or changes else basis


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
