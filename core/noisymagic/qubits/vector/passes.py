"""Passes over a state vector, whose amplitudes lie as in `dense/amplitudes.py`.

A tile is the amplitudes that agree outside some places, the three lowest among them. It is copied
into the cache, takes many gates there, and is copied back.
"""

from __future__ import annotations

from typing import NamedTuple

from noisymagic.kernels.bits import popcount
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import Lanes, exchange, load, splat, store
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import choose
from noisymagic.qubits.dense.amplitudes import BLOCK, spin
from noisymagic.qubits.dense.register import KIND, X_MASK, Z_MASK
from noisymagic.qubits.vector.fusion import PAIR, matrix_index

COEFFICIENTS = 16 * BLOCK  # floats


class Stage(NamedTuple):
    """Gates on one tile's own index, or else a permutation of it with phases."""

    places: int  # a mask
    steps: Array  # [gate, field] as on the dense register's tape, with the kinds of `fusion.py`
    angles: Array
    matrices: Array
    sources: Array  # [index]: where that amplitude comes from. Empty if the stage has gates.
    phases: Array


@kernel
def apply_gates(stage: Stage, state: Array, coefficients: Array, stop: Array) -> None:
    """Apply a stage's gates to `state`, which is one tile. Overwrites coefficients[256]."""
    for gate in range(len(stage.steps)):
        step = stage.steps[gate]
        if stopped(stop):
            return
        if step[KIND] == PAIR:
            _lay_out(stage.matrices[gate], step[X_MASK], step[Z_MASK], coefficients)
            higher, lower = max(step[X_MASK], step[Z_MASK]), min(step[X_MASK], step[Z_MASK])
            _apply_pair(state, higher, lower, coefficients)
        else:
            spin(state, step, stage.angles[gate], 0, 1)


@kernel
def apply_stage(
    stage: Stage, state: Array, scratch: Array, part: int, parts: int, stop: Array
) -> None:
    """Apply a stage to every `parts`-th tile. `scratch` holds the coefficients and two tiles."""
    inside = stage.places >> 3
    outside, size = (len(state) // BLOCK - 1) & ~inside, BLOCK << popcount(inside)
    coefficients, tile = scratch[:COEFFICIENTS], scratch[COEFFICIENTS : COEFFICIENTS + size]
    origin = 0
    for number in range(1 << popcount(outside)):
        if number % parts == part and not stopped(stop):
            if not outside and not len(stage.sources):
                apply_gates(stage, state, coefficients, stop)
                return
            _move_tile(state, origin, inside, tile, True)
            result = tile
            if len(stage.sources):
                result = scratch[COEFFICIENTS + size : COEFFICIENTS + 2 * size]
                _permute(stage, tile, result)
            apply_gates(stage, result, coefficients, stop)
            _move_tile(state, origin, inside, result, False)
        origin = (origin - outside) & outside


@kernel
def draw_indices(state: Array, indices: Array, stream: Array) -> None:
    """Overwrite indices[shot] by the Born rule, and the front of `state` with running sums."""
    running, size = 0.0, len(state) // 2
    for index in range(size):
        real, imag = state[_place(index)], state[_place(index) + 8]
        running += real * real + imag * imag
        state[index] = running
    for shot in range(len(indices)):
        indices[shot] = choose(state[:size], stream)


@inlined
def _place(index: int) -> int:
    """Return where an amplitude's real part is."""
    return index + (index & ~7)


@inlined
def _move_tile(state: Array, origin: int, inside: int, tile: Array, inwards: bool) -> None:
    """Copy between `tile` and the blocks of `state` that are `origin` plus bits of `inside`."""
    block = 0
    for near in range(0, len(tile), BLOCK):
        far = BLOCK * (origin | block)
        for half in range(0, BLOCK, 8):
            if inwards:
                store(tile, near + half, load(state, far + half))
            else:
                store(state, far + half, load(tile, near + half))
        block = (block - inside) & inside


@inlined
def _permute(stage: Stage, tile: Array, result: Array) -> None:
    for index in range(len(stage.sources)):
        source = _place(stage.sources[index])
        amplitude = stage.phases[index] * complex(tile[source], tile[source + 8])
        result[_place(index)], result[_place(index) + 8] = amplitude.real, amplitude.imag


@inlined
def _lay_out(matrix: Array, low: int, high: int, coefficients: Array) -> None:
    """Overwrite coefficients[output, input, real or imaginary, lane] for `_apply_pair`."""
    higher, lower = max(low, high), min(low, high)
    for term in range(16):
        output = (term >> 2 & 1) * higher | (term >> 3) * lower
        source = (term & 1) * higher | (term >> 1 & 1) * lower
        for lane in range(8):
            row = matrix_index(output & ~7 | lane, low, high)
            entry = matrix[row, matrix_index(source ^ lane, low, high)]
            coefficients[BLOCK * term + lane] = entry.real
            coefficients[BLOCK * term + 8 + lane] = entry.imag


@kernel
def _apply_pair(state: Array, higher: int, lower: int, coefficients: Array) -> None:
    """Each output block is a sum of four inputs. A place within the blocks exchanges lanes."""
    first, second = BLOCK * (higher >> 3), BLOCK * (lower >> 3)
    outputs, skipped = (4 if second else 2 if first else 1), first | second | (BLOCK - 1)
    start = 0
    while start < len(state):
        re0, im0 = load(state, start), load(state, start + 8)
        re1, im1 = load(state, start + first), load(state, start + first + 8)
        re2, im2 = load(state, start + second), load(state, start + second + 8)
        re3, im3 = load(state, start + first + second), load(state, start + first + second + 8)
        if not second:
            re2, im2 = exchange(re2, lower), exchange(im2, lower)
            re3, im3 = exchange(re3, lower), exchange(im3, lower)
        if not first:
            re1, im1 = exchange(re1, higher), exchange(im1, higher)
            re3, im3 = exchange(re3, higher), exchange(im3, higher)
        for output in range(outputs):
            terms = 4 * BLOCK * output
            re, im = _add_term(splat(0.0), splat(0.0), re0, im0, coefficients, terms)
            re, im = _add_term(re, im, re1, im1, coefficients, terms + BLOCK)
            re, im = _add_term(re, im, re2, im2, coefficients, terms + 2 * BLOCK)
            re, im = _add_term(re, im, re3, im3, coefficients, terms + 3 * BLOCK)
            target = start + (output & 1) * first + (output >> 1) * second
            store(state, target, re)
            store(state, target + 8, im)
        start = ((start | skipped) + 1) & ~skipped


@inlined
def _add_term(
    sum_re: Lanes, sum_im: Lanes, re: Lanes, im: Lanes, coefficients: Array, term: int
) -> tuple[Lanes, Lanes]:
    real, imag = load(coefficients, term), load(coefficients, term + 8)
    return sum_re + re * real - im * imag, sum_im + im * real + re * imag
