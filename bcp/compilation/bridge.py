"""The bridge between a user's own numba code, our kernels and Python.

Numba copies a callee into its caller, and optimises it again. For our kernels that takes many seconds, and a user's
``cache=True`` would keep the copy after an upgrade. So a user's code calls a kernel by its address, which it reads
from a `Handle`, and the kernel finds all that it works on in one `Pinned` value.
"""

import ctypes
import sys
from collections.abc import Callable, Hashable
from typing import Any, Generic, NoReturn, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.core.registry import cpu_target
from numba.extending import NativeValue, box, intrinsic, make_attribute_wrapper, models, register_model, unbox
from numpy.typing import NDArray

from bcp.compilation import kernel, specialised
from bcp.compilation.cache import kernel_version
from bcp.errors import InputError

Value = TypeVar("Value")
types: Any = numba.types  # its stubs lack most of the names

_WORD = ir.IntType(64)
_WORDS = types.CPointer(types.int64)
# Python's own clock in nanoseconds, which needs no GIL. Python 3.13 has given it a public name.
_CLOCK = "PyTime_PerfCounterRaw" if sys.version_info >= (3, 13) else "_PyTime_GetPerfCounterWithInfo"
CLOCK_ADDRESS = ctypes.cast(ctypes.pythonapi[_CLOCK], ctypes.c_void_p).value or 0


class _PinnedType(types.CPointer):
    pass


