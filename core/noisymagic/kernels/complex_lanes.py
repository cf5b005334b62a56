"""Eight complex numbers as a pair of SIMD values. In an array, the real parts come first."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from noisymagic.kernels.jit import Array, inlined
from noisymagic.kernels.lanes import WIDTH, Lanes, load, splat, store

Complexes = tuple[Lanes, Lanes]
ENTRY = 2 * WIDTH  # floats

_TINY = 1e-290  # keeps the inverse of zero at zero


@intrinsic
def quotient(_: Any, top: Any, bottom: Any) -> Any:
    """Divide lane by lane."""
    return top(top, top), lambda context, builder, signature, args: builder.fdiv(*args)


@intrinsic
def all_at_least(_: Any, left: Any, right: Any) -> Any:
    """Return whether no lane of `left` is below that of `right`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        below = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(WIDTH))
        return builder.icmp_unsigned("==", below, below.type(0))

    return types.boolean(left, left), generate


@inlined
def zeros() -> Complexes:
    return splat(0.0), splat(0.0)


@inlined
def read(values: Array, index: int) -> Complexes:
    return load(values, ENTRY * index), load(values, ENTRY * index + WIDTH)


@inlined
def write(values: Array, index: int, value: Complexes) -> None:
    store(values, ENTRY * index, value[0])
    store(values, ENTRY * index + WIDTH, value[1])


@inlined
def times(a: Complexes, b: Complexes) -> Complexes:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def plus_product(c: Complexes, a: Complexes, b: Complexes) -> Complexes:
    return c[0] + a[0] * b[0] - a[1] * b[1], c[1] + a[0] * b[1] + a[1] * b[0]


@inlined
def minus_product(c: Complexes, a: Complexes, b: Complexes) -> Complexes:
    return c[0] - a[0] * b[0] + a[1] * b[1], c[1] - a[0] * b[1] - a[1] * b[0]


@inlined
def norm(a: Complexes) -> Lanes:
    return a[0] * a[0] + a[1] * a[1]


@inlined
def inverse(a: Complexes) -> Complexes:
    scale = quotient(splat(1.0), norm(a) + _TINY)
    return a[0] * scale, a[1] * scale * -1.0
