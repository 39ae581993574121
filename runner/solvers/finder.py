"""Importing modules from the config's folder and the working folder.

Those folders never go on `sys.path`: there, a stray `torch.py` would be run by any library that looks for torch. A
file in them is imported only when a config or the user's own code names it, and never in place of an installed one.
"""

import importlib
import os
import sys
import traceback
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FrameType, ModuleType

_OUR_FOLDERS = tuple(f"{Path(__file__).parents[2] / package}{os.sep}" for package in ("bcp", "runner"))
_IMPORTERS = ("importlib", "_frozen_importlib")


def is_installed(path: str) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(path).parts)) or path.startswith(_STANDARD_LIBRARY)


_STANDARD_LIBRARY = str(Path(importlib.__file__).parent.parent)


def users_line(error: BaseException) -> str:
    """As in ` (mine.py, line 7)`: the last line of the user's own code that led to the error, if there is one."""
    frames = traceback.extract_tb(error.__traceback__)
    foreign = [frame for frame in frames if not frame.filename.startswith((*_OUR_FOLDERS, "<frozen"))]
    own = [frame for frame in foreign if not is_installed(frame.filename)]
    # A solver may be installed itself. Then the first line outside our code is in it.
    installed = [
        frame for frame in foreign if not frame.filename.startswith(_STANDARD_LIBRARY) or "-packages" in frame.filename
    ]
    if not (found := own[-1:] or installed[:1]):
        return ""
    return f" ({Path(found[0].filename).name}, line {found[0].lineno})"


class FromSource(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """Cached bytecode misses an edit within the same second, and the fingerprint would not."""
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder:
    def __init__(self) -> None:
        self.folders: list[str] = []
        self.imported: dict[str, ModuleSpec] = {}

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        frame: FrameType | None = sys._getframe(1)
        while frame and frame.f_globals.get("__name__", "").startswith(_IMPORTERS):
            frame = frame.f_back
        asker = frame.f_code.co_filename if frame else ""
        by_user = asker.startswith(tuple(self.folders)) and not is_installed(asker)
        if path is not None or not (by_user or asker.startswith(str(Path(__file__).parent))):
            return None
        spec = PathFinder.find_spec(name, self.folders)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = FromSource(name, spec.loader.path)
        if spec:
            self.imported[name] = spec
        return spec


_finder = _Finder()


def look_in(folders: Sequence[Path]) -> None:
    """Also forgets what was imported from earlier folders, so that edited files are read again."""
    ours = {top for top, spec in _finder.imported.items() if getattr(sys.modules.get(top), "__spec__", None) is spec}
    for name in [name for name in sys.modules if name.partition(".")[0] in ours]:
        del sys.modules[name]
    _finder.folders, _finder.imported = [str(folder.absolute()) for folder in folders], {}
    importlib.invalidate_caches()
    if _finder not in sys.meta_path:
        sys.meta_path.append(_finder)


def import_own(name: str) -> ModuleType:
    return importlib.import_module(name)


def hidden_file(module: ModuleType) -> str | None:
    """The user's file of the same name, if an installed module was imported in its place."""
    spec = PathFinder.find_spec(module.__name__, _finder.folders)
    return spec.origin if spec and spec.origin != getattr(module, "__file__", None) else None
