"""Telling, before translation, whether a circuit is fermionic."""

from __future__ import annotations

from collections.abc import Iterator

from qiskit.circuit import (
    AnnotatedOperation,
    ControlFlowOp,
    ControlledGate,
    Instruction,
    Operation,
    QuantumCircuit,
)

from noisymagic.program.limits import MAX_OPERATIONS, check_limit
from qiskit_noisymagic.instructions import FERMION_MAGIC_STATE, magic_name
from qiskit_noisymagic.translation.size import unrolled_size

_MODES = 4  # of a FermionMagicState


def holds_fermion_magic(circuit: QuantumCircuit) -> bool:
    """Return whether a FermionMagicState is in the circuit, its blocks or its definitions."""
    pending, size_checked = [circuit], False
    while pending:
        for operation in _wide_operations(pending.pop()):
            if magic_name(operation.name) == FERMION_MAGIC_STATE:
                return True
            if inner := _circuits_in(operation):
                if not size_checked:  # Nested definitions can be far too many to walk.
                    size = unrolled_size(circuit)
                    check_limit("operations after unrolling", size, MAX_OPERATIONS)
                    size_checked = True
                pending += inner
    return False


def _wide_operations(circuit: QuantumCircuit) -> Iterator[Operation]:
    # Names will not do to skip any: a user's own subcircuit may be called "h".
    for instruction in circuit.data:
        if not instruction.is_standard_gate() and len(instruction.qubits) >= _MODES:
            operation = instruction.operation
            while isinstance(operation, AnnotatedOperation):
                operation = operation.base_op
            yield operation


def _circuits_in(operation: Operation) -> tuple[QuantumCircuit, ...]:
    if isinstance(operation, ControlFlowOp):
        return operation.blocks
    # The libraries' own definitions hold no magic state, and may be costly to make.
    if isinstance(operation, ControlledGate) or not isinstance(operation, Instruction):
        return ()
    if operation.base_class.__module__.startswith(("qiskit.circuit.library", "qiskit_aer")):
        return ()
    return () if operation.definition is None else (operation.definition,)
