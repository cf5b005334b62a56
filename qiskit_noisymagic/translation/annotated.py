"""Operations that are annotated as inverted, controlled or raised to a power."""

from __future__ import annotations

from qiskit.circuit import (
    AnnotatedOperation,
    InverseModifier,
    Operation,
    PowerModifier,
    QuantumCircuit,
)
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler.passes import HighLevelSynthesis

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.limits import MAX_OPERATIONS, check_limit
from qiskit_noisymagic.instructions import magic_name
from qiskit_noisymagic.translation.library import AER_GATES


def apply_annotations(operation: AnnotatedOperation) -> QuantumCircuit:
    """Return a circuit that does the same as `operation`."""
    try:
        # Qiskit's synthesis would open our instructions, and so lose their noise.
        if _holds_magic(operation):
            return _invert_and_repeat(operation)
        kept = [*get_standard_gate_name_mapping(), *AER_GATES]
        return HighLevelSynthesis(basis_gates=kept, qubits_initially_zero=False)(_alone(operation))
    except QiskitError as error:
        raise UnsupportedOperationError(f"Qiskit cannot synthesize it: {error}") from error


def _invert_and_repeat(operation: AnnotatedOperation) -> QuantumCircuit:
    power = 1
    for modifier in operation.modifiers:
        if isinstance(modifier, InverseModifier):
            power = -power
        elif isinstance(modifier, PowerModifier) and float(modifier.power).is_integer():
            power *= int(modifier.power)
        else:
            raise UnsupportedOperationError(
                f"A magic instruction can be inverted or repeated, but cannot take {modifier}."
            )
    check_limit("operations after unrolling", abs(power), MAX_OPERATIONS)
    once = _alone(operation.base_op if power >= 0 else operation.base_op.inverse())
    circuit = once.copy_empty_like()
    for _ in range(abs(power)):
        circuit.compose(once, inplace=True, copy=False)
    return circuit


def _holds_magic(operation: Operation) -> bool:
    if magic_name(operation.name):
        return True
    if isinstance(operation, AnnotatedOperation):
        return _holds_magic(operation.base_op)
    definition = getattr(operation, "definition", None)
    return definition is not None and any(
        not part.is_standard_gate() and _holds_magic(part.operation) for part in definition.data
    )


def _alone(operation: Operation) -> QuantumCircuit:
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit
