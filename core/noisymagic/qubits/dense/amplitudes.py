"""The amplitudes of the dense register, and the three steps that change them.

Amplitudes come in blocks of eight: eight real parts, then eight imaginary parts. A register of
fewer than three qubits is one block, filled up with zeros. For the Pauli P = i^k X^x Z^z,
(P psi)[b] = i^k (-1)^(z.x) (-1)^(z.b) psi[b XOR x].
"""

from __future__ import annotations

import math

import numpy as np

from noisymagic.kernels.bits import highest_bit, lowest_bit, popcount
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import Lanes, exchange, load, splat, store, total
from noisymagic.qubits.dense.register import GROW, KIND, PHASE, WIDTH_BEFORE, X_MASK, Z_MASK

BLOCK = 16  # floats

# Entry 8z + b is (-1)^(z.b).
_SIGNS = np.array([(-1.0) ** (z & b).bit_count() for z in range(8) for b in range(8)])
_PLUS_MINUS = np.array([1.0, -1.0])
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
    """Overwrite the first block with the register of no qubits."""
    store(state, 0, splat(0.0))
    store(state, 8, splat(0.0))
    state[0] = 1.0


@inlined
def copy_state(target: Array, source: Array, width: int) -> None:
    """Overwrite the first `state_size(width)` floats of `target`."""
    for index in range(0, BLOCK * blocks_in(width), 8):
        store(target, index, load(source, index))


@inlined
def pauli_factor(step: Array, quarter_phase: int) -> tuple[float, float]:
    """Return i^(quarter_phase + k) (-1)^(z.x), as its real and imaginary parts."""
    quarters = quarter_phase + step[PHASE] + 2 * popcount(step[X_MASK] & step[Z_MASK])
    sign = 1.0 - (quarters & 2)
    return (0.0, sign) if quarters & 1 else (sign, 0.0)


@inlined
def _sign(bits: int) -> float:
    return _PLUS_MINUS[popcount(bits) & 1]


@inlined
def _signs(z: int, block: int) -> Lanes:
    """Return (-1)^(z.b) for the eight indices b of a block."""
    return load(_SIGNS, 8 * (z & 7)) * _sign(z >> 3 & block)