class Pinned(Generic[Value]):
    """A tuple of arrays and numbers, stored once in numba's own form. A kernel reads it as ``pinned[0]``."""

    _kinds: dict[Hashable, tuple[Any, int, Callable[..., None]]] = {}  # noqa: RUF012

    def __init__(self, value: Value, kind: Hashable) -> None:
        """Values of one `kind` must have one numba type. Working it out again would take longer than a short trial."""
        if kind not in self._kinds:
            self._numba_type_ = _PinnedType(numba.typeof(value))
            context = cpu_target.target_context
            size = context.get_abi_sizeof(context.get_data_type(self._numba_type_.dtype))
            self._kinds[kind] = self._numba_type_, size, specialised(_store, self, value)
        self._numba_type_, size, store = self._kinds[kind]
        self.value = value
        self._memory = (ctypes.c_int64 * (size // 8 + 1))()
        self.address = ctypes.addressof(self._memory)
        store(self, value)

    def __getitem__(self, _: int) -> Value:
        return self.value


@kernel
def _store(pinned: Any, value: Any) -> None:
    pinned[0] = value


class _HandleType(types.Type):
    """Its name has the kernels' version, so numba takes nothing from a user's cache that another release compiled.

    Such a cache holds a pickle of this class. It must therefore keep its name and its module.
    """

    def __init__(self) -> None:
        super().__init__(f"bcp_objective_{kernel_version()}")


class Handle:
    """To compiled code, this is just `words`, a pointer to whole numbers. Whatever holds it keeps this object alive."""

    _numba_type_ = _HandleType()

    def __init__(self, words: NDArray[np.int64]) -> None:
        self.words = words
        self.address = words.ctypes.data


register_model(_PinnedType)(models.PointerModel)
make_attribute_wrapper(_HandleType, "words", "words")


@register_model(_HandleType)
class _HandleModel(models.StructModel):
    def __init__(self, manager: Any, handle_type: _HandleType) -> None:
        super().__init__(manager, handle_type, [("owner", types.MemInfoPointer(types.voidptr)), ("words", _WORDS)])


def _address_of(pinned_or_handle: ir.Value, pointer_type: Any, unboxing: Any) -> ir.Value:
    number = unboxing.pyapi.object_getattr_string(pinned_or_handle, "address")
    address = unboxing.pyapi.long_as_voidptr(number)
    unboxing.pyapi.decref(number)
    return unboxing.builder.bitcast(address, unboxing.context.get_value_type(pointer_type))


@unbox(_PinnedType)
def _unbox_pinned(pinned_type: _PinnedType, pinned: ir.Value, unboxing: Any) -> NativeValue:
    return NativeValue(_address_of(pinned, pinned_type, unboxing))


@unbox(_HandleType)
def _unbox_handle(handle_type: _HandleType, handle: ir.Value, unboxing: Any) -> NativeValue:
    native = cgutils.create_struct_proxy(handle_type)(unboxing.context, unboxing.builder)
    native.words = _address_of(handle, _WORDS, unboxing)
    native.owner = unboxing.pyapi.nrt_meminfo_new_from_pyobject(handle, handle)
    return NativeValue(native._getvalue())


@box(_HandleType)
def _box_handle(handle_type: _HandleType, value: ir.Value, boxing: Any) -> ir.Value:
    native = cgutils.create_struct_proxy(handle_type)(boxing.context, boxing.builder, value)
    handle = boxing.context.nrt.meminfo_data(boxing.builder, native.owner)
    boxing.pyapi.incref(handle)
    boxing.context.nrt.decref(boxing.builder, handle_type, value)
    return handle


@lower_constant(_HandleType)
def _refuse_as_a_constant(*_: object) -> NoReturn:
    raise InputError("pass evaluator.compiled to your numba function as an argument: each trial has its own")


def kernel_address(function: Callable[..., object], *argument_types: object) -> int:
    """Compile or load a kernel, and give the address for `call_by_address`."""
    dispatcher: Any = function
    dispatcher.compile(argument_types)
    compiled = dispatcher.overloads[argument_types]
    assert compiled.signature.return_type == types.int64
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def call_by_address(*argument_types: object) -> Callable[..., int]:
    """Make ``call(address, pinned_address, arguments)``, for a kernel that takes a `Pinned` and then these types."""

    @intrinsic
    def call(typing_context: Any, address: Any, pinned: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, _: object, values: list[ir.Value]) -> ir.Value:
            all_types = types.voidptr, *argument_types
            function_type = context.call_conv.get_function_type(types.int64, all_types)
            function = builder.inttoptr(values[0], function_type.as_pointer())
            all_values = builder.inttoptr(values[1], cgutils.voidptr_t), *cgutils.unpack_tuple(builder, values[2])
            status, returned = context.call_conv.call_function(builder, function, types.int64, all_types, all_values)
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return returned

        return types.int64(types.int64, types.int64, types.Tuple(argument_types)), generate

    return call  # type: ignore[no-any-return]


def python_method(name: str) -> Callable[..., None]:
    """Make ``call(id(owner), numbers)``, with which a kernel calls this method of a living object.

    An exception, such as that of Ctrl-C, passes through all compiled callers.
    """

    @intrinsic
    def call(typing_context: Any, owner: Any, numbers: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, _: object, values: list[ir.Value]) -> None:
            python = context.get_python_api(builder)
            gil = python.gil_ensure()
            arguments = [python.long_from_longlong(number) for number in cgutils.unpack_tuple(builder, values[1])]
            returned = python.call_method(builder.inttoptr(values[0], python.pyobj), name, arguments)
            for reference in (*arguments, returned):
                python.decref(reference)
            python.gil_release(gil)
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
                context.call_conv.return_exc(builder)

        return types.void(types.int64, types.Tuple([types.int64] * len(numbers))), generate

    return call  # type: ignore[no-any-return]


@intrinsic
def nanoseconds(typing_context: Any, clock_address: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: object, values: list[ir.Value]) -> ir.Value:
        now = cgutils.alloca_once(builder, _WORD)
        clock_type = ir.FunctionType(ir.IntType(32), [now.type, cgutils.voidptr_t])
        builder.call(builder.inttoptr(values[0], clock_type.as_pointer()), [now, cgutils.voidptr_t(None)])
        return builder.load(now)

    return types.int64(types.int64), generate


def index_among(names: tuple[str, ...]) -> Callable[[str], int]:
    """Make a function that finds a text among these ASCII names, or gives -1. Numba's own ``==`` compiles for 1 s."""

    @intrinsic
    def index(typing_context: Any, text: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, _: object, values: list[ir.Value]) -> ir.Value:
            given = cgutils.create_struct_proxy(types.unicode_type)(context, builder, values[0])
            found = cgutils.alloca_once_value(builder, _WORD(-1))
            for place, name in enumerate(names):
                wanted = int.from_bytes(name.encode(), sys.byteorder)
                is_as_long = builder.icmp_signed("==", given.length, given.length.type(len(name)))
                has_narrow_characters = builder.icmp_signed("==", given.kind, given.kind.type(1))
                with builder.if_then(builder.and_(is_as_long, has_narrow_characters)):
                    as_number = ir.IntType(8 * len(name))
                    characters = builder.load(builder.bitcast(given.data, as_number.as_pointer()), align=1)
                    is_equal = builder.icmp_unsigned("==", characters, as_number(wanted))
                    builder.store(builder.select(is_equal, _WORD(place), builder.load(found)), found)
            return builder.load(found)

        return types.int64(types.unicode_type), generate

    return index  # type: ignore[no-any-return]
