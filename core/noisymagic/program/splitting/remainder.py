"""Taking the identity and Pauli errors out of any channel, so that what is left is rare.

Operators here are rows of coefficients, as `expand` gives them.
"""

from __future__ import annotations

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.splitting.expansion import NO_AMPLITUDE

_NO_CHANCE = 1e-15  # rounding left over from an exact zero


def take_out_paulis(coefficients: Array) -> tuple[Array, Array]:
    """Return the chance of each Pauli other than the identity, and the operators that are left."""
    choices: list[tuple[Array, Array]] = [
        (np.zeros(coefficients.shape[1]), without_identity(coefficients))
    ]
    present = np.flatnonzero(np.abs(coefficients).max(axis=0) > NO_AMPLITUDE)
    chi = coefficients[:, present].T @ coefficients[:, present].conj()
    # Whatever a diagonal entry has beyond the rest of its row is a Pauli error, as a rule.
    spare = (2 * chi.diagonal().real - np.abs(chi).sum(axis=1)).clip(0) * (present > 0)
    if spare.sum() > _NO_CHANCE:
        weights, vectors = np.linalg.eigh(chi - np.diag(spare))
        if weights[0] > -_NO_CHANCE:
            kept = weights > _NO_CHANCE
            left = np.zeros((kept.sum(), coefficients.shape[1]), complex)
            left[:, present] = (vectors[:, kept] * np.sqrt(weights[kept])).T
            choices.append((np.bincount(present, spare, left.shape[1]), without_identity(left)))
    return min(choices, key=lambda choice: total_chance(choice[1]))


def total_chance(coefficients: Array) -> float:
    return float(np.vdot(coefficients, coefficients).real)


def without_identity(coefficients: Array) -> Array:
    """Return as few operators as can be, for the same channel less all the identity that it holds.

    Mixing operators by a unitary keeps their channel. Gram-Schmidt gathers one Pauli after another
    into an operator of its own, until the operators that are left hold only the identity. Their
    weight is 1 / <I| chi^+ |I>, found with no inverse and so with no threshold on eigenvalues.
    """
    left, gathered = coefficients.copy(), []
    for _ in range(min(left.shape)):
        norms = np.linalg.norm(left[:, 1:], axis=0)
        if norms.max() <= NO_AMPLITUDE:
            break
        direction = left[:, 1 + norms.argmax()] / norms.max()
        gathered.append(direction.conj() @ left)
        left -= direction[:, None] * gathered[-1]
    return np.array(gathered, complex).reshape(-1, coefficients.shape[1])
