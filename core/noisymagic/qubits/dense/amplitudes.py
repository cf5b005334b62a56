"""The amplitudes of the dense register, and the three steps that change them.

Amplitudes come in blocks of eight: eight real parts, then eight imaginary parts. A register of
fewer than three qubits is one block, filled up with zeros. For the Pauli P = i^k X^x Z^z,
(P psi)[b] = i^k (-1)^(z.x) (-1)^(z.b) psi[b XOR x].
"""

from __future__ import annotations

import math

import numpy as np

from noisymagic.kernels.bits import highest_bit, popcount
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import Lanes, exchange, load, splat, store, total
from noisymagic.qubits.dense.register import GROW, KIND, PHASE, WIDTH_BEFORE, X_MASK, Z_MASK

BLOCK = 16  # floats

# Entry 8z + b is (-1)^(z.b).
_SIGNS = np.array([(-1.0) ** (z & b).bit_count() for z in range(8) for b in range(8)])
# A probability this small is rounding left over from an exact zero.
_IMPOSSIBLE = 1e-15


def state_size(width: int) -> int:
    """Return how many floats a register takes."""
    return BLOCK << max(0, width - 3)


@inlined
def blocks_in(width: int) -> int:
    return 1 << max(0, width - 3)


@inlined
def start_state(state: Array) -> None:
    store(state, 0, splat(0.0))
    store(state, 8, splat(0.0))
    state[0] = 1.0


@inlined
def copy_state(target: Array, source: Array, width: int) -> None:
    for index in range(0, BLOCK * blocks_in(width), 8):
        store(target, index, load(source, index))


@inlined
def _pauli_factor(step: Array, quarter_phase: int) -> tuple[float, float]:
    """Return i^(quarter_phase + k) (-1)^(z.x), as its real and imaginary parts."""
    quarters = quarter_phase + step[PHASE] + 2 * popcount(step[X_MASK] & step[Z_MASK])
    sign = 1.0 - (quarters & 2)
    return (0.0, sign) if quarters & 1 else (sign, 0.0)


@inlined
def _signs(z: int, block: int) -> Lanes:
    """Return (-1)^(z.b) for the eight indices b of a block."""
    return load(_SIGNS, 8 * (z & 7)) * (1.0 - 2 * (popcount(z >> 3 & block) & 1))


@inlined
def _pauli_block(
    state: Array, x: int, z: int, block: int, real: float, imag: float
) -> tuple[Lanes, Lanes]:
    """Return (real + i imag) (-1)^(z.b) psi[b XOR x] for the indices b of a block."""
    partner = BLOCK * (block ^ (x >> 3))
    re, im = exchange(load(state, partner), x), exchange(load(state, partner + 8), x)
    signs = _signs(z, block)
    return (re * real - im * imag) * signs, (im * real + re * imag) * signs


@inlined
def _insert_zero(index: int, position: int) -> int:
    return index + (index >> position << position)


@inlined
def evolve(state: Array, step: Array, angle: float) -> None:
    """Take a GROW or SPIN step of the tape."""
    if step[KIND] == GROW:
        _grow(state, step[WIDTH_BEFORE], angle)
    else:
        spin(state, step, angle, 0, 1)


@kernel
def _grow(state: Array, width: int, angle: float) -> None:
    """Add a highest qubit in the state R_X(angle)|0> = cos|0> - i sin|1>."""
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    if width < 3:
        for low in range(1 << width):
            high = low + (1 << width)
            state[high], state[high + 8] = sin * state[low + 8], -sin * state[low]
            state[low], state[low + 8] = cos * state[low], cos * state[low + 8]
        return
    size = BLOCK * blocks_in(width)
    for low in range(0, size, BLOCK):
        re, im = load(state, low), load(state, low + 8)
        store(state, low, re * cos)
        store(state, low + 8, im * cos)
        store(state, size + low, im * sin)
        store(state, size + low + 8, re * -sin)


