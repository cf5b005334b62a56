"""The KAK form of two-qubit unitaries, for many at once: local gates, XX, YY, ZZ, local gates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array

INTERACTIONS = ("XX", "YY", "ZZ")

# In this basis of Bell states, local gates are real and the interactions are diagonal.
_BELL = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / np.sqrt(2)
_EIGENVALUES = np.array([[1, -1, 1, -1], [-1, 1, 1, -1], [1, 1, -1, -1]])
_PAIRS = np.triu_indices(4, 1)
_DIRECTIONS = np.arange(7) * np.pi / 7  # one more than there are pairs


class KakForms(NamedTuple):
    before: Array  # [gate, qubit, 2, 2], of determinant 1; qubit 0 is the high bit of the index
    angles: Array  # [gate, interaction]
    after: Array


def kak_forms(unitaries: Array) -> KakForms:
    """Decompose [gate, 4, 4], each up to a global phase."""
    special = unitaries / np.linalg.det(unitaries)[:, None, None] ** 0.25
    in_bell = _BELL.conj().T @ special @ _BELL
    symmetric = in_bell.mT @ in_bell
    first = _real_eigenvectors(symmetric)
    first[:, :, 0] *= np.sign(np.linalg.det(first))[:, None]
    phases = np.angle((first.mT @ symmetric @ first).diagonal(axis1=1, axis2=2)) / 2
    phases[:, 0] -= np.pi * np.rint(phases.sum(axis=1) / np.pi)  # so that `last` is a rotation
    last = in_bell @ first * np.exp(-1j * phases)[:, None, :]
    before, after = (product_factors(_BELL @ local @ _BELL.conj().T) for local in (first.mT, last))
    return KakForms(before, phases @ _EIGENVALUES.T / -2, after)


def product_factors(products: Array) -> Array:
    """Split each unitary of [gate, 4, 4], which is A ⊗ B up to a phase, into [gate, (A, B), 2, 2].

    For any other unitary the factors mean nothing, and need not be unitary.
    """
    outer = products.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    gates = np.arange(len(outer))
    rows, columns = np.divmod(np.abs(outer).reshape(-1, 16).argmax(axis=1), 4)
    factors = np.stack([outer[gates, :, columns], outer[gates, rows]], axis=1).reshape(-1, 2, 2, 2)
    sizes = np.linalg.norm(factors, axis=(2, 3)) / np.sqrt(2)
    return factors / (sizes * np.exp(0.5j * np.angle(np.linalg.det(factors))))[..., None, None]


def euler_angles(gates: Array) -> Array:
    """Return, for [gate, 2, 2] of determinant 1, the angles about Z, Y and Z in their order."""
    top, bottom = gates[:, 0, 0], gates[:, 1, 0]
    middle = 2 * np.arctan2(np.abs(bottom), np.abs(top))
    half_sum, half_difference = -np.angle(top), np.angle(bottom)
    return np.stack([half_sum - half_difference, middle, half_sum + half_difference], axis=1)


def _real_eigenvectors(symmetric: Array) -> Array:
    """Diagonalise symmetric unitaries, through the real part of each times a phase.

    Two eigenvalues get one real part if the phase bisects them, so it is kept from all bisectors.
    """
    angles = np.angle(np.linalg.eigvals(symmetric))
    bisectors = (angles[:, _PAIRS[0]] + angles[:, _PAIRS[1]]) / 2
    clearance = np.abs(np.sin(bisectors[:, :, None] - _DIRECTIONS)).min(axis=1)
    phases = np.exp(-1j * _DIRECTIONS[clearance.argmax(axis=1)])
    return np.linalg.eigh((symmetric * phases[:, None, None]).real).eigenvectors
