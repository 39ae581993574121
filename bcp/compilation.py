"""Numba's decorators as the kernels use them, over a disk cache that cannot go stale or stay corrupt."""

import hashlib
import logging
import pickle
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from bcp.folders import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so reference counting is switched off: it would dominate the short calls.
_OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        # Numba would compile a callee once more for every constant that it is called with.
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), keywords)


class _Kernel(_Dispatcher):
    @global_compiler_lock
    def compile(self, signature: Any) -> Any:
        """Of the processes on a machine, one compiles and the others wait for its result."""
        if known := self.overloads.get(signature):
            return known.entry_point
        self.targetctx.refresh()  # slow the first time, and not worth holding the lock for
        name = hashlib.sha256(f"{self.py_func.__name__}{signature}".encode()).hexdigest()[:16]
        with ExitStack() as stack:
            with suppress(OSError):  # which a time-out is too
                stack.enter_context(FileLock(kernel_folder() / "locks" / name, timeout=120, is_singleton=True))
            return super().compile(signature)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    dispatcher = _Kernel(function, targetoptions=dict(_OPTIONS))
    with suppress(OSError, RuntimeError):  # with no writable folder, every process compiles for itself
        dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of its callers."""
    return cast(Function, _Dispatcher(function, targetoptions=_OPTIONS | {"no_cpython_wrapper": True}))


def inline(function: Function) -> Function:
    """A helper that is copied into its callers, so that constant arguments unroll its loops."""
    return cast(
        Function, _Dispatcher(function, targetoptions=_OPTIONS | {"no_cpython_wrapper": True, "forceinline": True})
    )


def specialised(function: Function, *arguments: Any) -> Function:
    """A kernel for arguments of just these types, which it then no longer checks. That saves microseconds a call."""
    dispatcher: Any = function
    return cast(Function, dispatcher.compile(tuple(map(numba.typeof, arguments))))


@cache
def kernel_folder() -> Path:
    """Named after the sources of all kernels, since numba does not notice a change to a callee in another file."""
    package = Path(__file__).parent
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(package.rglob("*.py"), key=Path.as_posix):
        if re.search(rb"^from (bcp.compilation|numba)", code := source.read_bytes(), re.MULTILINE):
            digest.update(code.replace(b"\r\n", b"\n"))
    return cache_folder() / "kernels" / digest.hexdigest()[:16]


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


class _KernelCache(FunctionCache):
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
