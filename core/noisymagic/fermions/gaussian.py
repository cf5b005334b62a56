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

from noisymagic.fermions.rows import add_two, mix_rows, negate
from noisymagic.kernels.bits import fill
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.streams import uniform


class GaussianState(NamedTuple):
    """Every row ends with the real parts for all sources in use, then the imaginary parts."""

    rows: Array  # [a]: G[a, b] for all b, then G[a, j]
    pairs: Array  # [j]: G[j, k], for k < j
    sources: Array  # one element: how many are in use
    scratch: Array


def new_state(modes: int, sources: int, widest_gate: int) -> GaussianState:
    width = 2 * modes + 2 * sources
    return GaussianState(
        np.zeros((2 * modes, width)),
        np.zeros((sources, 2 * sources)),
        np.zeros(1, np.int64),
        np.zeros((2 * widest_gate, width)),
    )


@inlined
def _width(state: GaussianState) -> int:
    return len(state.rows) + 2 * state.sources[0]


@kernel
def rotate(state: GaussianState, first: int, size: int, matrix: Array) -> None:
    """Apply a gate that rotates `size` Majoranas, from `first` on, by a flattened matrix R."""
    rows, end = state.rows, first + size
    mix_rows(rows, first, size, 0, _width(state), matrix, state.scratch)
    for a in range(first, end):
        for b in range(first):
            rows[b, a] = -rows[a, b]
        for b in range(end, len(rows)):
            rows[b, a] = -rows[a, b]
        # Inside the gate's own block, G R^T is minus the transpose of R G.
        for b in range(first, a + 1):
            rows[a, b], rows[b, a] = -rows[b, a], -rows[a, b]
    mix_rows(rows, first, size, first, end, matrix, state.scratch)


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
            add_two(rows[u, :width], gain * y[u], x, -gain * x[u], y)
            rows[u, a] = rows[u, a + 1] = 0.0
    fill(x[:width], 0.0)
    fill(y[:width], 0.0)
    x[a + 1], y[a] = 1 - 2 * occupied, 2 * occupied - 1
    return occupied


@kernel
def measure_last(state: GaussianState, mode: int, wanted: Array, stream: Array) -> int:
    """Like `measure`, when all that follows is this for the `wanted` modes, in rising order.

    It reads and updates the upper triangle of the covariance matrix only.
    """
    rows, width = state.rows, _width(state)
    occupied, gain = _draw_outcome(state, mode, stream)
    x, y = rows[2 * mode], rows[2 * mode + 1]
    for u in range(2 * mode + 2, len(rows)):
        if wanted[u >> 1]:
            add_two(rows[u, u:width], gain * y[u], x[u:], -gain * x[u], y[u:])
    return occupied


@kernel
def _draw_outcome(state: GaussianState, mode: int, stream: Array) -> tuple[int, float]:
    """Draw an occupation and update the contractions between sources. Return it with its gain.

    With a and b the mode's Majoranas, G[a, b] is <Z>, and the outcome Z = s turns G[u, v] into
    G[u, v] + gain (G[b, u] G[a, v] - G[a, u] G[b, v]), where gain = s / (1 + s <Z>).
    """
    majoranas, sources = len(state.rows), state.sources[0]
    z = state.rows[2 * mode, 2 * mode + 1]
    occupied = np.int64(2 * uniform(stream) < 1 - z)
    gain = 1 / (z + 1 - 2 * occupied)
    x_real, y_real = state.rows[2 * mode, majoranas:], state.rows[2 * mode + 1, majoranas:]
    x_imag, y_imag = x_real[sources:], y_real[sources:]
    for j in range(1, sources):
        p, q = gain * y_real[j], gain * y_imag[j]
        r, s = gain * x_real[j], gain * x_imag[j]
        real, imag = state.pairs[j], state.pairs[j, sources:]
        for k in range(j):
            real[k] += p * x_real[k] - q * x_imag[k] - r * y_real[k] + s * y_imag[k]
        for k in range(j):
            imag[k] += p * x_imag[k] + q * x_real[k] - r * y_imag[k] - s * y_real[k]
    return occupied, gain
