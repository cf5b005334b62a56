"""A Gaussian state that also knows the phases of its neighbours' amplitudes.

Let K be everything that the circuit has done so far, projections included, to the Gaussian input
|y>. Besides the circuit's Majorana operators c, take `sources`: operators L, linear in the
Majoranas, that act on the input. The state is the table of the contractions

    G[a, b] = -i <y| K^† c[a] c[b] K |y> / N        real: the covariance matrix
    G[a, j] = -i <y| K^† c[a] K L[j] |y> / N
    G[j, k] = -i <y| K^† K L[j] L[k] |y> / N        with N = <y| K^† K |y>

which Wick's theorem carries through gates and measurements. Once every mode is measured, K has
rank one, so the Pfaffian of i G over some sources is the amplitude of the input L...L|y> divided
by that of |y>. The only divisions are by the probabilities of outcomes that were drawn, one at a
time, so nothing underflows and no vanishing amplitude is divided by.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.fermions.rows import add_two, mix_rows, negate, whole_lanes
from noisymagic.kernels.bits import copy_into, fill
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, aligned_zeros, load, padded, store
from noisymagic.kernels.streams import uniform


class GaussianState(NamedTuple):
    """A row ends with the real parts for the sources in use, then the imaginary parts.

    Each of its parts is padded with zeros to whole groups of lanes.
    """

    rows: Array  # [a]: G[a, b] for all b, then G[a, j]
    pairs: Array  # [j]: G[j, k]; only k < j is kept up to date
    sources: Array  # one element: how many are in use
    scratch: Array
    block: Array  # scratch for a gate's own rows and columns


def new_state(modes: int, sources: int, widest_gate: int) -> GaussianState:
    width = padded(2 * modes) + 2 * padded(sources)
    return GaussianState(
        aligned_zeros((2 * modes, width), float),
        aligned_zeros((sources, 2 * padded(sources)), float),
        np.zeros(1, np.int64),
        aligned_zeros((2 * widest_gate, width), float),
        aligned_zeros((2 * widest_gate, padded(2 * widest_gate)), float),
    )


@inlined
def _width(state: GaussianState) -> int:
    return whole_lanes(len(state.rows)) + 2 * whole_lanes(state.sources[0])


@kernel
def rotate(state: GaussianState, first: int, size: int, matrix: Array) -> None:
    """Apply a gate that rotates `size` Majoranas, from `first` on, by a flattened matrix R."""
    rows, block = state.rows, state.block
    mix_rows(rows, first, size, _width(state), matrix, state.scratch)
    # The gate's own block of G takes R from both sides: R G R^T = -R (R G)^T.
    for a in range(size):
        for b in range(size):
            block[a, b] = -rows[first + b, first + a]
    mix_rows(block, 0, size, size, matrix, state.scratch)
    for a in range(size):
        row = rows[first + a]
        copy_into(row[first:], block[a, :size])
        for b in range(len(rows)):
            rows[b, first + a] = -row[b]
        row[first + a] = 0.0


@kernel
def _reflect(state: GaussianState, first: int, end: int) -> None:
    """Change the sign of the Majoranas `first` to `end - 1`."""
    rows = state.rows
    for a in range(len(rows)):
        if first <= a < end:
            negate(rows[a, :first])
            negate(rows[a, end : _width(state)])
        else:
            negate(rows[a, first:end])


@inlined
def apply_pauli(state: GaussianState, mode: int, letter: int) -> None:
    """Apply a Pauli gate to one qubit. Bit 0 of `letter` is its X part and bit 1 its Z part."""
    if letter & 1:  # X anticommutes with its own Y and with all later Jordan-Wigner strings.
        _reflect(state, 2 * mode + 1, len(state.rows))
    if letter & 2:
        _reflect(state, 2 * mode, 2 * mode + 2)


@kernel
def measure(state: GaussianState, mode: int, stream: Array) -> int:
    """Draw a mode's occupation, and project onto it."""
    rows, width, a = state.rows, _width(state), 2 * mode
    occupied, gain = _draw_outcome(state, mode, stream)
    x, y = rows[a], rows[a + 1]
    for u in range(len(rows)):
        if u >> 1 != mode:
            add_two(rows[u], gain * y[u], x, -gain * x[u], y, 0, width)
            rows[u, a] = rows[u, a + 1] = 0.0
    fill(x[:width], 0.0)
    fill(y[:width], 0.0)
    x[a + 1], y[a] = 1 - 2 * occupied, 2 * occupied - 1
    return occupied


@kernel
def measure_last(state: GaussianState, mode: int, wanted: Array, stream: Array) -> int:
    """Like `measure`, when all that follows is this for the `wanted` modes, in rising order.

    It reads, and keeps up to date, the upper triangle of the covariance matrix only.
    """
    rows, width = state.rows, _width(state)
    occupied, gain = _draw_outcome(state, mode, stream)
    x, y = rows[2 * mode], rows[2 * mode + 1]
    for u in range(2 * mode + 2, len(rows)):
        if wanted[u >> 1]:
            add_two(rows[u], gain * y[u], x, -gain * x[u], y, u, width)
    return occupied


@kernel
def _draw_outcome(state: GaussianState, mode: int, stream: Array) -> tuple[int, float]:
    """Draw an occupation and update the contractions between sources. Return it with its gain.

    With a and b the mode's Majoranas, G[a, b] is <Z>, and the outcome Z = s turns G[u, v] into
    G[u, v] + gain (G[b, u] G[a, v] - G[a, u] G[b, v]), where gain = s / (1 + s <Z>).
    """
    z = state.rows[2 * mode, 2 * mode + 1]
    occupied = 1 if 2 * uniform(stream) < 1 - z else 0
    gain = 1 / (z + 1 - 2 * occupied)
    start, imaginary = whole_lanes(len(state.rows)), whole_lanes(state.sources[0])
    x, y = state.rows[2 * mode, start:], state.rows[2 * mode + 1, start:]
    for j in range(1, state.sources[0]):
        p, q = gain * y[j], gain * y[imaginary + j]
        r, s = gain * x[j], gain * x[imaginary + j]
        row = state.pairs[j]
        for re in range(0, j, WIDTH):
            im = imaginary + re
            x_re, x_im, y_re, y_im = load(x, re), load(x, im), load(y, re), load(y, im)
            store(row, re, load(row, re) + x_re * p - x_im * q - y_re * r + y_im * s)
            store(row, im, load(row, im) + x_im * p + x_re * q - y_im * r - y_re * s)
    return occupied, gain


@kernel
def read_pairs(state: GaussianState, matrix: Array) -> None:
    """Copy the contractions between sources into the lower triangle of a complex matrix."""
    imaginary = whole_lanes(state.sources[0])
    for j in range(state.sources[0]):
        for k in range(j):
            matrix[j, k] = complex(state.pairs[j, k], state.pairs[j, imaginary + k])
