"""Telling, before translation, whether a circuit is fermionic."""

from __future__ import annotations

from qiskit.circuit import AnnotatedOperation, Operation, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from noisymagic.program.limits import MAX_NESTING, check_limit
from qiskit_noisymagic.instructions import FERMION_MAGIC_STATE

_PLAIN_NAMES = {*get_standard_gate_name_mapping(), "barrier", "store", "quantum_channel"}


def holds_fermion_magic(circuit: QuantumCircuit, depth: int = 0) -> bool:
    check_limit("nested blocks and definitions", depth, MAX_NESTING)
    names = circuit.count_ops().keys()
    if FERMION_MAGIC_STATE in names:
        return True
    if names <= _PLAIN_NAMES:
        return False
    return any(
        holds_fermion_magic(inner, depth + 1)
        for instruction in circuit.data
        if len(instruction.qubits) >= 4 and not instruction.is_standard_gate()
        for inner in _circuits_in(instruction.operation)
    )


def _circuits_in(operation: Operation) -> tuple[QuantumCircuit, ...]:
    if isinstance(operation, AnnotatedOperation):
        return _circuits_in(operation.base_op)
    if hasattr(operation, "blocks"):
        return operation.blocks
    # The library's own definitions hold no magic state, and may be costly to make.
    if type(operation).__module__.startswith(("qiskit.circuit.library", "qiskit_aer")):
        return ()
    definition = getattr(operation, "definition", None)
    return () if definition is None else (definition,)
