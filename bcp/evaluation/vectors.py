"""SIMD vectors for numba: the only file with LLVM IR.

Numba widens small integers to 64 bits, which defeats automatic vectorisation. These are LLVM's portable
vector operations, which it lowers for whichever CPU is present. In a kernel:

    rows = pointer(array)             # array has a dtype from `vector_dtype`
    rows[p], rows[p] = v, rows + 3    # load, store, offset; never bounds-checked, and p may be negative
    a + b, a - b, -a                  # lane by lane, signed
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Compiled code only: Python never holds such a value.
Vector: TypeAlias = Any
Pointer: TypeAlias = Any

_Values: TypeAlias = Sequence[ir.Value]
_Intrinsic: TypeAlias = tuple[Signature, Callable[..., ir.Value]]  # the second generates the IR


@cache
def vector_dtype(bits: int, lanes: int) -> np.dtype[np.void]:
    """The element type of an array of vectors. Kernels are specialised on it."""
    return np.dtype([("lanes", f"i{bits // 8}", (lanes,))])


class _VectorType(types.Type):
    def __init__(self, bits: int, lanes: int) -> None:
        self.bits = bits
        self.lanes = lanes
        super().__init__(f"Vector({lanes} x i{bits})")

    def llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.IntType(self.bits), self.lanes)


class _PointerType(types.Type):
    def __init__(self, vector: _VectorType) -> None:
        self.vector = vector
        super().__init__(f"Pointer({vector})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, vector: _VectorType) -> None:
        super().__init__(manager, vector, vector.llvm())


@register_model(_PointerType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, rows: _PointerType) -> None:
        super().__init__(manager, rows, rows.vector.llvm().as_pointer())


def _operator(function: Callable[..., object], *operands: type, returns: Callable[..., types.Type]) -> Any:
    """Register the decorated IR generator as `function` on these operand types.

    `returns` gives the type of the result from that of the first operand.
    """

    def resolve(*given: types.Type) -> types.Type | None:
        return returns(given[0]) if all(map(isinstance, given, operands)) else None

    # Numba reads the number of operands from the typer's signature.
    typers = {1: lambda a: resolve(a), 2: lambda a, b: resolve(a, b), 3: lambda a, b, c: resolve(a, b, c)}
    type_callable(function)(lambda _: typers[len(operands)])
    return lower_builtin(function, *operands)


@_operator(operator.add, _PointerType, types.Integer, returns=lambda rows: rows)
def _offset(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
    return builder.gep(args[0], [context.cast(builder, args[1], signature.args[1], types.intp)])


@_operator(operator.getitem, _PointerType, types.Integer, returns=lambda rows: rows.vector)
def _load(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
    return builder.load(_offset(context, builder, signature, args), align=16)


@_operator(operator.setitem, _PointerType, types.Integer, _VectorType, returns=lambda _: types.none)
def _store(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
    builder.store(args[2], _offset(context, builder, signature, args), align=16)
    return context.get_dummy_value()


@_operator(operator.add, _VectorType, _VectorType, returns=lambda a: a)
def _add(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
    return builder.add(*args)


@_operator(operator.sub, _VectorType, _VectorType, returns=lambda a: a)
def _subtract(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
    return builder.sub(*args)


@_operator(operator.neg, _VectorType, returns=lambda a: a)
def _negate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
    return builder.neg(*args)


def _call(builder: ir.IRBuilder, name: str, returns: ir.Type, args: _Values) -> ir.Value:
    """Call one of LLVM's own functions on vectors."""
    overload = f"llvm.{name}.v{args[0].type.count}i{args[0].type.element.width}"
    function_type = ir.FunctionType(returns, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, overload), args)


@intrinsic
def pointer(_: Context, array: types.Array) -> _Intrinsic:
    """The address of an array's first vector."""
    field: Any = cast(types.Record, array.dtype).typeof("lanes")  # an array of integers
    rows = _PointerType(_VectorType(field.dtype.bitwidth, field.shape[0]))

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        return builder.bitcast(context.make_array(array)(context, builder, args[0]).data, context.get_value_type(rows))

    return rows(array), generate


