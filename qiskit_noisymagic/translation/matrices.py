"""The matrices of gates on one or two qubits, from which matchgates are recognised."""

from __future__ import annotations

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, Instruction
from qiskit.quantum_info import Operator

from qiskit_noisymagic.instructions import MAGIC_NAMES
from qiskit_noisymagic.translation.lowering import own_matrix
from qiskit_noisymagic.translation.standard_gates import real_numbers


def small_matrix(instruction: CircuitInstruction) -> np.ndarray | None:
    """Return the little-endian matrix, or None if the instruction is more than a plain unitary."""
    if instruction.is_standard_gate():
        real_numbers(instruction.params)
        return instruction.matrix
    operation = instruction.operation
    # Our instructions may carry noise, which a matrix would drop.
    if operation.name in MAGIC_NAMES or not isinstance(operation, Instruction):
        return None
    if (matrix := own_matrix(operation)) is not None:
        return matrix
    if operation.num_clbits or (definition := operation.definition) is None:
        return None
    product = Operator(np.eye(2**operation.num_qubits))
    for part in definition.data:
        if not part.qubits and part.is_standard_gate():
            continue
        if isinstance(part.operation, Barrier):
            continue
        if (matrix := small_matrix(part)) is None:
            return None
        product = product.compose(matrix, [definition.find_bit(q).index for q in part.qubits])
    return product.data
