"""A disk cache for kernels that cannot go stale or stay corrupt."""

import hashlib
import logging
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.cpu import CPUContext
from numba.core.types import Type

from bcp.folders import cache_folder

# Numba's settings that leave our machine code as it is. Any other, also one that is new, counts as changing it.
_HARMLESS_SETTING = re.compile("CACHE|CUDA|THREAD|DUMP|WARN|COLOR|TRACEBACKS|SHOW_HELP|DISABLE_JIT")

_Signature = tuple[Type, ...]
_Key = tuple[object, ...]  # the signature, the CPU, digests of the function, and a digest of numba's settings

_folders_without_locks: set[Path] = set()


def _settings() -> str:
    names = sorted(name for name in vars(numba.config) if name.isupper() and not _HARMLESS_SETTING.search(name))
    return repr([(name, getattr(numba.config, name)) for name in names])


# A setting that was changed back lives on in the helpers and the target machine that were made under it.
_settings_seen = {_settings()}


@cache
def kernel_folder() -> Path:
    return cache_folder() / "kernels" / kernel_version()


@cache
def kernel_version() -> str:
    """Digest the compiler and the kernels' sources, since numba does not notice a change in another file."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode())
    for source in sorted(_kernel_sources(), key=Path.as_posix):
        digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def _kernel_sources() -> set[Path]:
    """The files with compiled code, and those from which they import constants, which are compiled in."""
    package = Path(__file__).parent.parent
    sources = set()
    for source in package.rglob("*.py"):
        code = source.read_text(encoding="utf-8")
        if re.search(r"^from (bcp.compilation|numba)", code, re.MULTILINE):
            sources.add(source)
            for module in re.findall(r"^from bcp\.([\w.]+) import (?:\(\s*)?[A-Z_]{2,}\b", code, re.MULTILINE):
                sources.update(package.glob(module.replace(".", "/") + ".py"))
    return sources


def compiled_kernels() -> int:
    """Count the kernels that this machine has on disk."""
    try:
        return sum(1 for _ in kernel_folder().glob("*/*.nbc"))
    except OSError:
        return 0


@cache
def _announce_compilation() -> None:
    logging.getLogger("bcp").info("Compiling the search kernels for this CPU; this happens once and takes a moment.")


class _CheckedFiles(IndexDataCacheFile):
    """Machine code is run unseen, so it is stored under a digest of itself, its signature, CPU and settings."""

    def save(self, key: _Key, data: object) -> None:
        code = self._dump(data)
        super().save(key, (self._digest(key, code), code))

    def load(self, key: _Key) -> object:
        stored = super().load(key)
        if stored is None:
            return None
        digest, code = stored
        if digest != self._digest(key, code):
            raise ValueError("the cached kernel is damaged, or was compiled for something else")
        return pickle.loads(code)

    @staticmethod
    def _digest(key: _Key, code: bytes) -> bytes:
        signature, cpu, _, settings = key
        return hashlib.sha256(f"{signature}{cpu}{settings}".encode() + code).digest()


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Functions that are declared with ``cache=True`` within the block keep their machine code in this folder."""
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = users_choice


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., object]) -> None:
        with caching_in(kernel_folder()):
            super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, kernel_folder().name)

    def _index_key(self, signature: _Signature, codegen: Codegen) -> _Key:
        _settings_seen.add(_settings())
        settings = hashlib.sha256("".join(sorted(_settings_seen)).encode()).hexdigest()
        return (*super()._index_key(signature, codegen), settings)

    def _lock(self) -> AbstractContextManager[None]:
        # Two writers could give two specialisations the same file name. One would then fail its digest.
        return lock_if_possible(Path(self.cache_path) / "lock", seconds=5)

    def load_overload(self, signature: _Signature, context: CPUContext) -> CompileResult | None:
        try:
            # Numba's own method first imports all that a compilation needs, which takes longer than a small search.
            loaded = self._load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            loaded = None
            with suppress(OSError), self._lock():
                self.flush()
        if loaded is None:
            _announce_compilation()
        return loaded

    def save_overload(self, signature: _Signature, compiled: CompileResult) -> None:
        with suppress(OSError), self._lock():  # a full disk costs time, not the result
            super().save_overload(signature, compiled)


@contextmanager
def lock_if_possible(path: Path, seconds: float) -> Iterator[None]:
    """Hold the lock, or go on without it.

    After one failure, such as waiting in vain for a stopped process, the folder's locks are not tried again.
    """
    with ExitStack() as stack:
        if path.parent not in _folders_without_locks:
            try:
                _check_system_locks(path.parent)
                stack.enter_context(FileLock(path, timeout=seconds, is_singleton=True))
            except OSError:  # which a time-out is too
                _folders_without_locks.add(path.parent)
        yield


def _check_system_locks(folder: Path) -> None:
    """Raise OSError if the folder's file system has no locks.

    There, filelock would take the mere file for a lock, and such a file outlives its holder.
    """
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
