"""Finding a user's function by name, and checking how it will be called.

It may lie in the config's folder or in the working folder. Those never go on `sys.path`: there, a stray `torch.py`
would be run by any library that looks for torch. A file in them is imported only when a config or the user's own code
names it, and never in place of an installed one.
"""

import functools
import importlib.util
import inspect
import math
import os
import sys
import traceback
from bdb import BdbQuit
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FrameType, ModuleType, TracebackType
from typing import Any

from bcp.messages import suggest
from bcp.validation import OptionError

_OUR_FOLDERS = tuple(f"{Path(__file__).parents[2] / package}{os.sep}" for package in ("bcp", "runner"))
_NUMBA = importlib.util.find_spec("numba")  # importing it would slow down every command
_HIDDEN_FRAMES = (*_OUR_FOLDERS, "<frozen", f"{Path(str(_NUMBA and _NUMBA.origin)).parent}{os.sep}")
_IMPORTERS = ("importlib", "_frozen_importlib")
_STANDARD_LIBRARY = str(Path(importlib.__file__).parent.parent)


def is_installed(path: str) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(path).parts)) or path.startswith(_STANDARD_LIBRARY)


def is_debuggers_exit(error: BaseException) -> bool:
    """Whether pdb was quit, or found no terminal. From Python 3.14 on, it then calls `sys.exit`."""
    modules = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__))
    return isinstance(error, BdbQuit) or (isinstance(error, SystemExit) and "pdb" in modules)


def users_line(error: BaseException) -> str:
    """Name the last line of the user's own code that led to an error, as in ` (mine.py, line 7)`, if there is one."""
    frames = traceback.extract_tb(error.__traceback__)
    foreign = [frame for frame in frames if not frame.filename.startswith((*_OUR_FOLDERS, "<frozen"))]
    own = [frame for frame in foreign if not is_installed(frame.filename)]
    # A solver may be installed itself. Then the first line outside our code is in it.
    installed = [
        frame for frame in foreign if not frame.filename.startswith(_STANDARD_LIBRARY) or "-packages" in frame.filename
    ]
    if own:
        culprit = own[-1]
    elif installed:
        culprit = installed[0]
    else:
        return ""
    return f" ({Path(culprit.filename).name}, line {culprit.lineno})"


def print_users_frames(error: BaseException) -> None:
    """Print an error's traceback without our frames and numba's, unless the user's code has no part in it."""
    report = traceback.TracebackException.from_exception(error)
    linked: traceback.TracebackException | None = report
    while linked and users_line(error):
        linked.stack[:] = [frame for frame in linked.stack if not frame.filename.startswith(_HIDDEN_FRAMES)]
        linked = linked.__cause__ or linked.__context__
    print("".join(report.format()), end="", file=sys.stderr)


def without_our_last_frames(trace: TracebackType) -> TracebackType:
    """Cut a traceback where the user's code last called ours, as for a wrong argument to the evaluator."""
    last_of_the_user = None
    step: TracebackType | None = trace
    while step:
        if not step.tb_frame.f_code.co_filename.startswith(_OUR_FOLDERS):
            last_of_the_user = step
        step = step.tb_next
    if last_of_the_user:
        last_of_the_user.tb_next = None
    return trace


class FromSource(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """Compile the source. Cached bytecode misses an edit within the same second, and the fingerprint would not."""
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder:
    def __init__(self, folders: Sequence[Path]) -> None:
        self.folders = [str(folder.absolute()) for folder in folders]
        self.imported: dict[str, ModuleSpec] = {}

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if path is not None:  # a submodule is found through its package
            return None
        importer = _importing_file(sys._getframe(1))
        is_asked_by_user = importer.startswith(tuple(self.folders)) and not is_installed(importer)
        is_asked_by_us = importer.startswith(str(Path(__file__).parent))
        if not (is_asked_by_user or is_asked_by_us):
            return None
        spec = PathFinder.find_spec(name, self.folders)
        if spec is None:
            return None
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = FromSource(name, spec.loader.path)
        self.imported[name] = spec
        return spec


def _importing_file(frame: FrameType | None) -> str:
    """Find the file that asked for an import: the nearest caller outside Python's import machinery."""
    while frame and frame.f_globals.get("__name__", "").startswith(_IMPORTERS):
        frame = frame.f_back
    return frame.f_code.co_filename if frame else ""


def look_in(folders: Sequence[Path]) -> _Finder:
    """Make the modules in these folders importable for the rest of this process's life."""
    importlib.invalidate_caches()
    finder = _Finder(folders)
    sys.meta_path.append(finder)
    return finder


@contextmanager
def looking_in(folders: Sequence[Path]) -> Iterator[None]:
    """Make the modules in these folders importable within a block.

    Afterwards the process has none of them, so the next plan reads edited files again.
    """
    before = set(sys.modules)
    finder = look_in(folders)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        new = {name: getattr(sys.modules.get(name), "__file__", None) for name in set(sys.modules) - before}
        own = {name for name, file in new.items() if "." not in name and _is_users_module(name, file, finder)}
        # A compiled module cannot be loaded a second time, so its package stays.
        own -= {name.partition(".")[0] for name, file in new.items() if file and not file.endswith(".py")}
        for name in new:
            if name.partition(".")[0] in own:
                sys.modules.pop(name, None)


def _is_users_module(name: str, file: str | None, finder: _Finder) -> bool:
    """Whether we found the module, or it is the user's and on `sys.path`, as when it lies beside the calling script."""
    return name in finder.imported or bool(file and not is_installed(file) and not file.startswith(_OUR_FOLDERS))


def _hidden_file(module: ModuleType) -> str | None:
    """The user's file of the same name, if an installed module was imported in its place."""
    folders = [folder for finder in sys.meta_path if isinstance(finder, _Finder) for folder in finder.folders]
    spec = PathFinder.find_spec(module.__name__, folders)
    return spec.origin if spec and spec.origin != getattr(module, "__file__", None) else None


class CannotLoad(OptionError):
    """The module is there, but fails. That is no mistake in the config, so the other labels may run."""


def import_function(path: str) -> Callable[..., Any]:
    module_name, _, name = path.partition(":")
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:  # the user's code may raise anything
        cause = f"cannot import {module_name!r} ({type(error).__name__}: {error})"
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise OptionError(("algorithm",), f"{cause}; put it beside the config or install it") from None
        raise CannotLoad(("algorithm",), cause + users_line(error)) from error
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name in functions:
        return functions[name]  # type: ignore[no-any-return]
    hidden = _hidden_file(module)
    if hidden:
        raise OptionError(("algorithm",), f"{hidden} has the name of an installed module; rename it")
    raise OptionError(("algorithm",), f"{module_name} has no function {name!r}. {suggest(name, functions)}")


def import_path(function: Callable[..., Any]) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


def check_call(function: Callable[..., Any], parameters: dict[str, Any]) -> None:
    taken = parameters.keys() & {"seed", "start", "interrupted", "instance"}
    if taken:
        raise OptionError((min(taken),), "this name is taken by bcp.solve; call the parameter something else")
    try:
        inspect.signature(function).bind("instance", "evaluator", "rng", **parameters)
    except TypeError as error:
        raise OptionError((), f"cannot call it as function(instance, evaluator, rng, **parameters): {error}") from None


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The defaults of a function's parameters, as far as a config could spell them out."""
    defaults = {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}
    return {
        name: value
        for name, value in defaults.items()
        if type(value) in (str, int, bool, type(None)) or (type(value) is float and math.isfinite(value))
    }
