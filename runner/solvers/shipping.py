"""A user's function on its way to a solver process: packed by the driver, and unpacked there."""

import importlib
import io
import logging
import pickle
import platform
import posixpath
import sys
import sysconfig
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from importlib.machinery import ModuleSpec, all_suffixes
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from bcp.folders import cache_folder
from runner.results.definitions.code import Code, CodeFile
from runner.results.upgrade.fingerprints import earlier_fingerprints_of_function
from runner.solvers.finder import CannotLoad, FromSource, is_installed, look_in
from runner.solvers.function_fingerprints import FunctionParts, function_fingerprint
from runner.solvers.module_state import Setting, settings_of
from runner.solvers.modules import binaries_named_in, is_local, module_files
from runner.solvers.pickling import Pickler, attribute, pickled

# The names of the two pickles.
_FUNCTION = "function"
_SETTINGS = "settings"
# These lie in the solver process's folder.
_MODULES = "modules"
_CODE = "code.pickle"
_MAIN = "main.py"
_PYTHON = sysconfig.get_python_version()


class Packed(NamedTuple):
    code: Code
    fingerprint: str
    earlier_fingerprints: dict[int, str]  # as each earlier format computed it


def pack(function: Callable[..., Any], method: str, folders: Sequence[Path], callers: Collection[str]) -> Packed:
    """Collect all that a solver process needs to run a function, and take its fingerprint.

    `callers` are the modules that were imported before the plan was made. The caller may have changed those.
    """
    with ExitStack() as stack:
        for module in list(sys.modules.values()):
            spec = vars(module).get("__spec__") if isinstance(module, type(sys)) else None
            if getattr(spec, "_initializing", False) and is_local(module.__name__.partition(".")[0]):
                cloudpickle.register_pickle_by_value(module)  # importing it would start the experiment again
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return _pack(function, method, folders, callers)
        except (pickle.PicklingError, TypeError, AttributeError, ValueError, RuntimeError) as error:
            raise CannotLoad(("algorithm",), f"cannot be sent to the workers: {error}") from None


def _pack(function: Callable[..., Any], method: str, folders: Sequence[Path], callers: Collection[str]) -> Packed:
    pickler = Pickler()
    pickler.dump(function)
    pickler.dump(dict(pickler.main))
    state = Pickler()  # for the settings of the modules
    paths, settings = _modules_and_settings(pickler, state, callers)

    files = {
        _name_on_the_path(name, path): CodeFile(path.read_bytes(), 0o644, str(path)) for name, path in paths.items()
    }
    for name, file in list(files.items()):
        for binary in sorted(binaries_named_in(Path(file.origin))):
            path = Path(file.origin).parent / binary
            paths[binary] = path
            files[posixpath.join(posixpath.dirname(name), binary)] = CodeFile(path.read_bytes(), 0o755, str(path))
    code = Code(
        files,
        tuple(str(folder.absolute()) for folder in folders),
        {_FUNCTION: pickler.pickled, _SETTINGS: state.pickled},
        _PYTHON if pickler.holds_bytecode or state.holds_bytecode else "",
        platform.node(),
        reusable=all(name in callers for name in paths if name in sys.modules),  # others are read anew for each run
    )
    parts = FunctionParts(function, method, paths, settings)
    return Packed(code, function_fingerprint(parts), earlier_fingerprints_of_function(parts))


def _modules_and_settings(
    pickler: Pickler, state: Pickler, callers: Collection[str]
) -> tuple[dict[str, Path], list[Setting]]:
    """Find the files of the user's modules that `pickler` has met, and dump those modules' settings into `state`."""
    paths: dict[str, Path] = {}
    settings: list[Setting] = []
    done = set(cloudpickle.list_registry_pickle_by_value())
    while True:
        waiting = (pickler.modules | state.modules) - done  # a setting may refer to further modules
        if not waiting:
            return paths, settings
        done |= waiting
        for name in sorted(name for name in waiting if is_local(name.partition(".")[0])):
            for module, path in sorted(module_files(name).items()):
                if module in paths or is_installed(str(path)):
                    continue
                paths[module] = path
                if module in callers:
                    settings += _dump_settings(module, path, state)


def _dump_settings(name: str, path: Path, state: Pickler) -> list[Setting]:
    module = sys.modules[name]
    found = settings_of(module, path.read_bytes()) if path.suffix == ".py" else []
    settings = [setting for setting in found if pickled(setting.value) is not None]
    for setting in settings:
        state.dump(setting)
    was_edited = any(setting.path[-1] == "__code__" for setting in settings)
    # pytest rewrites the assertions of the modules that it loads, so their code never equals that of their files.
    if was_edited and "pytest" not in type(module.__loader__).__module__:
        logging.getLogger("bcp").warning(
            "%s was edited after it was imported. The trials run it as imported; reload it to run the edit.", path.name
        )
    return settings


