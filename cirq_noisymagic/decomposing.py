"""Break up an operation that is not read directly."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_noisymagic.rotations import unitary_of
from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.unitaries import MAX_MATRIX_QUBITS, as_rotations

_SYNTHESIS_TOLERANCE = 1e-6


def decompose(operation: cirq.Operation) -> list[cirq.Operation] | None:
    """Return the next level down: the operation's definition, else gates that make its unitary."""
    is_matrix = isinstance(operation.gate, cirq.MatrixGate)
    if not is_matrix and (parts := cirq.decompose_once(operation, None)) is not None:
        return list(parts)
    if not cirq.has_unitary(operation):
        return None
    qubits = operation.qubits
    if len(qubits) > MAX_MATRIX_QUBITS:
        raise UnsupportedOperationError(
            f"A gate known only by its matrix may act on {MAX_MATRIX_QUBITS} qubits at most, but "
            f"this one acts on {len(qubits)}. Give it a _decompose_ method."
        )
    matrix = unitary_of(operation)
    if as_rotations(matrix) is not None:
        return [cirq.MatrixGate(matrix, unitary_check=False).on(*qubits)] if qubits else []
    return _synthesize(matrix, qubits)


def _synthesize(matrix: np.ndarray, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    left, _, right = np.linalg.svd(matrix)
    unitary = left @ right
    if len(qubits) == 2:
        parts = _two_qubit_gates(unitary, *qubits)
    else:
        parts = list(cirq.quantum_shannon_decomposition(list(qubits), unitary))
    made = cirq.Circuit(parts).unitary(qubits, qubits_that_should_be_present=qubits)
    if not cirq.allclose_up_to_global_phase(made, unitary, rtol=0, atol=_SYNTHESIS_TOLERANCE):
        raise UnsupportedOperationError(
            "Cirq's synthesis of its matrix is not accurate. Write it as smaller gates."
        )
    return parts


def _two_qubit_gates(unitary: np.ndarray, a: cirq.Qid, b: cirq.Qid) -> list[cirq.Operation]:
    """Use the KAK form, whose three rotations are the least that a two-qubit gate needs."""
    kak = cirq.kak_decomposition(unitary)
    before, after = kak.single_qubit_operations_before, kak.single_qubit_operations_after
    if np.abs(kak.interaction_coefficients).max() < 1e-12:
        # KAK splits a one-qubit factor between the two sides at will, which would hide a T gate.
        return [cirq.MatrixGate(after[i] @ before[i]).on(qubit) for i, qubit in enumerate((a, b))]
    strengths = zip((cirq.XX, cirq.YY, cirq.ZZ), kak.interaction_coefficients, strict=True)
    return [
        cirq.MatrixGate(before[0]).on(a),
        cirq.MatrixGate(before[1]).on(b),
        *(gate(a, b) ** (-2 * strength / np.pi) for gate, strength in strengths),
        cirq.MatrixGate(after[0]).on(a),
        cirq.MatrixGate(after[1]).on(b),
    ]
