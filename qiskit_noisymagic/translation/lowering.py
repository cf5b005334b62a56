"""What any gate is made of: Pauli rotations, or else a circuit of simpler instructions."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Sequence

import numpy as np
from qiskit.circuit import AnnotatedOperation, CircuitInstruction, Gate, Operation, QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate, PermutationGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, SparsePauliOp
from qiskit.synthesis import synth_permutation_basic

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.unitaries import MAX_MATRIX_QUBITS, as_rotations
from qiskit_noisymagic.translation.annotated import apply_annotations
from qiskit_noisymagic.translation.standard_gates import (
    Rotation,
    real_numbers,
    standard_rotations,
    without_identities,
)

# Each projector doubles the number of Pauli strings in its term.
_MAX_PROJECTORS = 10
_FIXED_DEFINITIONS: dict[str, QuantumCircuit] = {}


def lower(instruction: CircuitInstruction) -> Sequence[Rotation] | QuantumCircuit:
    """Return the rotations that make up an instruction, or else its parts."""
    rotations = _rotations(instruction)
    return parts(instruction) if rotations is None else rotations


def parts(instruction: CircuitInstruction) -> QuantumCircuit:
    """Return the instruction's definition, or Qiskit's synthesis of it."""
    if instruction.is_standard_gate() and not instruction.params:
        if instruction.name not in _FIXED_DEFINITIONS:
            _FIXED_DEFINITIONS[instruction.name] = instruction.operation.definition
        return _FIXED_DEFINITIONS[instruction.name]
    operation = instruction.operation
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if isinstance(operation, PermutationGate):
        return synth_permutation_basic(operation.pattern)
    if isinstance(operation, AnnotatedOperation):
        return apply_annotations(operation)
    if isinstance(operation, PauliEvolutionGate) and _commuting_terms(operation) is None:
        warnings.warn(
            "The terms of a PauliEvolutionGate may not commute, so it runs as the circuit that its "
            f"synthesis, {type(operation.synthesis).__name__}, makes of it.",
            stacklevel=2,
        )
    if getattr(operation, "definition", None) is not None:
        return operation.definition
    if (matrix := own_matrix(operation)) is not None:
        return UnitaryGate(matrix).definition
    raise UnsupportedOperationError(
        "It has neither a definition nor a matrix. Gates, measurements, resets, control flow and "
        "Pauli noise are supported."
    )


def own_matrix(operation: Operation) -> np.ndarray | None:
    """Return the little-endian matrix that a gate states itself, without using its definition."""
    if not isinstance(operation, Gate):
        return None
    # A product formula is not the exact exponential, and both engines must run the same gate.
    if isinstance(operation, PauliEvolutionGate) and _commuting_terms(operation) is None:
        return None
    try:
        return operation.to_matrix()
    except QiskitError:
        return None


def _rotations(instruction: CircuitInstruction) -> Sequence[Rotation] | None:
    if instruction.is_standard_gate():
        rotations = standard_rotations(instruction.name, instruction.params)
        if rotations is None and instruction.params:
            real_numbers(instruction.params)
            return _recognise(instruction.matrix)
        return rotations
    operation = instruction.operation
    if isinstance(operation, PauliEvolutionGate):
        return _evolution_rotations(operation)
    # A definition that someone wrote says how many T gates they meant; a synthesis does not.
    if operation.num_qubits <= MAX_MATRIX_QUBITS and (
        isinstance(operation, UnitaryGate) or getattr(operation, "definition", None) is None
    ):
        matrix = own_matrix(operation)
        return None if matrix is None else _recognise(matrix)
    return None


def _recognise(matrix: np.ndarray) -> list[Rotation] | None:
    return _recognise_bytes(np.asarray(matrix, complex).tobytes(), len(matrix))


@functools.lru_cache(maxsize=256)
def _recognise_bytes(entries: bytes, size: int) -> list[Rotation] | None:
    rotations = as_rotations(np.frombuffer(entries, complex).reshape(size, size))
    if rotations is None:
        return None
    highest_first = range(size.bit_length() - 1)[::-1]
    return [without_identities(letters, highest_first, angle) for letters, angle in rotations]


def _evolution_rotations(gate: PauliEvolutionGate) -> list[Rotation] | None:
    terms = _commuting_terms(gate)
    if terms is None:
        return None
    (time,) = real_numbers([gate.time])
    return [
        (letters, places, 2 * time * weight.real)
        for letters, places, weight in terms.to_sparse_list()
        if letters
    ]


def _commuting_terms(gate: PauliEvolutionGate) -> SparsePauliOp | None:
    summands = []
    for operator in gate.operator if isinstance(gate.operator, list) else [gate.operator]:
        if not isinstance(operator, SparsePauliOp):
            for letters, _, _ in operator.to_sparse_list():
                if sum(letter not in "XYZ" for letter in letters) > _MAX_PROJECTORS:
                    return None
            operator = SparsePauliOp.from_sparse_observable(operator)
        summands.append(operator)
    terms = SparsePauliOp.sum(summands)
    return terms if all(terms.paulis.commutes(pauli).all() for pauli in terms.paulis) else None
