"""Estimate how large a circuit is once unrolled, without unrolling it."""

from __future__ import annotations

from collections.abc import Hashable

from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ForLoopOp,
    Operation,
    QuantumCircuit,
)
from qiskit.circuit.library import PauliEvolutionGate

from noisymagic.program.limits import MAX_NESTING, check_limit
from qiskit_noisymagic.translation.library import is_synthesized
from qiskit_noisymagic.translation.standard_gates import standard_rotations


def unrolled_size(circuit: QuantumCircuit) -> int:
    """Return about how many operations it takes, with at least one for every instruction."""
    return _Sizes().of_circuit(circuit, 0)


class _Sizes:
    def __init__(self) -> None:
        self._known: dict[Hashable, int] = {}

    def of_circuit(self, circuit: QuantumCircuit, depth: int) -> int:
        check_limit("nested blocks and definitions", depth, MAX_NESTING)
        return max(1, sum(self._of_instruction(inner, depth) for inner in circuit.data))

    def _of_instruction(self, instruction: CircuitInstruction, depth: int) -> int:
        if instruction.is_standard_gate():
            return 1 if instruction.params else len(standard_rotations(instruction.name, ()) or [0])
        operation = instruction.operation
        if instruction.is_control_flow():
            size = sum(self.of_circuit(block, depth + 1) for block in operation.blocks)
            repeats = len(operation.params[0]) if isinstance(operation, ForLoopOp) else 1
            return max(1, repeats * size)
        return self._of_composite(operation, depth)

    def _of_composite(self, operation: Operation, depth: int) -> int:
        if isinstance(operation, AnnotatedOperation):
            return self._of_composite(operation.base_op, depth)
        if isinstance(operation, PauliEvolutionGate) or is_synthesized(operation):
            return 1  # They may never need their definition, which is costly to make.
        if operation.name == "quantum_channel" or getattr(operation, "definition", None) is None:
            return 1
        # Every use of an OpenQASM gate is a new object, so uses are matched by their outline.
        definition = operation.definition
        outline = (operation.name, operation.num_qubits, *(part.name for part in definition.data))
        if outline not in self._known:
            self._known[outline] = self.of_circuit(definition, depth + 1)
        return self._known[outline]
