"""Gates on one or two qubits as matrices, from which matchgates are recognised."""

from __future__ import annotations

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, Instruction, QuantumCircuit
from qiskit.quantum_info import Operator

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.builder import ProgramBuilder
from qiskit_noisymagic.instructions import magic_name
from qiskit_noisymagic.marks import mark_of
from qiskit_noisymagic.translation.lowering import is_indivisible, lower, own_matrix, parts
from qiskit_noisymagic.translation.noise_model import ErrorTable, has_open_controls
from qiskit_noisymagic.translation.standard_gates import real_numbers


def small_matrix(instruction: CircuitInstruction) -> np.ndarray | None:
    """Return the little-endian matrix, or None if the instruction is more than a plain unitary."""
    if instruction.is_standard_gate():
        real_numbers(instruction.params)
        return instruction.matrix
    operation = instruction.operation
    # Our instructions may carry noise, which a matrix would drop.
    if magic_name(operation.name) or not isinstance(operation, Instruction):
        return None
    if (matrix := own_matrix(operation)) is not None:
        return matrix
    if operation.num_clbits or (definition := operation.definition) is None:
        return None
    product = Operator(np.eye(2**operation.num_qubits))
    for part in definition.data:
        if not part.qubits and part.is_standard_gate():
            continue
        if isinstance(part.operation, Barrier) and not mark_of(part.operation):
            continue
        if (matrix := small_matrix(part)) is None:
            return None
        product = product.compose(matrix, [definition.find_bit(q).index for q in part.qubits])
    return product.data


def add_matchgate(
    builder: ProgramBuilder, instruction: CircuitInstruction, qubits: list[int], errors: ErrorTable
) -> bool:
    """Add the instruction as one matrix. Return False if its parts must be added instead."""
    standard = instruction.is_standard_gate()
    if standard and not qubits:
        return True
    if not 1 <= len(qubits) <= 2:
        return False
    is_composite = not standard and instruction.name != "unitary"
    if is_composite and errors.names and _parts_draw_errors(instruction, errors):
        return False
    if (matrix := small_matrix(instruction)) is None:
        return False
    try:
        builder.matchgate(matrix, qubits[::-1])
    except UnsupportedOperationError:
        if is_composite and instruction.operation.definition is not None:
            return False
        raise
    return True


def _parts_draw_errors(instruction: CircuitInstruction, errors: ErrorTable) -> bool:
    """Return whether the noise model acts inside the instruction, when read as qubits."""
    if instruction.is_standard_gate() or is_indivisible(instruction.operation):
        return False
    if getattr(instruction.operation, "definition", None) is None:
        return False
    body = parts(instruction) if has_open_controls(instruction) else lower(instruction).body
    return isinstance(body, QuantumCircuit) and any(
        errors.key(part) or _parts_draw_errors(part, errors) for part in body.data
    )
