"""Measurements, resets and noise that was appended to a circuit."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from qiskit.circuit import CircuitInstruction, Instruction, Measure, Reset

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.channels import superoperator_kraus
from qiskit_noisymagic.translation.channels import add_channels
from qiskit_noisymagic.translation.noise_model import ErrorTable

#: IBM's devices have these beside "measure" and "reset".
DEVICE_NAMES = ("measure_2", "reset_2", "measure_reset")
_VARIANT_NAME = re.compile(r"(measure|reset|measure_reset)(_\d+)?")


def is_measure(instruction: CircuitInstruction) -> bool:
    """Aer's measurement of many qubits and IBM's variants count too."""
    return isinstance(instruction.operation, Measure) or _is_variant(instruction, "measure")


def is_reset(instruction: CircuitInstruction) -> bool:
    return isinstance(instruction.operation, Reset) or _is_variant(instruction, "reset")


def is_channel(instruction: CircuitInstruction) -> bool:
    """Return whether this is noise that was appended to the circuit."""
    operation = instruction.operation
    if operation.name in ("kraus", "superop", "roerror"):
        return operation.definition is None
    return hasattr(operation, "_quantum_error")


def _is_variant(instruction: CircuitInstruction, stem: str) -> bool:
    """Any other opaque "measure_x" or "reset_y" might mean something else, and is refused."""
    operation = instruction.operation
    if operation.name.partition("_")[0] != stem or operation.definition is not None:
        return False
    from_ibm = operation.base_class.__module__.startswith("qiskit_ibm_runtime.")
    return from_ibm or bool(_VARIANT_NAME.fullmatch(operation.name))


def add_measure(
    builder: ProgramBuilder, name: str, qubits: list[int], bits: list[int], errors: ErrorTable
) -> None:
    if len(bits) != len(qubits):
        raise UnsupportedOperationError(
            f"It needs one bit for each qubit, but has {len(bits)} for {len(qubits)}."
        )
    if errors.names:
        _add_errors(builder, name if name in errors.names else "measure", qubits, errors)
    for qubit, bit in zip(qubits, bits, strict=True):
        builder.measure("Z", (qubit,), bit)
    for places, matrix in errors.readouts(qubits):
        builder.misread([bits[place] for place in places], matrix)
    if name.startswith("measure_reset"):
        add_reset(builder, "reset", qubits, errors)


def add_reset(builder: ProgramBuilder, name: str, qubits: list[int], errors: ErrorTable) -> None:
    for qubit in qubits:
        builder.reset(qubit)
    if errors.names:
        _add_errors(builder, name if name in errors.names else "reset", qubits, errors)


def _add_errors(builder: ProgramBuilder, name: str, qubits: list[int], errors: ErrorTable) -> None:
    groups = [qubits] if errors.has_local_error(name, qubits) else [[qubit] for qubit in qubits]
    for group in groups:
        add_channels(builder, errors.channels(name, group), group)


def add_appended_noise(
    builder: ProgramBuilder,
    operation: Instruction,
    qubits: list[int],
    bits: Sequence[int],
    errors: ErrorTable,
) -> None:
    """`errors` only remembers the conversions."""
    name = f"The {operation.label or operation.name!r} instruction"
    if operation.name == "roerror":
        builder.misread(bits, np.array(operation.params, float))
    elif operation.name == "kraus":
        builder.channel(operation.params, qubits[::-1], name)
    elif operation.name == "superop":
        # Qiskit stacks the columns of a density matrix, and the core its rows.
        builder.channel(superoperator_kraus(np.conj(operation.params[0]), name), qubits[::-1], name)
    else:
        add_channels(builder, errors.convert(operation._quantum_error, len(qubits), name), qubits)
