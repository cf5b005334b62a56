"""Finding the injections of an instruction without translating it."""

from __future__ import annotations

from collections.abc import Iterable

from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Delay,
    Measure,
    ParameterExpression,
    QuantumCircuit,
    Reset,
    Store,
)
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.quantum_info import Pauli

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.cliffords import CLIFFORDS
from noisymagic.program.kak import is_general
from noisymagic.program.ops import eighth_turns
from noisymagic.program.unitaries import MAX_MATRIX_QUBITS
from qiskit_noisymagic.instructions import magic_name
from qiskit_noisymagic.translation.lowering import Lowered, lower
from qiskit_noisymagic.translation.nonunitary import is_channel
from qiskit_noisymagic.translation.standard_gates import Rotation, is_injection

_NOTHING = Lowered([], ideal=True)
_GENERIC_ANGLE = 0.123456


def count_magic(instruction: CircuitInstruction) -> int:
    """Return how many magic states it consumes, whatever its unbound angles will be."""
    if instruction.is_standard_gate():
        if instruction.name in CLIFFORDS:
            return 0
        if instruction.is_parameterized():
            instruction = _with_generic_angles(instruction)
    elif magic_name(instruction.name):
        return 1
    elif instruction.is_control_flow():
        return sum(map(count_magic_in, instruction.operation.blocks))
    body, ideal, _ = lower_if_gate(instruction)
    if ideal:
        return 0
    if isinstance(body, QuantumCircuit):
        return count_magic_in(body)
    return sum(map(is_injection, body))


def count_magic_in(circuit: QuantumCircuit) -> int:
    return sum(map(count_magic, circuit.data))


def is_clifford(instruction: CircuitInstruction) -> bool:
    """Return whether it is sure to hold no other angle than quarter turns."""
    operation = instruction.operation
    if isinstance(operation, Barrier | Delay | Measure | Reset | Store):
        return True
    if (lowered := lower_if_gate(instruction)) is _NOTHING:
        return False
    if isinstance(lowered.body, QuantumCircuit):
        return all(map(is_clifford, lowered.body.data))
    return all(eighth_turns(angle) in (0, 2, 4, 6) for _, _, angle in lowered.body)


def lower_if_gate(instruction: CircuitInstruction) -> Lowered:
    """Return `lower` of it, or an empty and ideal stand-in where that can hold no injection."""
    operation = instruction.operation
    if isinstance(operation, UnitaryGate):
        if operation.num_qubits > MAX_MATRIX_QUBITS or is_general(operation.params[0]):
            return _NOTHING
    elif is_channel(instruction):
        return _NOTHING
    try:
        return lower(instruction)
    except UnsupportedOperationError:
        # A measurement, a reset, an opaque gate, or a gate whose angles are not yet known.
        return _NOTHING


def append_rotations(circuit: QuantumCircuit, rotations: Iterable[Rotation]) -> None:
    """Append each as Clifford gates around one standard gate by the same angle."""
    for letters, places, angle in rotations:
        if letters and eighth_turns(angle) != 0:
            gates = PauliEvolutionGate(Pauli(letters[::-1]), angle / 2).definition
            circuit.compose(gates, places, inplace=True)


def _with_generic_angles(instruction: CircuitInstruction) -> CircuitInstruction:
    angles = [
        _GENERIC_ANGLE if isinstance(param, ParameterExpression) and param.parameters else param
        for param in instruction.params
    ]
    gate = instruction.operation.base_class(*angles, label=instruction.label)
    return instruction.replace(operation=gate)
