"""Recognising matchgates, and their action on Majorana operators.

Mode j is qubit j, with the Majorana operators c[2j] = Z...Z X_j and c[2j + 1] = Z...Z Y_j. A
Gaussian unitary U rotates them: U^† c[a] U = sum over b of R[a, b] c[b].
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from noisymagic.kernels.jit import Array

# A matrix entry this small is zero up to rounding.
TOLERANCE = 1e-10

PAULIS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], complex),
}


def pauli_matrix(letters: str) -> Array:
    """Return a Pauli string's matrix, with the first letter on the highest bit."""
    return functools.reduce(np.kron, [PAULIS[letter] for letter in letters])


@functools.cache
def majoranas(modes: int) -> Array:
    """Return the matrices of c[0] to c[2 * modes - 1]."""
    strings = ["Z" * j + letter + "I" * (modes - 1 - j) for j in range(modes) for letter in "XY"]
    return np.array([pauli_matrix(letters) for letters in strings])


def is_phase_gate(matrix: Array) -> bool:
    (a, p), (q, d) = matrix.tolist()
    return bool(abs(p) + abs(q) + abs(abs(a) - 1) + abs(abs(d) - 1) <= TOLERANCE)


def is_matchgate(matrix: Array) -> bool:
    """Return whether a 4x4 matrix is A on |00>, |11> and B on |01>, |10>, with det A = det B.

    Both must be unitary: a phase times [[x, y], [-conj(y), conj(x)]] of unit norm.
    """
    (a, p, q, b), (r, e, f, s), (t, g, h, u), (c, v, w, d) = matrix.tolist()
    mixing = abs(p) + abs(q) + abs(r) + abs(s) + abs(t) + abs(u) + abs(v) + abs(w)
    det = a * d - b * c
    outer = abs(d - det * a.conjugate()) + abs(c + det * b.conjugate()) + abs(abs(det) - 1)
    inner = abs(h - det * e.conjugate()) + abs(g + det * f.conjugate()) + abs(e * h - f * g - det)
    return bool(mixing + outer + inner <= TOLERANCE)


def tensor_factors(matrix: Array) -> tuple[Array, Array] | None:
    """Write a 4x4 unitary as a product of two one-qubit unitaries, if it is one."""
    pairs = matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    left, weights, right = np.linalg.svd(pairs)
    if weights[1] > TOLERANCE:
        return None
    return np.sqrt(2) * left[:, 0].reshape(2, 2), np.sqrt(2) * right[0].reshape(2, 2)


def rotations(unitaries: Sequence[Array]) -> Array:
    """Return R of each gate, flattened, as [gate, 16]. A phase gate fills four entries."""
    result = np.zeros((len(unitaries), 16))
    sizes = np.array([len(unitary) for unitary in unitaries])
    for modes in (1, 2):
        size = 2 * modes
        chosen = np.flatnonzero(sizes == size)
        operators = majoranas(modes)
        # R[a, b] = tr(U^† c[a] U c[b]) / size is linear in the products conj(U[j, i]) U[k, l].
        traces = np.einsum("ajk,bli->jiklab", operators, operators).reshape(size**4, size**2) / size
        for start in range(0, len(chosen), 1024):
            batch = chosen[start : start + 1024]
            flat = np.array([unitaries[index] for index in batch]).reshape(len(batch), -1)
            products = (flat.conj()[:, :, None] * flat[:, None, :]).reshape(len(batch), -1)
            result[batch, : size**2] = (products @ traces).real
    return result


def conserves_number(unitary: Array) -> bool:
    """Return whether a matchgate or phase gate never makes or removes a pair of particles."""
    return len(unitary) == 2 or bool(abs(unitary[0, 3]) <= TOLERANCE)
