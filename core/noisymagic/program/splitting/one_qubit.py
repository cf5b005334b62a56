"""Writing a channel on one qubit as Clifford gates and measurements, whatever its Kraus form."""

from __future__ import annotations

import functools
import itertools

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.splitting.expansion import SAME_CHANNEL, pauli_matrices, transfer_matrix
from noisymagic.program.splitting.parts import StabilizerBranch, Turns

_NO_CHANCE = 1e-15  # rounding left over from an exact zero


def fit_one_qubit(transfer: Array) -> list[StabilizerBranch] | None:
    """Return branches whose mixture has this transfer matrix, or None if there are none."""
    from scipy.optimize import nnls  # slow to import, and seldom needed

    branches, columns = _extreme_branches()
    chances = nnls(columns, transfer.ravel(), maxiter=100 * len(branches))[0]
    if np.abs(columns @ chances - transfer.ravel()).max() > SAME_CHANNEL:
        return None
    used = np.flatnonzero(chances > _NO_CHANCE)
    return [branches[index]._replace(chance=float(chances[index])) for index in used]


@functools.cache
def _extreme_branches() -> tuple[list[StabilizerBranch], Array]:
    """Return every Clifford gate and every way to measure and prepare, with their matrices.

    Two turns make any Clifford gate, and one takes a stabilizer state to any other.
    """
    paulis = dict(zip("IXYZ", pauli_matrices(1), strict=True))
    gates: dict[Turns, Array] = {(): paulis["I"]}
    for letter, quarters in itertools.product("XYZ", (2, 1, 3)):
        half = quarters * np.pi / 4
        gates[((letter, quarters),)] = (
            np.cos(half) * paulis["I"] - 1j * np.sin(half) * paulis[letter]
        )
    pairs = list(itertools.product(gates, repeat=2))
    kraus = {StabilizerBranch(1, (), (a + b,)): [gates[b] @ gates[a]] for a, b in pairs}
    for letter, (a, b) in itertools.product("ZXY", pairs):
        plus = (paulis["I"] + paulis[letter]) / 2
        kraus[StabilizerBranch(1, (letter,), (a, b))] = [
            gates[a] @ plus,
            gates[b] @ (paulis["I"] - plus),
        ]
    # The entries are multiples of 1/2, so rounding makes them exact.
    matrices = np.array([transfer_matrix(np.array(each)).ravel() for each in kraus.values()])
    columns, firsts = np.unique(matrices.round(6) + 0.0, axis=0, return_index=True)
    branches = list(kraus)
    return [branches[first] for first in firsts], columns.T
