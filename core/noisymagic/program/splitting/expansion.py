"""Operators on a few qubits as sums of Paulis. The index of a product is the XOR of the indices."""

from __future__ import annotations

import functools

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.channels import MAX_CHANNEL_QUBITS
from noisymagic.program.unitaries import pauli_coefficients, pauli_letters

#: An amplitude below this is rounding left over from an exact zero.
NO_AMPLITUDE = 1e-14
#: Two channels that differ by less than this are the same up to rounding.
SAME_CHANNEL = 1e-12

_IXYZ = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def width_of(operators: Array) -> int:
    return operators.shape[-1].bit_length() - 1


@functools.cache
def pauli_names(width: int) -> list[str]:
    return [pauli_letters(index, width) for index in range(4**width)]


@functools.cache
def pauli_matrices(width: int) -> Array:
    """Return [Pauli, row, column], in the order of `pauli_names`."""
    return functools.reduce(np.kron, [_IXYZ] * width, np.ones((1, 1, 1), complex))


def expand(operators: Array) -> Array:
    """Return [operator, Pauli]: the coefficients of each operator."""
    width = width_of(operators)
    if width > MAX_CHANNEL_QUBITS:
        return np.array([pauli_coefficients(operator) for operator in operators])
    basis = pauli_matrices(width).reshape(4**width, -1)
    return (operators.reshape(len(operators), -1).conj() @ basis.T).conj() / 2**width


def assemble(coefficients: Array) -> Array:
    """Undo `expand`."""
    return np.tensordot(coefficients, pauli_matrices(coefficients.shape[1].bit_length() // 2), 1)


def adjoints(operators: Array) -> Array:
    return operators.conj().swapaxes(-1, -2)


def transfer_matrix(operators: Array) -> Array:
    """Return T such that the channel takes Pauli b to the sum of T[a, b] times Pauli a."""
    size = operators.shape[-1]
    flat = operators.reshape(len(operators), -1)
    choi = (flat.T @ flat.conj()).reshape((size,) * 4)
    superoperator = choi.transpose(0, 2, 1, 3).reshape(size**2, -1)
    basis = pauli_matrices(width_of(operators)).reshape(size**2, -1)
    return (basis.conj() @ superoperator @ basis.T).real / size
