"""Putting off every measurement to the end, which leaves the rotations free to be reordered.

A measurement that a later step disturbs is copied onto an ancilla. With that gate pushed out, a
later Pauli that anticommutes with it gains an X there, and the outcome is that of Z times the
measured Pauli. A sign that an outcome flips becomes a factor of that outcome's Pauli.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import pack_rows, unpack_rows
from noisymagic.kernels.jit import Array
from noisymagic.kernels.matrices import multiply


class Paulis(NamedTuple):
    """Row r is i^phases[r] X^xs[r] Z^zs[r]. The bits are zeros and ones: [row, qubit]."""

    xs: Array
    zs: Array
    phases: Array

    def take(self, rows: Array) -> Paulis:
        return Paulis(self.xs[rows], self.zs[rows], self.phases[rows])


def joined(*parts: Paulis) -> Paulis:
    return Paulis(*map(np.concatenate, zip(*parts, strict=True)))


def clashes(left: Paulis, right: Paulis) -> Array:
    """Return [row of left, row of right]: 1 where they anticommute."""
    rows, columns = np.hstack([left.xs, left.zs]), np.hstack([right.zs, right.xs])
    return unpack_rows(multiply(pack_rows(rows), pack_rows(columns.T)), len(columns))


def defer(steps: Paulis, measured: Array, reversed_: Array, shown: Array) -> tuple[Paulis, Paulis]:
    """Return the rotations' axes, and commuting Paulis whose outcomes are the visible bits.

    `measured` marks the measurements among `steps`. Their outcomes reverse the rotations in
    reversed_[measurement, rotation], and flip the bits in shown[measurement, bit].
    """
    disturbs = np.tril(clashes(steps, steps), -1) * measured
    copied = np.flatnonzero(disturbs.any(axis=0))
    own_ancilla = np.arange(len(measured))[:, None] == copied
    wide = Paulis(
        np.hstack([steps.xs, disturbs[:, copied]]), np.hstack([steps.zs, own_ancilla]), steps.phases
    )
    outcomes, qubits = wide.take(measured), wide.xs.shape[1]
    nothing = np.zeros((shown.shape[1], qubits), np.uint8)
    identities = Paulis(nothing, nothing, np.zeros(len(nothing), np.int64))
    return _times(wide.take(~measured), outcomes, reversed_), _times(identities, outcomes, shown)


def _times(paulis: Paulis, factors: Paulis, chosen: Array) -> Paulis:
    """Multiply each Pauli r by the factors f with chosen[f, r], which all commute with it."""
    xs, zs, phases = (part.copy() for part in paulis)
    for factor in np.flatnonzero(chosen.any(axis=1)):
        rows = np.flatnonzero(chosen[factor])
        swaps = (zs[rows] & factors.xs[factor]).sum(axis=1, dtype=np.int64)
        phases[rows] += factors.phases[factor] + 2 * swaps
        xs[rows] ^= factors.xs[factor]
        zs[rows] ^= factors.zs[factor]
    return Paulis(xs, zs, phases & 3)
