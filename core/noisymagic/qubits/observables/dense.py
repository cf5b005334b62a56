"""Means from the whole state, carried forwards, for steps that span few qubits.

Each vector of the basis B is one qubit, which joins the state with the step that gave it. A pure
state is held as amplitudes. Any other is held as the means of all its 4^n Paulis.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import popcount, unpack_rows
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.qubits import unit_costs
from noisymagic.qubits.costs import dense_step_seconds
from noisymagic.qubits.dense.amplitudes import outcome_weights, spin, state_size
from noisymagic.qubits.dense.register import MAX_WIDTH, PHASE, WIDTH_BEFORE, X_MASK, Z_MASK
from noisymagic.qubits.observables.keys import KeyedSteps

_LOW_QUBITS = 5  # A kernel tabulates what these add to a Pauli's phase and signature.
_EVEN_BITS = 0x5555555555555555


class DensePrice(NamedTuple):
    route: str  # "state" or "density"
    width: int
    seconds: float
    memory_bytes: float


def price_dense(steps: KeyedSteps, angles: Array) -> DensePrice:
    """`angles` has each rule's angle, or NaN if it is no rotation."""
    widths = _widths(steps)
    width, pure = int(widths[-1]), not np.isnan(angles[steps.kinds]).any()
    if width > MAX_WIDTH:
        return DensePrice("state" if pure else "density", width, np.inf, np.inf)
    if pure:
        passes = dense_step_seconds(widths) + unit_costs.MEANS_CALL
        seconds = passes[1:].sum() + passes[-1] * (len(steps.phases) - steps.starts[-1])
        return DensePrice("state", width, unit_costs.MEANS_SETUP + seconds, 8.0 * state_size(width))
    seconds = (unit_costs.MEANS_STEP + unit_costs.MEANS_PAULI * 4.0 ** widths[1:]).sum()
    return DensePrice("density", width, unit_costs.MEANS_SETUP + seconds, 16 * 4.0**width)


def dense_means(steps: KeyedSteps, angles: Array, tick: Callable[[], None]) -> Array:
    """Return the mean of each encoded term. `tick` is called now and then, and raises to stop."""
    qubits = np.flatnonzero(unpack_rows(steps.b_bits, steps.key_bits[-1]))
    pure = not np.isnan(angles[steps.kinds]).any()
    values = 1 << np.arange(len(qubits)) * (1 if pure else 2)
    xs, zs = (
        unpack_rows(keys, steps.key_bits[-1])[:, qubits] @ values
        for keys in (steps.probes, steps.flips)
    )
    if pure:
        means = _from_amplitudes(steps, xs, zs, angles[steps.kinds], tick)
    else:
        means = _from_density(steps, xs | zs << 1, tick)
    return np.where(steps.in_a[steps.starts[-1] :], means, 0.0)


def _widths(steps: KeyedSteps) -> Array:
    """Return the number of qubits before each step, and after the last."""
    return np.cumsum(unpack_rows(steps.b_bits, steps.key_bits[-1]), dtype=int)[steps.key_bits - 1]


def _from_amplitudes(
    steps: KeyedSteps, xs: Array, zs: Array, angles: Array, tick: Callable[[], None]
) -> Array:
    widths = _widths(steps)
    tape = np.zeros((len(xs), PHASE + 1), np.int64)
    tape[:, X_MASK], tape[:, Z_MASK], tape[:, PHASE] = xs, zs, steps.phases
    tape[:, WIDTH_BEFORE] = widths[-1]
    tape[: len(angles), WIDTH_BEFORE] = widths[1:]
    state = np.zeros(state_size(int(widths[-1])))
    state[0] = 1
    for step, angle in zip(tape, angles.tolist(), strict=False):
        tick()
        spin(state, step, angle, 0, 1)
    means = np.zeros(len(xs) - len(angles))
    for term in np.flatnonzero(steps.in_a[len(angles) :]):
        tick()
        plus, minus = outcome_weights(state, tape[len(angles) + term])
        means[term] = plus - minus
    return means


