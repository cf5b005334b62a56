"""The loops over rows of real numbers in which the Gaussian engine spends its time."""

from __future__ import annotations

from noisymagic.kernels.jit import Array, inlined, kernel

# An amplitude below this is zero: its square could underflow.
NEGLIGIBLE = 1e-100


@inlined
def size_of(value: complex) -> float:
    """Return a cheap stand-in for the absolute value, for choosing pivots."""
    return abs(value.real) + abs(value.imag)


@inlined
def reciprocal(value: complex) -> complex:
    scale = 1 / (value.real * value.real + value.imag * value.imag)
    return complex(scale * value.real, -scale * value.imag)


@inlined
def add_two(target: Array, a: float, x: Array, b: float, y: Array) -> None:
    """target += a x + b y."""
    if a != 0 or b != 0:
        for index in range(len(target)):
            target[index] += a * x[index] + b * y[index]


@inlined
def negate(target: Array) -> None:
    for index in range(len(target)):
        target[index] = -target[index]


@kernel
def mix_rows(
    rows: Array, first: int, size: int, start: int, end: int, matrix: Array, old: Array
) -> None:
    """Multiply rows[first : first + size, start:end] from the left by a flattened square matrix.

    `size` is even, and `old` is scratch space for that many rows.
    """
    for i in range(size):
        row, saved = rows[first + i, start:end], old[i]
        for index in range(len(row)):
            saved[index] = row[index]
            row[index] = 0.0
    for i in range(size):
        row = rows[first + i, start:end]
        for k in range(0, size, 2):
            add_two(row, matrix[size * i + k], old[k], matrix[size * i + k + 1], old[k + 1])
