"""Eight int64 or float64 values as one SIMD value, for use inside kernels.

Operators act lane by lane, and a scalar on the right is repeated. LLVM maps a value onto whatever
registers the processor has: one with AVX-512, two with AVX2, four with NEON.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from noisymagic.kernels.jit import Array

Lanes = Any
WIDTH = 8

_INDEX = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


_WORDS, _FLOATS = LanesType(types.int64), LanesType(types.float64)


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.int64) -> Array:
    """Return zeros that start on a cache line, which no load of eight lanes then straddles."""
    size = math.prod(shape)
    padded: Array = np.zeros(size + WIDTH, dtype)
    start = -padded.__array_interface__["data"][0] % 64 // 8
    return padded[start : start + size].reshape(shape)


def padded(count: int) -> int:
    """Round up to whole groups of lanes."""
    return max(WIDTH, -(-count // WIDTH) * WIDTH)


def _constant(element: Any, values: Any) -> Any:
    return ir.Constant(ir.VectorType(element, WIDTH), list(values))


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    single = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(single, empty, _constant(_INDEX, [0] * WIDTH))


def _swap(builder: Any, value: Any, distance: int) -> Any:
    order = _constant(_INDEX, (lane ^ distance for lane in range(WIDTH)))
    return builder.shuffle_vector(value, value, order)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    view = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, end, view.nitems)
    vector = context.get_value_type(LanesType(array_type.dtype))
    return builder.bitcast(builder.gep(view.data, [index]), vector.as_pointer())


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.ndim == 1 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return array[index : index + 8]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return (LanesType(array.dtype)(array, types.int64), generate) if _is_flat(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Set array[index : index + 8]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)

    signature = types.none(array, types.int64, LanesType(array.dtype))
    return (signature, generate) if _is_flat(array) else None


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Repeat a number in every lane."""
    lanes = _FLOATS if isinstance(value, types.Float) else _WORDS
    return lanes(lanes.dtype), lambda context, builder, sig, args: _repeat(builder, args[0])


@intrinsic
def keep(_: Any, byte: Any, lanes: Any) -> Any:
    """Zero each lane whose bit is clear in the lowest byte of `byte`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.trunc(args[0], ir.IntType(WIDTH))
        mask = builder.bitcast(flags, ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(mask, args[1], ir.Constant(args[1].type, None))

    return lanes(types.int64, lanes), generate


@intrinsic
def nonzero(_: Any, words: Any) -> Any:
    """Return a byte with one bit for each lane that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.icmp_unsigned("!=", args[0], ir.Constant(args[0].type, None))
        return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(_WORDS), generate


@intrinsic
def popcounts(_: Any, words: Any) -> Any:
    """Count the ones in each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        name = f"llvm.ctpop.v{WIDTH}i64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _WORDS(_WORDS), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """Add up the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        add, value = builder.fadd if lanes == _FLOATS else builder.add, args[0]
        for distance in (4, 2, 1):
            value = add(value, _swap(builder, value, distance))
        return builder.extract_element(value, _INDEX(0))

    return lanes.dtype(lanes), generate


@intrinsic
def exchange(_: Any, lanes: Any, mask: Any) -> Any:
    """Move lane i to lane i XOR (mask mod 8)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, bits = args
        for distance in (1, 2, 4):
            wanted = builder.icmp_unsigned(
                "!=", builder.and_(bits, bits.type(distance)), bits.type(0)
            )
            value = builder.select(wanted, _swap(builder, value, distance), value)
        return value

    return lanes(lanes, types.int64), generate


def _define(operation: Callable[..., Any], lanes: LanesType, instruction: str) -> None:
    """Make a binary operator, and its in-place form, one LLVM instruction."""
    flags = ["contract"] if lanes == _FLOATS else []

    def on_lanes(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=flags)

    def on_scalar(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return on_lanes(context, builder, signature, (args[0], _repeat(builder, args[1])))

    for each in (operation, getattr(operator, f"i{operation.__name__.rstrip('_')}")):
        _declare(each, lanes(lanes, lanes), lanes(lanes, lanes.dtype))
        lower_builtin(each, lanes, lanes)(on_lanes)
        lower_builtin(each, lanes, lanes.dtype)(on_scalar)


def _declare(operation: Callable[..., Any], *signatures: Any) -> None:
    infer_global(operation)(type("LanesOperator", (ConcreteTemplate,), {"cases": signatures}))


for _operation, _instruction in (
    (operator.and_, "and_"),
    (operator.or_, "or_"),
    (operator.xor, "xor"),
    (operator.add, "add"),
    (operator.sub, "sub"),
):
    _define(_operation, _WORDS, _instruction)
for _operation, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
):
    _define(_operation, _FLOATS, _instruction)

_declare(operator.invert, _WORDS(_WORDS))
lower_builtin(operator.invert, _WORDS)(
    lambda context, builder, sig, args: builder.xor(args[0], _repeat(builder, ir.IntType(64)(-1)))
)
