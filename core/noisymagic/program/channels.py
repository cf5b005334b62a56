"""Recognise Pauli channels from their Kraus operators."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from noisymagic.program.unitaries import pauli_coefficients, pauli_letters, qubit_matrix

_CHI_TOLERANCE = 1e-12
_ROUNDING_WEIGHT = 1e-28  # the square of a coefficient that is zero up to rounding
_TRACE_TOLERANCE = 1e-6  # Kraus operators may come in single precision.


def pauli_probabilities(kraus: Iterable[ArrayLike]) -> dict[str, float] | None:
    """Return the probability of each Pauli string that occurs, the identity included.

    Letter i acts on the qubit with the i-th highest bit of the matrix index. The result is None if
    the channel is not a mixture of Paulis, that is, if its chi matrix is not diagonal.
    """
    matrices = [qubit_matrix(operator) for operator in kraus]
    if len({matrix.shape for matrix in matrices}) != 1:
        raise ValueError("A channel needs one or more Kraus operators, all of the same size.")
    coefficients = np.array([pauli_coefficients(matrix) for matrix in matrices])
    weights = (np.abs(coefficients) ** 2).sum(axis=0)
    if abs(weights.sum() - 1) > _TRACE_TOLERANCE:
        raise ValueError(
            f"A channel must preserve the trace, but this one scales it by {weights.sum():.9g}."
        )
    present = np.flatnonzero(weights > _ROUNDING_WEIGHT)
    chi = coefficients[:, present].T @ coefficients[:, present].conj()
    if np.abs(chi - np.diag(chi.diagonal())).max() > _CHI_TOLERANCE:
        return None
    width = len(matrices[0]).bit_length() - 1
    return {pauli_letters(int(index), width): float(weights[index]) for index in present}
