"""Read a Cirq channel as Pauli errors."""

from __future__ import annotations

import itertools

import cirq

from cirq_noisymagic.rotations import pauli_letters
from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.channels import pauli_probabilities

_MAX_DEPOLARIZED_QUBITS = 8
_MAX_KRAUS_QUBITS = 5


def stated_errors(gate: cirq.Gate) -> dict[str, float] | None:
    """Return the errors of a channel that lists them, with no need for matrices."""
    if isinstance(gate, cirq.AsymmetricDepolarizingChannel):
        return {letters: float(p) for letters, p in gate.error_probabilities.items()}
    if isinstance(gate, cirq.DepolarizingChannel) and gate.n_qubits <= _MAX_DEPOLARIZED_QUBITS:
        strings = list(map("".join, itertools.product("IXYZ", repeat=gate.n_qubits)))[1:]
        return dict.fromkeys(strings, float(gate.p) / len(strings))
    if isinstance(gate, cirq.RandomGateChannel):
        string = gate.sub_gate
        if isinstance(string, cirq.BaseDensePauliString) and cirq.has_unitary(string):
            return {pauli_letters(string): float(gate.probability)}
    return None


def kraus_errors(operation: cirq.Operation) -> dict[str, float]:
    """Return the errors of an operation that has neither a unitary nor a decomposition."""
    if cirq.is_measurement(operation):
        raise UnsupportedOperationError(
            "Only cirq.measure and Pauli measurements can write a key. Remove a channel's key."
        )
    if isinstance(operation.gate, cirq.ControlledGate):
        raise UnsupportedOperationError("Noise under a quantum control is not a Pauli channel.")
    if len(operation.qubits) > _MAX_KRAUS_QUBITS:
        raise UnsupportedOperationError(
            f"It has no unitary or decomposition, and acts on over {_MAX_KRAUS_QUBITS} qubits. "
            "If it is a Pauli channel, use cirq.asymmetric_depolarize(error_probabilities=...)."
        )
    kraus = cirq.kraus(operation, None)
    if kraus is None:
        raise UnsupportedOperationError("It has no unitary, decomposition or Kraus operators.")
    errors = pauli_probabilities(kraus)
    if errors is None:
        raise UnsupportedOperationError(
            "It is not a Pauli channel, as depolarize, asymmetric_depolarize, bit_flip, phase_flip "
            "and phase_damp are. To approximate it by one, write that one into the circuit."
        )
    return errors
