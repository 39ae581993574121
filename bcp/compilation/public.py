"""The functions that a user's own numba code may call."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, cast

from numba.core.types import Type
from numba.extending import overload

from bcp.compilation import Function, Kernel
from bcp.compilation.bridge import Handle, types
from bcp.errors import InputError


def for_users(function: Function, allocates: bool = False) -> Function:
    """Make a short function callable from a user's ``numba.njit`` code, which it is copied into, and from Python."""

    class CheckedKernel(Kernel):
        def compile(self, signature: tuple[Type, ...]) -> object:
            _check_types(function, *signature)
            return super().compile(signature)

    from_python = CheckedKernel(function, targetoptions={"nopython": True})

    @wraps(function)
    def public(*arguments: object, **keywords: object) -> object:
        return from_python(*arguments, **keywords)

    options = {"forceinline": True, "_nrt": allocates, "error_model": "numpy"}

    @overload(public, strict=False, jit_options=options)
    def from_numba(*argument_types: Type, **keyword_types: Type) -> Function:
        _check_types(function, *argument_types, **keyword_types)
        return function

    return cast(Function, public)


def _check_types(function: Callable[..., object], *argument_types: Type, **keyword_types: Type) -> None:
    """Refuse a wrong call in one sentence. Numba's own error would fill a page with the insides of our function."""
    signature = inspect.signature(function)
    call = f"bcp.{function.__name__}({', '.join(signature.parameters)})"
    try:
        given = signature.bind(*argument_types, **keyword_types).arguments
    except TypeError as error:
        raise InputError(f"{call}: {error}") from None
    for name, numba_type in given.items():
        wanted = _what_is_wanted(signature.parameters[name].annotation, numba_type)
        if wanted:
            raise InputError(f"{call}: {name} must be {wanted}, not {types.unliteral(numba_type)}")


def _what_is_wanted(annotation: Any, given: Type) -> str | None:
    """Describe what the annotation asks for, unless the given type is just that."""
    if isinstance(given, types.Omitted | types.NoneType):  # numba may not yet have seen what else a variable holds
        return None
    if isinstance(given, types.Optional):  # numba checks for None as the code runs
        given = given.type
    if annotation is int:
        return None if isinstance(given, types.Integer) else "a whole number"
    if annotation is str:
        return None if isinstance(given, types.UnicodeType | types.StringLiteral) else "a text"
    if inspect.isclass(annotation) and issubclass(annotation, Handle):
        return None if given == Handle._numba_type_ else "evaluator.compiled"
    is_right = isinstance(given, types.Array) and given.ndim == 1 and isinstance(given.dtype, types.Integer)
    return None if is_right else "a one-dimensional array of whole row numbers"
