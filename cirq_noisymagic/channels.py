"""Write Cirq's channels: as Pauli errors where they list them, else by their Kraus operators."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_noisymagic.places import describe
from cirq_noisymagic.records import INDEX_BITS, Recorder
from cirq_noisymagic.rotations import pauli_letters
from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.channels import MAX_CHANNEL_QUBITS, superoperator_kraus

_MAX_DEPOLARIZED_QUBITS = 8

#: Gates that are known to have neither a unitary nor a decomposition, which is slow to find out.
PLAIN_CHANNELS = (
    cirq.KrausChannel,
    cirq.MixedUnitaryChannel,
    cirq.AmplitudeDampingChannel,
    cirq.GeneralizedAmplitudeDampingChannel,
    cirq.PhaseDampingChannel,
)


def stated_errors(gate: cirq.Gate) -> dict[str, float] | None:
    """Return the errors of a channel that lists them, with no need for matrices."""
    if isinstance(gate, cirq.BitFlipChannel | cirq.PhaseFlipChannel):
        return {"X" if isinstance(gate, cirq.BitFlipChannel) else "Z": float(gate.p)}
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


def toss_coin(builder: ProgramBuilder, probability: float) -> int:
    """Return a bit that is 1 with this probability, each time that the shot comes here."""
    (coin,) = builder.new_bits(1)
    builder.misread([coin], np.array([[1 - probability, probability]] * 2))
    return coin


class KrausWriter:
    """Writes the channel of an operation that has neither a unitary nor a decomposition."""

    def __init__(
        self, builder: ProgramBuilder, recorder: Recorder, operation: cirq.Operation
    ) -> None:
        self._builder, self._recorder = builder, recorder
        self._name = f"The channel {describe(operation)}"
        self._kraus = _kraus_operators(operation, self._name)
        self._key = cirq.measurement_key_name(operation) if cirq.is_measurement(operation) else None
        if self._key is not None and len(self._kraus) > 1 << INDEX_BITS:
            raise UnsupportedOperationError(
                f"A keyed channel may have {1 << INDEX_BITS} operators, got {len(self._kraus)}."
            )

    def __call__(self, _: cirq.Operation, wires: Sequence[int]) -> None:
        if self._key is None:
            self._builder.channel(self._kraus, wires, self._name)
            return
        used = max(1, (len(self._kraus) - 1).bit_length())
        with self._recorder.record(self._key, INDEX_BITS, is_index=True) as bits:
            self._builder.channel(self._kraus, wires, self._name, list(bits[::-1][:used]))


def _kraus_operators(operation: cirq.Operation, name: str) -> list[np.ndarray]:
    if len(operation.qubits) > MAX_CHANNEL_QUBITS:
        raise UnsupportedOperationError(
            f"It has no unitary or decomposition, and a channel may act on {MAX_CHANNEL_QUBITS} "
            "qubits at most, unless it is cirq.asymmetric_depolarize(error_probabilities=...) or "
            "a gate's with_probability. Write it as smaller operations."
        )
    gate = operation.gate
    if isinstance(gate, cirq.ControlledGate) and not cirq.has_mixture(gate):
        raise UnsupportedOperationError("Only a mixture of unitaries can take a quantum control.")
    if (kraus := cirq.kraus(operation, None)) is not None:
        return list(kraus)
    if (superoperator := getattr(gate or operation, "_superoperator_", None)) is not None:
        return list(superoperator_kraus(superoperator(), name))
    raise UnsupportedOperationError(
        "It has no unitary, decomposition or Kraus operators. Give its gate a _unitary_, "
        "_decompose_, _mixture_ or _kraus_ method."
    )
