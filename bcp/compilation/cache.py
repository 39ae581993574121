"""A disk cache for kernels that cannot go stale or stay corrupt."""

import hashlib
import logging
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile

from bcp.folders import cache_folder


@cache
def kernel_folder() -> Path:
    """Named after the sources of all kernels, since numba does not notice a change to a callee in another file."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(package.rglob("*.py"), key=Path.as_posix):
        if re.search(rb"^from (bcp.compilation|numba)", code := source.read_bytes(), re.MULTILINE):
            digest.update(code.replace(b"\r\n", b"\n"))
    return cache_folder() / "kernels" / digest.hexdigest()[:16]


def compiled_kernels() -> int:
    """How many this machine has on disk."""
    try:
        return sum(1 for _ in kernel_folder().glob("*/*.nbc"))
    except OSError:
        return 0


@cache
def _announce_compilation() -> None:
    logging.getLogger("bcp").info("Compiling the search kernels for this CPU; this happens once and takes a moment.")


class _CheckedFiles(IndexDataCacheFile):
    """Machine code is run unseen, so it is stored under a digest of itself, its signature and its CPU."""

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        super().save(key, (self._digest(key, code), code))

    def load(self, key: Any) -> Any:
        if (stored := super().load(key)) is None:
            return None
        digest, code = stored
        if digest != self._digest(key, code):
            raise ValueError("the cached kernel is damaged, or was compiled for something else")
        return pickle.loads(code)

    @staticmethod
    def _digest(key: Any, code: bytes) -> bytes:
        signature, cpu, _ = key
        return hashlib.sha256(f"{signature}{cpu}".encode() + code).digest()


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        users_choice = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(kernel_folder())
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = users_choice
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, kernel_folder().name)

    def _lock(self) -> FileLock:
        # Two writers could give two specialisations the same file name.
        return FileLock(Path(self.cache_path) / "lock")

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            loaded = None
            with suppress(OSError), self._lock():
                self.flush()
        if loaded is None:
            _announce_compilation()
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError), self._lock():  # a full disk costs time, not the result
            super().save_overload(signature, compiled)