@kernel
def spin(state: Array, step: Array, angle: float, part: int, parts: int) -> None:
    """Apply cos - i sin P to one of `parts` equal shares of the amplitudes."""
    x, z = step[X_MASK], step[Z_MASK]
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    real, imag = _pauli_factor(step, 3)
    real, imag = real * sin, imag * sin
    pivot = highest_bit(x >> 3) if x >> 3 else 62
    pairs = blocks_in(step[WIDTH_BEFORE]) >> (1 if x >> 3 else 0)
    for pair in range(pairs * part // parts, pairs * (part + 1) // parts):
        first = _insert_zero(pair, pivot)
        second = first ^ (x >> 3)
        first_re, first_im = _pauli_block(state, x, z, first, real, imag)
        second_re, second_im = _pauli_block(state, x, z, second, real, imag)
        first_re += load(state, BLOCK * first) * cos
        first_im += load(state, BLOCK * first + 8) * cos
        second_re += load(state, BLOCK * second) * cos
        second_im += load(state, BLOCK * second + 8) * cos
        store(state, BLOCK * first, first_re)
        store(state, BLOCK * first + 8, first_im)
        store(state, BLOCK * second, second_re)
        store(state, BLOCK * second + 8, second_im)


@kernel
def outcome_weights(state: Array, step: Array) -> tuple[float, float]:
    """Return the squared norms of the parts of the state with P = +1 and with P = -1."""
    real, imag = _pauli_factor(step, 0)
    x, z = step[X_MASK], step[Z_MASK]
    norms = overlaps = splat(0.0)
    for block in range(blocks_in(step[WIDTH_BEFORE])):
        re, im = load(state, BLOCK * block), load(state, BLOCK * block + 8)
        image_re, image_im = _pauli_block(state, x, z, block, real, imag)
        norms += re * re + im * im
        overlaps += re * image_re + im * image_im
    norm, overlap = total(norms), total(overlaps)
    plus, minus = (norm + overlap) / 2, (norm - overlap) / 2
    return (plus if plus > _IMPOSSIBLE else 0.0), (minus if minus > _IMPOSSIBLE else 0.0)


@kernel
def collapse(target: Array, state: Array, step: Array, outcome: int, weight: float) -> None:
    """Project onto an outcome of that weight, normalise, and drop one qubit. May work in place.

    The dropped qubit is the highest with an X; with none, the highest with a Z. With an X, the new
    amplitude is (psi + (-1)^outcome P psi)[b] / sqrt(2), for b with that qubit at 0. Otherwise it
    is psi[b] for whichever value of that qubit gives the outcome.
    """
    x, z, width = step[X_MASK], step[Z_MASK], step[WIDTH_BEFORE]
    pivot = highest_bit(x if x else z)
    scale = 1 / math.sqrt(2 * weight if x else weight)
    real, imag = _pauli_factor(step, 2 * outcome)
    if pivot < 3:
        _collapse_within_blocks(target, state, x, z, width, complex(real, imag), scale)
        return
    for new in range(blocks_in(width - 1)):
        block = _insert_zero(new, pivot - 3)
        re, im = load(state, BLOCK * block), load(state, BLOCK * block + 8)
        if x:
            image_re, image_im = _pauli_block(state, x, z, block, real, imag)
            re, im = re + image_re, im + image_im
        else:
            other = BLOCK * (block | 1 << (pivot - 3))
            here = _signs(z, block) * (real / 2) + 0.5
            there = splat(1.0) - here
            re, im = (
                re * here + load(state, other) * there,
                im * here + load(state, other + 8) * there,
            )
        store(target, BLOCK * new, re * scale)
        store(target, BLOCK * new + 8, im * scale)


@inlined
def _place(index: int) -> int:
    """Return where an amplitude's real part is."""
    return _insert_zero(index, 3)


@kernel
def _collapse_within_blocks(
    target: Array, state: Array, x: int, z: int, width: int, factor: complex, scale: float
) -> None:
    pivot = highest_bit(x if x else z)
    for new in range(1 << (width - 1)):
        index = _insert_zero(new, pivot)
        signed = factor * (1.0 - 2 * (popcount(z & index) & 1))
        if not x and signed.real < 0:
            index |= 1 << pivot
        amplitude = complex(state[_place(index)], state[_place(index) + 8])
        if x:
            amplitude += signed * complex(state[_place(index ^ x)], state[_place(index ^ x) + 8])
        target[_place(new)], target[_place(new) + 8] = (
            scale * amplitude.real,
            scale * amplitude.imag,
        )
    for unused in range(1 << (width - 1), 8):
        target[unused] = target[unused + 8] = 0.0