def _name_on_the_path(module: str, path: Path) -> str:
    parts = module.split(".")
    if path.name.startswith("__init__."):
        return "/".join([*parts, path.name])
    return "/".join([*parts[:-1], parts[-1] + "".join(path.suffixes)])


def binaries_of(code: Code) -> dict[str, CodeFile]:
    """The libraries and executables that a function's modules name."""
    return {name: file for name, file in code.files.items() if file.mode & 0o100}


class _ShippedModules:
    """Finds a module in its own place, for the data files beside it. If it or a binary has changed, in the copy."""

    def __init__(self, code: Code, copy: Path) -> None:
        self._code = code
        self._copy = copy
        self._has_binaries = all(file.is_still_there() for file in binaries_of(code).values())
        modules = [name for name in code.files if name.endswith(tuple(all_suffixes()))]
        self._names = {name.partition(".")[0].removesuffix("/__init__").replace("/", "."): name for name in modules}

    def find_spec(self, module: str, *_: object) -> ModuleSpec | None:
        if module not in self._names:
            return None
        file = self._code.files[self._names[module]]
        copied = self._copy / self._names[module]
        path = Path(file.origin) if self._has_binaries and file.is_still_there() else copied
        return spec_from_file_location(
            module,
            path,
            loader=FromSource(module, str(path)) if path.suffix == ".py" else None,
            submodule_search_locations=[str(path.parent)] if copied.name.startswith("__init__.") else None,
        )


def unpack(code: Code, folder: Path) -> None:
    """Import the user's modules in the solver process, and make them as they are in the caller's process."""
    if code.python not in ("", _PYTHON):
        raise RuntimeError(f"it was stored as bytecode of Python {code.python}, and this is {_PYTHON}")
    code.copy_to(folder / _MODULES)
    _load_modules(code, folder)
    fresh_function(code)
    # Where a pool does not fork, its processes start afresh and run the file of `__main__`. This one gives them the
    # same modules, and the functions of a notebook, which have no file.
    (folder / _CODE).write_bytes(pickle.dumps(code))
    (folder / _MAIN).write_text(f"from {__name__} import unpack_again\nglobals().update(unpack_again(__file__))\n")
    sys.modules["__main__"].__file__ = str(folder / _MAIN)


def unpack_again(main_file: str) -> dict[str, object]:
    """Load the user's modules in a process that the function has spawned. Returns what `__main__` must hold."""
    folder = Path(main_file).parent
    code = pickle.loads((folder / _CODE).read_bytes())
    _load_modules(code, folder)
    return _unpickled(code)[1]


def _load_modules(code: Code, folder: Path) -> None:
    import numba  # which only a solver process has time for

    # With `cache=True`, numba misses an edit of another file or a global's new value, and would run the old code.
    numba.config.CACHE_DIR = str(cache_folder() / "solvers" / code.digest)
    sys.path.append(str(folder / _MODULES))  # for packages with no `__init__.py`
    sys.meta_path.insert(0, _ShippedModules(code, folder / _MODULES))
    look_in(list(map(Path, code.folders)))
    file = io.BytesIO(code.pickles[_SETTINGS])
    unpickler = pickle.Unpickler(file)
    while file.tell() < len(code.pickles[_SETTINGS]):
        _take_over(unpickler.load())


def _take_over(setting: Setting) -> None:
    *owners, name = setting.path
    try:
        owner = attribute(setting.module, ".".join(owners[:1])) if owners else importlib.import_module(setting.module)
        for step in owners[1:]:
            owner = vars(owner)[step] if isinstance(owner, type) else getattr(owner, step)
        if not hasattr(owner, name) or pickled(getattr(owner, name)) != pickled(setting.value):
            setattr(owner, name, setting.value)
    except (AttributeError, KeyError, ValueError) as error:
        if setting.is_change:
            raise ImportError(f"{setting.module} was edited after it was imported; reload it") from error


def fresh_function(code: Code) -> Callable[..., Any]:
    """Unpickle the function, with a new copy of all that was pickled by value, such as a callable object."""
    function, of_main = _unpickled(code)
    vars(sys.modules["__main__"]).update(of_main)  # where `multiprocessing` looks for them
    return function


def _unpickled(code: Code) -> tuple[Callable[..., Any], dict[str, object]]:
    """The function, and the functions and classes of a script or a notebook that it uses."""
    unpickler = pickle.Unpickler(io.BytesIO(code.pickles[_FUNCTION]))
    return unpickler.load(), unpickler.load()
