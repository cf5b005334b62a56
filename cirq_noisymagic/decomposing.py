"""Break up an operation that is not read directly."""

from __future__ import annotations

import cirq

from cirq_noisymagic.matrices import as_matrix_gate, is_matrix
from cirq_noisymagic.rotations import gate_rotations
from noisymagic.program.ops import eighth_turns

_TOFFOLI_CONTROLS = 2


def decompose(operation: cirq.Operation) -> list[cirq.Operation] | None:
    """Return the next level down: the operation's definition, else its matrix as a gate."""
    if (parts := cirq.decompose_once(operation, None)) is not None:
        return list(parts)
    if not cirq.has_unitary(operation):
        return None
    return [as_matrix_gate(operation)] if operation.qubits else []


def is_synthesis(gate: cirq.Gate | None) -> bool:
    """Return whether Cirq's decomposition of the gate is a choice, whose T gates nobody wrote."""
    if not isinstance(gate, cirq.ControlledGate):
        return isinstance(gate, cirq.UniformSuperpositionGate)
    if gate.num_controls() > _TOFFOLI_CONTROLS:
        return True
    if is_matrix(gate.sub_gate):
        return True
    target = gate_rotations(gate.sub_gate)
    return target is not None and any(eighth_turns(angle) is None for *_, angle in target.rotations)
