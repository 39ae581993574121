"""The fingerprint of a user's function: a digest that changes when the function does."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from runner.solvers.descriptions import described, digest
from runner.solvers.earlier_descriptions import EarlierDescriber
from runner.solvers.finder import is_installed
from runner.solvers.module_state import Setting, nested_code
from runner.solvers.modules import fingerprint, module_files


def function_fingerprints(
    function: Callable[..., object], method: str, shipped: dict[str, Path], settings: Sequence[Setting]
) -> tuple[str, dict[int, str]]:
    """Compute a function's fingerprint, and those that earlier formats gave it.

    A module's function goes by the module's files. One from a cell, a script or a closure goes by what it holds.
    Of the `settings` of the `shipped` modules, those count that are no longer as their files say.
    """
    module_name, _, name = method.partition(":")
    is_importable = module_name != "__main__" and getattr(sys.modules.get(module_name), name, None) is function
    goes_by_files = is_importable and _is_as_on_disk(function)
    files = module_files(module_name) if goes_by_files else {}
    basis = fingerprint(files) if goes_by_files else described(function)
    changes = [setting[:3] for setting in settings if setting.is_change or setting.may_be_a_change]
    today = _completed(basis, files, shipped, [described(changes)] if changes else [])

    of_format_2 = basis
    if not goes_by_files:
        of_format_2 = digest(EarlierDescriber(opens_objects=False).parts(function))
        describer = EarlierDescriber(opens_objects=True)
        basis = digest(describer.parts(function))
        files = describer.files
    changes = [setting[:3] for setting in settings if setting.is_change]
    parts = list(EarlierDescriber(opens_objects=True).parts(changes)) if changes else []
    return today, {2: of_format_2} | dict.fromkeys((3, 4, 5), _completed(basis, files, shipped, parts))


def _completed(basis: str, counted: dict[str, Path], shipped: dict[str, Path], changes: list[str]) -> str:
    """Add the files that are not `counted` yet, and the changes. Every format has written "list" for no changes."""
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