@intrinsic
def least(_: Context, a: _VectorType, b: _VectorType) -> _Intrinsic:
    return a(a, b), lambda _, builder, __, args: _call(builder, "smin", a.llvm(), args)


@intrinsic
def greatest(_: Context, a: _VectorType, b: _VectorType) -> _Intrinsic:
    return a(a, b), lambda _, builder, __, args: _call(builder, "smax", a.llvm(), args)


@intrinsic
def where_equal(_: Context, a: _VectorType, b: _VectorType, then: _VectorType, otherwise: _VectorType) -> _Intrinsic:
    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        return builder.select(builder.icmp_signed("==", args[0], args[1]), args[2], args[3])

    return a(a, b, then, otherwise), generate


@intrinsic
def total(_: Context, vector: _VectorType) -> _Intrinsic:
    """The sum of the lanes, which must not be negative."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        lanes = args[0]
        if vector.bits < 64:  # add neighbouring lanes into lanes twice as wide, so that the sum cannot overflow
            wide = _VectorType(2 * vector.bits, vector.lanes // 2).llvm()
            pairs = builder.bitcast(lanes, wide)
            low = builder.and_(pairs, ir.Constant(wide, [2**vector.bits - 1] * wide.count))
            lanes = builder.add(low, builder.lshr(pairs, ir.Constant(wide, [vector.bits] * wide.count)))
        return builder.zext(_call(builder, "vector.reduce.add", lanes.type.element, [lanes]), ir.IntType(64))

    return types.int64(vector), generate


@intrinsic
def eight_vectors(_: Context, like: _VectorType) -> _Intrinsic:
    """Room for eight vectors like this one, until the function returns. Unrolled loops keep them in registers."""
    return _PointerType(like)(like), lambda _, builder, __, ___: cgutils.alloca_once(builder, like.llvm(), size=8)


def _fold(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, group: int, lanes: int) -> ir.Value:
    """Join a and b, split the first `lanes` lanes into groups, and add the two halves of each group."""
    halves = ([lane for lane in range(lanes) if lane % group // (group // 2) == half] for half in (0, 1))
    masks = (ir.Constant(ir.VectorType(ir.IntType(32), lanes // 2), half) for half in halves)
    return builder.add(*(builder.shuffle_vector(a, b, mask) for mask in masks))


@intrinsic
def add_eight_totals(_: Context, sums: types.Array, index: types.Integer, rows: _PointerType) -> _Intrinsic:
    """Do `sums[index + k] += total(rows[k])` for k < 8, at a third of the cost. Lanes must not exceed infinity."""
    bits = rows.vector.bits
    lanes = rows.vector.lanes

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
        vectors = [builder.load(builder.gep(args[2], [ir.IntType(32)(k)]), align=16) for k in range(8)]
        group = lanes
        while len(vectors) > 1:
            if len(vectors) == 2 and bits < 64:  # four lanes add up without overflow, eight may not
                vectors = [builder.zext(vector, _VectorType(2 * bits, lanes).llvm()) for vector in vectors]
            vectors = [_fold(builder, vectors[k], vectors[k + 1], group, 2 * lanes) for k in range(0, len(vectors), 2)]
            group //= 2
        totals = vectors[0]
        while group > 1:
            totals = _fold(builder, totals, totals, group, 8 * group)
            group //= 2
        eight = _VectorType(64, 8).llvm()
        address = builder.gep(context.make_array(sums)(context, builder, args[0]).data, [args[1]])
        address = builder.bitcast(address, eight.as_pointer())
        builder.store(builder.add(builder.load(address, align=8), builder.zext(totals, eight)), address, align=8)
        return context.get_dummy_value()

    return types.none(sums, types.intp, rows), generate


@intrinsic
def bit_count(_: Context, word: types.Integer) -> _Intrinsic:
    return word(word), lambda _, builder, __, args: builder.ctpop(args[0])
