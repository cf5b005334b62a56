"""Gates that are known by their numbers alone, and so have no T gates that someone wrote."""

from __future__ import annotations

import cirq
import numpy as np

from cirq_noisymagic.permutations import arithmetic_rotations
from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.synthesis import Rotations, diagonal_rotations, matrix_rotations
from noisymagic.program.unitaries import MAX_MATRIX_QUBITS, as_rotations

# On n qubits, a general matrix takes about 4^n rotations, and a permutation n 2^(n + 1).
_MAX_GENERAL_QUBITS = 9
_MAX_ARITHMETIC_QUBITS = 16

_DIAGONAL_GATES = cirq.DiagonalGate | cirq.TwoQubitDiagonalGate | cirq.ThreeQubitDiagonalGate


def is_matrix(gate: cirq.Gate) -> bool:
    """Return whether a gate that has no definition of the user's is no more than its matrix."""
    if isinstance(gate, cirq.ControlledGate):
        # One target qubit has a far shorter form of its own.
        narrow = cirq.num_qubits(gate) <= _MAX_GENERAL_QUBITS
        return narrow and cirq.num_qubits(gate.sub_gate) > 1 and is_matrix(gate.sub_gate)
    if isinstance(gate, cirq.MatrixGate | cirq.ArithmeticGate | _DIAGONAL_GATES):
        return True
    defined = hasattr(gate, "_decompose_") or hasattr(gate, "_decompose_with_context_")
    return not (defined or type(gate).__module__.startswith("cirq.")) and cirq.has_unitary(gate)


def synthesize(gate: cirq.Gate) -> Rotations:
    width = cirq.num_qubits(gate)
    if isinstance(gate, _DIAGONAL_GATES):
        return diagonal_rotations(np.exp(1j * np.array(gate.diag_angles_radians, float)))
    if isinstance(gate, cirq.ArithmeticGate):
        _check_width(width, _MAX_ARITHMETIC_QUBITS)
        rotations = arithmetic_rotations(gate)
        clifford = as_rotations(unitary_of(gate)) if width <= MAX_MATRIX_QUBITS else None
        return Rotations(rotations if clifford is None else clifford, True)
    _check_width(width, _MAX_GENERAL_QUBITS)
    return matrix_rotations(unitary_of(gate))


def as_matrix_gate(operation: cirq.Operation) -> cirq.Operation:
    """Return the same unitary operation, with a gate that `is_matrix`."""
    _check_width(len(operation.qubits), _MAX_GENERAL_QUBITS)
    return cirq.MatrixGate(unitary_of(operation), unitary_check=False).on(*operation.qubits)


def unitary_of(value: cirq.Gate | cirq.Operation) -> np.ndarray:
    """Return the matrix that Cirq's simulators apply."""
    gate = value.gate if isinstance(value, cirq.Operation) else value
    if isinstance(gate, cirq.ControlledGate):
        # cirq.unitary goes wrong if a control value is a bool, as in UniformSuperpositionGate.
        return cirq.Circuit(gate.on(*cirq.LineQid.for_gate(gate))).unitary()
    return cirq.unitary(value)


def _check_width(width: int, limit: int) -> None:
    if width > limit:
        raise UnsupportedOperationError(
            f"Without a definition it may act on {limit} qubits at most, but it acts on {width}. "
            "Give its gate a _decompose_ method."
        )