def _from_density(steps: KeyedSteps, indices: Array, tick: Callable[[], None]) -> Array:
    """A Pauli's index has x_q at bit 2q and z_q at bit 2q + 1. It stands for i^(x.z) X^x Z^z."""
    widths, rules = _widths(steps).tolist(), steps.rules
    means, spare = np.zeros((2, 4 ** widths[-1]))
    means[0] = 1
    lows = np.empty(4**_LOW_QUBITS, np.int64)
    for step, kind in enumerate(steps.kinds):
        tick()
        for qubit in range(widths[step], widths[step + 1]):
            old = 4**qubit  # A qubit in |0> has the means 1, 0, 1 and 0 for I, X, Z and Y.
            means[old : 4 * old] = 0
            means[2 * old : 3 * old] = means[:old]
        size, own = 4 ** widths[step + 1], slice(*steps.starts[step : step + 2])
        spare[:size] = 0
        row_starts = rules.row_starts[rules.first_rows[kind] : rules.first_rows[kind + 1] + 1]
        entries = np.arange(row_starts[0], row_starts[-1])
        signatures = np.repeat(np.arange(len(row_starts) - 1), np.diff(row_starts))
        for mask in set(rules.masks[entries].tolist()):
            chosen = rules.masks[entries] == mask
            factor, phase = _product(indices[own].tolist(), steps.phases[own].tolist(), mask)
            turns = rules.phases[entries[chosen], None] + phase + np.arange(4)
            table = np.zeros((len(row_starts) - 1, 4))
            table[signatures[chosen]] = rules.sizes[entries[chosen], None] * (1 - (turns & 2))
            probes = indices[own][: rules.probes[kind]]
            _add_moved(spare[:size], means, factor, probes, table.ravel(), lows)
        means, spare = spare, means
    terms = indices[steps.starts[-1] :]
    turns = steps.phases[steps.starts[-1] :] - np.bitwise_count(terms & terms >> 1 & _EVEN_BITS)
    return means[terms] * (1 - (turns & 2))


def _product(indices: list[int], phases: list[int], mask: int) -> tuple[int, int]:
    """Return the index and k of i^k X^x Z^z, the product of the generators in the mask."""
    product = phase = 0
    for place, (index, own) in enumerate(zip(indices, phases, strict=True)):
        if mask >> place & 1:
            phase += own + 2 * (product >> 1 & index & _EVEN_BITS).bit_count()
            product ^= index
    return product, phase


@inlined
def _code(index: int, factor: int, probes: Array) -> int:
    """Return 4 * signature + k, where the Pauli `index` times X^x Z^z is i^k times another."""
    moved = index ^ factor
    code = popcount(index & index >> 1 & _EVEN_BITS) - popcount(moved & moved >> 1 & _EVEN_BITS)
    code = (code + 2 * popcount(index >> 1 & factor & _EVEN_BITS)) & 3
    for probe in range(len(probes)):
        clashes = (index >> 1 & probes[probe] ^ index & probes[probe] >> 1) & _EVEN_BITS
        code |= (popcount(clashes) & 1) << (probe + 2)
    return code


@kernel
def _add_moved(
    target: Array, source: Array, factor: int, probes: Array, table: Array, lows: Array
) -> None:
    """Add table[_code(i)] * source[i XOR factor] to each target[i]. `lows` is scratch."""
    block = min(len(target), len(lows))
    low_factor = factor & (block - 1)
    for low in range(block):
        lows[low] = _code(low, low_factor, probes)
    for high in range(0, len(target), block):
        code = _code(high, factor - low_factor, probes)
        signature, phase = code & ~3, code & 3
        own, partner = target[high:], source[high ^ factor - low_factor :]
        for low in range(block):
            entry = (lows[low] & ~3 ^ signature) | (lows[low] + phase) & 3
            own[low] += table[np.uint64(entry)] * partner[np.uint64(low ^ low_factor)]