@inlined
def pauli_block(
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
    """Take a GROW or SPIN step of the tape, in place."""
    evolve_by(state, step, math.cos(angle / 2), math.sin(angle / 2))


@inlined
def evolve_by(state: Array, step: Array, cos: float, sin: float) -> None:
    """Like `evolve`, given the cosine and sine of half the angle."""
    if step[KIND] == GROW:
        _grow(state, step[WIDTH_BEFORE], cos, sin)
    else:
        _spin(state, step, cos, sin, 0, 1)


@kernel
def _grow(state: Array, width: int, cos: float, sin: float) -> None:
    """Add a highest qubit in the state cos|0> - i sin|1>. `state` has room for it."""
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
    """Apply R_P(angle) to one of `parts` equal shares of the amplitudes, in place."""
    _spin(state, step, math.cos(angle / 2), math.sin(angle / 2), part, parts)


@kernel
def _spin(state: Array, step: Array, cos: float, sin: float, part: int, parts: int) -> None:
    """Apply cos - i sin P, which is a real matrix on the floats.

    Half-block h is the eight floats from 8h on. A factor i swaps the two halves of a block and
    negates one, so it is one more X and Z, on the lowest bit of h.
    """
    real, imag = pauli_factor(step, 3)
    x, z, halves = step[X_MASK], step[Z_MASK], 2 * blocks_in(step[WIDTH_BEFORE])
    far_x, far_z = x >> 3 << 1 | int(imag != 0), z >> 3 << 1 | int(imag != 0)
    weights = load(_SIGNS, 8 * (z & 7)) * ((real - imag) * sin)
    count = halves >> 2 if far_x and halves > 2 else halves >> 1
    span = (0, count) if parts == 1 else (count * part // parts, count * (part + 1) // parts)
    if not far_x:
        _mix_alone(state, x, far_z, cos, weights, span)
    elif halves > 2:
        _mix_fours(state, x, far_x, far_z, cos, weights, span)
    elif span[1] > span[0]:
        _mix(state, 0, 1, x, cos, weights, weights * -1.0)


@inlined
def _mix_alone(
    state: Array, x: int, far_z: int, cos: float, weights: Lanes, blocks: tuple[int, int]
) -> None:
    for block in range(blocks[0], blocks[1]):
        signed = weights * _sign(far_z & 2 * block)
        re, im = load(state, BLOCK * block), load(state, BLOCK * block + 8)
        from_re, from_im = _exchange_both(re, im, x)
        store(state, BLOCK * block, re * cos + from_re * signed)
        store(state, BLOCK * block + 8, im * cos + from_im * signed)


@inlined
def _mix_fours(
    state: Array, x: int, far_x: int, far_z: int, cos: float, weights: Lanes, span: tuple[int, int]
) -> None:
    """Take two pairs of half-blocks at a time, so chosen that their signs are always the same."""
    pivot = highest_bit(far_x)
    others = far_z & ~(1 << pivot)
    second = lowest_bit(others) if others else int(pivot == 0)
    back, turned = _sign(far_z & far_x), _sign(far_z & 1 << second)
    ups, downs = (weights, weights * turned), (weights * back, weights * (back * turned))
    skipped = 1 << pivot | 1 << second
    free = _insert_zero(_insert_zero(span[0], min(pivot, second)), max(pivot, second))
    for _ in range(span[1] - span[0]):
        half = free | (popcount(free & far_z) & 1) << second
        _mix(state, half, far_x, x, cos, ups[0], downs[0])
        _mix(state, half ^ 1 << second, far_x, x, cos, ups[1], downs[1])
        free = ((free | skipped) + 1) & ~skipped


@inlined
def _mix(state: Array, half: int, far_x: int, x: int, cos: float, up: Lanes, down: Lanes) -> None:
    here, there = load(state, 8 * half), load(state, 8 * (half ^ far_x))
    from_here, from_there = _exchange_both(here, there, x)
    store(state, 8 * half, here * cos + from_there * up)
    store(state, 8 * (half ^ far_x), there * cos + from_here * down)


@inlined
def _exchange_both(a: Lanes, b: Lanes, mask: int) -> tuple[Lanes, Lanes]:
    """Branches that never change within a pass cost less than exchanging by a variable mask."""
    if mask & 1:
        a, b = exchange(a, 1), exchange(b, 1)
    if mask & 2:
        a, b = exchange(a, 2), exchange(b, 2)
    if mask & 4:
        a, b = exchange(a, 4), exchange(b, 4)
    return a, b


@kernel
def outcome_weights(state: Array, step: Array) -> tuple[float, float]:
    """Return the squared norms of the parts of the state with P = +1 and with P = -1."""
    real, imag = pauli_factor(step, 0)
    x, z = step[X_MASK], step[Z_MASK]
    norms = overlaps = splat(0.0)
    if x:
        for block in range(blocks_in(step[WIDTH_BEFORE])):
            re, im = load(state, BLOCK * block), load(state, BLOCK * block + 8)
            image_re, image_im = pauli_block(state, x, z, block, real, imag)
            norms += re * re + im * im
            overlaps += re * image_re + im * image_im
    else:
        for block in range(blocks_in(step[WIDTH_BEFORE])):
            re, im = load(state, BLOCK * block), load(state, BLOCK * block + 8)
            squares = re * re + im * im
            norms += squares
            overlaps += squares * _sign(z >> 3 & block)
        overlaps *= load(_SIGNS, 8 * (z & 7)) * real
    norm, overlap = total(norms), total(overlaps)
    plus, minus = (norm + overlap) / 2, (norm - overlap) / 2
    return (plus if plus > _IMPOSSIBLE else 0.0), (minus if minus > _IMPOSSIBLE else 0.0)


@kernel
def collapse(target: Array, state: Array, step: Array, outcome: int, weight: float) -> None:
    """Project onto an outcome of that weight, normalise, and drop one qubit.

    Overwrites the front of `target`, which may be `state`.

    The dropped qubit is the highest with an X; with none, the highest with a Z. With an X, the new
    amplitude is (psi + (-1)^outcome P psi)[b] / sqrt(2), for b with that qubit at 0. Otherwise it
    is psi[b] for whichever value of that qubit gives the outcome.
    """
    x, z, width = step[X_MASK], step[Z_MASK], step[WIDTH_BEFORE]
    pivot = highest_bit(x if x else z)
    scale = 1 / math.sqrt(2 * weight if x else weight)
    real, imag = pauli_factor(step, 2 * outcome)
    if pivot < 3:
        _collapse_within_blocks(target, state, x, z, width, complex(real, imag), scale)
        return
    for new in range(blocks_in(width - 1)):
        block = _insert_zero(new, pivot - 3)
        re, im = load(state, BLOCK * block), load(state, BLOCK * block + 8)
        if x:
            image_re, image_im = pauli_block(state, x, z, block, real, imag)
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
    """`collapse`, one amplitude at a time, for a dropped qubit among the lowest three."""
    pivot = highest_bit(x if x else z)
    for new in range(1 << (width - 1)):
        index = _insert_zero(new, pivot)
        signed = factor * _sign(z & index)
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
