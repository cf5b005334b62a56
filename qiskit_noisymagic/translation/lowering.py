"""What any gate is made of: Pauli rotations, or else a circuit of simpler instructions."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ControlModifier,
    Gate,
    Operation,
    QuantumCircuit,
    library,
)
from qiskit.circuit.library import PauliEvolutionGate, PermutationGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, SparsePauliOp
from qiskit.synthesis import synth_permutation_basic, synth_weighted_sum_carry

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.controlled import placed
from noisymagic.program.states import state_rotations
from noisymagic.program.synthesis import diagonal_rotations, matrix_rotations
from noisymagic.program.unitaries import as_rotations
from qiskit_noisymagic.marks import IDEAL
from qiskit_noisymagic.translation.annotated import apply_annotations
from qiskit_noisymagic.translation.controlled import as_controlled, split_controls
from qiskit_noisymagic.translation.library import AER_GATES, is_synthesized
from qiskit_noisymagic.translation.standard_gates import (
    Rotation,
    real_numbers,
    standard_rotations,
)

# Each projector doubles the number of Pauli strings in its term.
_MAX_PROJECTORS = 10
_FIXED_DEFINITIONS: dict[str, QuantumCircuit] = {}


class Lowered(NamedTuple):
    body: Sequence[Rotation] | QuantumCircuit
    ideal: bool = False  # if so, nothing in it consumes a magic state
    scratch: int = 0  # further qubits, after the gate's own, that start and end in |0>


def lower(instruction: CircuitInstruction) -> Lowered:
    """Return the rotations that make up an instruction, or else its parts."""
    if instruction.is_standard_gate():
        return Lowered(_standard_body(instruction), instruction.label == IDEAL)
    operation = instruction.operation
    if isinstance(operation, PauliEvolutionGate):
        rotations = _evolution_rotations(operation)
        return Lowered(parts(instruction) if rotations is None else rotations)
    if (controlled := as_controlled(operation)) is not None:
        return Lowered(controlled.rotations(), controlled.ideal, controlled.scratch)
    if isinstance(operation, library.DiagonalGate):
        rotations_and_ideal = diagonal_rotations(np.array(operation.params, complex))
        return _little_endian(*rotations_and_ideal)
    if (matrix := _stated_matrix(operation)) is not None:
        lowered = _lower_matrix(np.asarray(matrix, complex).tobytes(), np.shape(matrix))
        return lowered._replace(ideal=True) if instruction.label == IDEAL else lowered
    if isinstance(operation, library.WeightedSumGate):
        circuit = synth_weighted_sum_carry(operation)
        return Lowered(circuit, True, circuit.num_qubits - operation.num_qubits)
    return Lowered(parts(instruction), _is_ideal(operation))


def stated_amplitudes(operation: Operation) -> list[complex] | None:
    """Return the amplitudes of a state preparation, unless it takes a label or an integer."""
    preparing = isinstance(operation, library.Initialize | library.StatePreparation)
    if not preparing or operation.name.endswith("_dg") or len(operation.params) == 1:
        return None
    return None if isinstance(operation.params[0], str) else operation.params


def is_indivisible(operation: Operation) -> bool:
    """Return whether Aer runs it as one operation, so that its parts draw no errors."""
    if isinstance(operation, library.Initialize):
        return stated_amplitudes(operation) is not None
    return operation.name in AER_GATES


def lower_state(amplitudes: list[complex]) -> Lowered:
    """Return rotations that prepare a state on qubits that are all |0>."""
    return _little_endian(state_rotations(amplitudes), True)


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
    if isinstance(operation, library.Initialize) and stated_amplitudes(operation) is None:
        *resets, preparation = operation.definition.data
        circuit = QuantumCircuit.from_instructions(resets)
        return circuit.compose(preparation.operation.definition)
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
        "noise channels are supported."
    )


def own_matrix(operation: Operation) -> np.ndarray | None:
    """Return the little-endian matrix that a gate states itself, without using its definition."""
    if operation.name == "multiplexer" and operation.definition is None:
        from scipy.linalg import block_diag  # slow to import, and seldom needed

        return block_diag(*operation.params)  # Aer's form: the targets, and then the controls
    if not isinstance(operation, Gate):
        return None
    # A product formula is not the exact exponential, and both engines must run the same gate.
    if isinstance(operation, PauliEvolutionGate) and _commuting_terms(operation) is None:
        return None
    try:
        return operation.to_matrix()
    except QiskitError:
        return None


def _standard_body(instruction: CircuitInstruction) -> Sequence[Rotation] | QuantumCircuit:
    if (rotations := standard_rotations(instruction.name, instruction.params)) is not None:
        return rotations
    if real_numbers(instruction.params) and (found := as_rotations(instruction.matrix)) is not None:
        return _little_endian(found, False).body
    return parts(instruction)


def _stated_matrix(operation: Operation) -> np.ndarray | None:
    # A definition that someone wrote says how many T gates they meant; a synthesis does not.
    if isinstance(operation, UnitaryGate | library.RVGate):
        return own_matrix(operation)
    return own_matrix(operation) if getattr(operation, "definition", ()) is None else None


def _is_ideal(operation: Operation) -> bool:
    if not isinstance(operation, AnnotatedOperation):
        return is_synthesized(operation)
    base, values = split_controls(operation.base_op)
    added = sum(m.num_ctrl_qubits for m in operation.modifiers if isinstance(m, ControlModifier))
    return bool(added) and (added + len(values) > 1 or is_synthesized(base))


@functools.lru_cache(maxsize=256)
def _lower_matrix(entries: bytes, shape: tuple[int, ...]) -> Lowered:
    return _little_endian(*matrix_rotations(np.frombuffer(entries, complex).reshape(shape)))


def _little_endian(rotations: Iterable[tuple[str, float]], ideal: bool) -> Lowered:
    body = [placed(letters, range(len(letters))[::-1], angle) for letters, angle in rotations]
    return Lowered(body, ideal)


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
