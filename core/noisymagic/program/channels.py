"""Checking the Kraus operators of a channel."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from noisymagic.errors import UnsupportedOperationError
from noisymagic.kernels.jit import Array

#: Only a Pauli channel, or rotations about one axis, may be wider.
MAX_CHANNEL_QUBITS = 5

_TRACE_TOLERANCE = 1e-6  # Kraus operators may come in single precision.
_ROUNDING = 1e-15


def checked_kraus(kraus: Iterable[ArrayLike], width: int, name: str) -> Array:
    """Return [operator, row, column] of a channel on `width` qubits, without rounding errors.

    Raises:
        UnsupportedOperationError: They are no channel. The message starts with `name`.
    """
    operators, size = [np.asarray(operator) for operator in kraus], 1 << width
    if not operators:
        raise UnsupportedOperationError(f"{name} needs one or more Kraus operators.")
    if wrong := {operator.shape for operator in operators} - {(size, size)}:
        raise UnsupportedOperationError(
            f"{name} acts on {width} qubit(s), so its Kraus operators must have the shape "
            f"{size, size}, got {min(wrong)}."
        )
    stacked = np.array(operators, complex)
    if not np.isfinite(stacked).all():
        raise UnsupportedOperationError(f"{name} must be finite, but it holds NaN or inf.")
    column = stacked.reshape(-1, size)
    scales, basis = np.linalg.eigh(column.conj().T @ column)
    worst = scales[np.abs(scales - 1).argmax()]
    if abs(worst - 1) > _TRACE_TOLERANCE:
        raise UnsupportedOperationError(
            f"{name} is not trace preserving: it scales the trace of some state by {worst:.9g}."
        )
    if abs(worst - 1) <= _ROUNDING:
        return stacked
    return stacked @ ((basis / np.sqrt(scales)) @ basis.conj().T)


def superoperator_kraus(matrix: ArrayLike, name: str) -> Array:
    """Return Kraus operators K such that `matrix` is the sum of kron(K, conj(K))."""
    matrix = np.asarray(matrix, complex)
    size = 1 << matrix.size.bit_length() // 4
    if matrix.shape != (size**2, size**2) or not np.isfinite(matrix).all():
        raise UnsupportedOperationError(
            f"{name} must be a finite superoperator of the shape (4^n, 4^n), got {matrix.shape}."
        )
    choi = matrix.reshape((size,) * 4).transpose(0, 2, 1, 3).reshape(matrix.shape)
    weights, vectors = np.linalg.eigh(choi)
    if np.abs(choi - choi.conj().T).max() > _TRACE_TOLERANCE or weights[0] < -_TRACE_TOLERANCE:
        raise UnsupportedOperationError(
            f"{name} is not completely positive: its Choi matrix is not positive semidefinite."
        )
    kept = weights >= min(size * _ROUNDING, weights[-1])
    return (vectors[:, kept] * np.sqrt(np.abs(weights[kept]))).T.reshape(-1, size, size)
