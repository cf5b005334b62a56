"""The KAK form of two-qubit unitaries, for many at once: local gates, XX, YY, ZZ, local gates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array

INTERACTIONS = ("XX", "YY", "ZZ")

# In this basis of Bell states, local gates are real and the interactions are diagonal.
_BELL = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / np.sqrt(2)
_EIGENVALUES = np.array([[1, -1, 1, -1], [-1, 1, 1, -1], [1, 1, -1, -1]])
_PAIRS = np.triu_indices(4, 1)
_DIRECTIONS = np.arange(7) * np.pi / 7  # one more than there are pairs
_SAFE_GAP = 0.01  # between eigenvalues, for eigenvectors that are right to 1e-13
_IDENTITY = np.eye(4)
_ROUNDING = 1e-12
_CLEARLY_NOT_ZERO = 1e-4


class KakForms(NamedTuple):
    before: Array  # [gate, qubit, 2, 2], of determinant 1; qubit 0 is the high bit of the index
    angles: Array  # [gate, interaction]
    after: Array


def is_general(matrix: Array) -> bool:
    """Return whether this is a two-qubit unitary that surely has no shorter form than KAK's.

    Diagonal gates and Pauli rotations have zero entries, other Cliffords have entries of one size,
    and in a product of one-qubit gates the blocks are parallel.
    """
    if matrix.shape != (4, 4):
        return False
    entries = matrix.ravel().tolist()
    sizes = list(map(abs, entries))
    minor = entries[0] * entries[3] - entries[1] * entries[2]
    if not min(min(sizes), max(sizes) - min(sizes), abs(minor)) > _CLEARLY_NOT_ZERO:
        return False
    error = matrix.dot(matrix.conj().T) - _IDENTITY
    return bool(np.vdot(error, error).real <= _ROUNDING**2)


def run_rotations(
    unitaries: Array, pairs: Sequence[Sequence[int]]
) -> list[tuple[str, Sequence[int], float]]:
    """Return the ideal rotations (letters, qubits, angle) of consecutive gates, [gate, 4, 4].

    The first qubit of a pair is the high bit of the index. The local gates that meet between two
    gates are merged, so each takes 9 rotations and not 15.
    """
    before, angles, after = kak_forms(unitaries)
    before, after = before.reshape(-1, 2, 2), after.reshape(-1, 2, 2)
    qubits = [qubit for pair in pairs for qubit in pair]
    earlier = []
    last: dict[int, int] = {}
    for position, qubit in enumerate(qubits):
        earlier.append(last.get(qubit, -1))
        last[qubit] = position
    merged = before @ np.concatenate([after, [np.eye(2)]])[earlier]
    eulers = euler_angles(np.concatenate([merged, after[list(last.values())]])).tolist()
    interactions = angles.tolist()
    rotations: list[tuple[str, Sequence[int], float]] = []
    for position, qubit in enumerate([*qubits, *last]):
        alone, (first, middle, final) = (qubit,), eulers[position]
        rotations += ("Z", alone, first), ("Y", alone, middle), ("Z", alone, final)
        if position % 2 and position < len(qubits):
            pair, (xx, yy, zz) = pairs[position // 2], interactions[position // 2]
            rotations += ("XX", pair, xx), ("YY", pair, yy), ("ZZ", pair, zz)
    return rotations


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

    Two eigenvalues get one real part if the phase bisects them. The phase 1 nearly always serves,
    and for the other gates it is chosen far from all bisectors.
    """
    values, vectors = np.linalg.eigh(symmetric.real)
    close = np.diff(values).min(axis=1) < _SAFE_GAP
    symmetric = symmetric[close]
    angles = np.angle(np.linalg.eigvals(symmetric))
    bisectors = (angles[:, _PAIRS[0]] + angles[:, _PAIRS[1]]) / 2
    clearance = np.abs(np.sin(bisectors[:, :, None] - _DIRECTIONS)).min(axis=1)
    phases = np.exp(-1j * _DIRECTIONS[clearance.argmax(axis=1)])
    vectors[close] = np.linalg.eigh((symmetric * phases[:, None, None]).real).eigenvectors
    return vectors
