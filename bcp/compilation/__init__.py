"""Numba's decorators as the kernels use them."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar, cast

import numba
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.types import Type

from bcp.compilation.cache import KernelCache, kernel_folder, lock_if_possible
from bcp.compilation.pipeline import HelperCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., object])

# No kernel allocates, so reference counting is switched off: it would dominate the short calls.
_OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: tuple[Type, ...], keywords: dict[str, Type]) -> object:
        # Numba would compile a callee once more for every constant that it is called with.
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), keywords)


class _Helper(_Dispatcher):
    def add_overload(self, compiled: CompileResult) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled  # there is no code for Python to call


class Kernel(_Dispatcher):
    @global_compiler_lock
    def compile(self, signature: tuple[Type, ...]) -> object:
        """Compile under a lock, so that one process on a machine does the work and the others load its result."""
        known = self.overloads.get(signature)
        if known:
            return known.entry_point
        name = hashlib.sha256(f"{self.py_func.__name__}{signature}".encode()).hexdigest()[:16]
        with _jit_enabled(), lock_if_possible(kernel_folder() / "locks" / name, seconds=60):
            return super().compile(signature)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Override NUMBA_DISABLE_JIT, which is for a user's own code. Our kernels hold LLVM IR, which Python cannot run."""
    numba.config.reload_config()  # or the compiler would, and undo this
    users_choice = numba.config.DISABLE_JIT
    numba.config.DISABLE_JIT = 0
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = users_choice


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    dispatcher = Kernel(function, targetoptions=dict(_OPTIONS), pipeline_class=KernelCompiler)
    with suppress(OSError, RuntimeError):  # with no writable folder, every process compiles for itself
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def helper(function: Function, **options: object) -> Function:
    """Compile a function that only kernels call. It is cached as part of its callers."""
    options |= _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, _Helper(function, targetoptions=options, pipeline_class=HelperCompiler))


def inline(function: Function) -> Function:
    """Compile a helper that is copied into its callers, so that constant arguments unroll its loops."""
    return helper(function, forceinline=True)


def specialised(function: Function, *arguments: object) -> Function:
    """Return the kernel for arguments of just these types. It does not check them, which saves microseconds a call."""
    dispatcher = cast(Kernel, function)
    return cast(Function, dispatcher.compile(tuple(map(numba.typeof, arguments))))
