"""The loops over rows of real numbers in which the Gaussian engine spends its time.

Rows are padded to whole groups of SIMD lanes, so a loop may run past either end of its range.
"""

from __future__ import annotations

from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, aligned_zeros, load, padded, splat, store

# An amplitude below this is zero: its square could underflow.
NEGLIGIBLE = 1e-100


def pad_rows(array: Array) -> Array:
    """Return an aligned copy, with zeros after its last axis up to whole groups of lanes."""
    result = aligned_zeros((*array.shape[:-1], padded(array.shape[-1])), float)
    result[..., : array.shape[-1]] = array
    return result


@inlined
def size_of(value: complex) -> float:
    """Return a cheap stand-in for the absolute value, for choosing pivots."""
    return abs(value.real) + abs(value.imag)


@inlined
def reciprocal(value: complex) -> complex:
    scale = 1 / (value.real * value.real + value.imag * value.imag)
    return complex(scale * value.real, -scale * value.imag)


@inlined
def whole_lanes(count: int) -> int:
    """Round up to a multiple of WIDTH. Unlike `padded`, it runs in kernels and keeps a zero."""
    return (count + WIDTH - 1) & -WIDTH


@inlined
def add_two(target: Array, a: float, x: Array, b: float, y: Array, start: int, end: int) -> None:
    """Add a x + b y to `target`, in every group of lanes that meets start:end."""
    if a != 0 or b != 0:
        for at in range(start & -WIDTH, end, WIDTH):
            store(target, at, load(target, at) + load(x, at) * a + load(y, at) * b)


@inlined
def negate(target: Array) -> None:
    for index in range(len(target)):
        target[index] = -target[index]


@kernel
def mix_rows(rows: Array, first: int, size: int, end: int, matrix: Array, old: Array) -> None:
    """Multiply rows[first : first + size, :end] from the left by a flattened square matrix.

    `size` is even, and `old` is scratch space for that many rows.
    """
    for i in range(size):
        for at in range(0, end, WIDTH):
            store(old[i], at, load(rows[first + i], at))
            store(rows[first + i], at, splat(0.0))
    for i in range(size):
        for k in range(0, size, 2):
            a, b = matrix[size * i + k], matrix[size * i + k + 1]
            add_two(rows[first + i], a, old[k], b, old[k + 1], 0, end)
