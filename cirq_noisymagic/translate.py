"""Write a Cirq circuit into a program builder."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import cirq

from cirq_noisymagic import blocks
from cirq_noisymagic.channels import PLAIN_CHANNELS, KrausWriter, stated_errors, toss_coin
from cirq_noisymagic.conditions import Conditions
from cirq_noisymagic.decomposing import decompose, is_synthesis
from cirq_noisymagic.gates import FermionMagicState, InjectedT, MagicState
from cirq_noisymagic.initial_states import prepare_amplitudes
from cirq_noisymagic.matrices import is_matrix, unitary_of
from cirq_noisymagic.measuring import measure_pauli, measure_qubits
from cirq_noisymagic.modes import check_no_gap
from cirq_noisymagic.places import located
from cirq_noisymagic.records import Recorder, RecordLayout
from cirq_noisymagic.rotations import gate_identity, gate_rotations
from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.builder import Label, ProgramBuilder
from noisymagic.program.channels import MAX_CHANNEL_QUBITS
from noisymagic.program.ops import eighth_turns
from noisymagic.program.words import not_

#: Writes one gate, given its operation and the builder's numbers for the operation's qubits.
Writer = Callable[[cirq.Operation, list[int]], None]

_NAMED_CLIFFORDS: dict[Hashable, str] = {
    (cirq.HPowGate, 1): "h",
    (cirq.ZPowGate, 0.5): "s",
    (cirq.ZPowGate, -0.5): "sdg",
    (type(cirq.X), 1): "x",
    (type(cirq.Y), 1): "y",
    (type(cirq.Z), 1): "z",
    (cirq.CXPowGate, 1): "cx",
    (cirq.CZPowGate, 1): "cz",
    (cirq.SwapPowGate, 1): "swap",
}
_REMEMBERED_GATES = 10_000


def write_circuit(
    builder: ProgramBuilder,
    circuit: cirq.AbstractCircuit,
    noise: cirq.NoiseModel,
    idle: Sequence[cirq.Qid] = (),
) -> RecordLayout:
    """Write the circuit under `noise`. Its sorted qubits, then `idle`, are the builder's first."""
    qubits = sorted(circuit.all_qubits())
    translator = _Translator(builder, [*qubits, *idle])
    for index, tree in enumerate(noise.noisy_moments(circuit, qubits)):
        for operation in tree if isinstance(tree, cirq.Moment) else cirq.flatten_to_ops(tree):
            try:
                translator.write(operation)
            except UnsupportedOperationError as error:
                raise located(error, operation, index) from None
        builder.reserve(0)
    return translator.recorder.layout


class _Translator:
    def __init__(self, builder: ProgramBuilder, qubits: Sequence[cirq.Qid]) -> None:
        self.recorder = Recorder(builder)
        self._builder = builder
        self._conditions = Conditions(builder, self.recorder)
        self._wires = {qubit: wire for wire, qubit in enumerate(qubits)}
        self._all_plain = not any(q.dimension != 2 or cirq.is_parameterized(q) for q in qubits)
        self._writers: dict[Hashable, tuple[cirq.Gate, Writer]] = {}
        self._sizes: blocks.Sizes = {}
        self._spare_wires: list[int] = []  # that definitions have used as ancillas
        self._scratch_wire: int | None = None

    def write(self, operation: cirq.Operation) -> None:
        gate = operation.gate
        if gate is None:
            self._write_gateless(operation)
            return
        identity = gate_identity(gate)
        known = self._writers.get(identity)
        if known is None:
            if len(self._writers) == _REMEMBERED_GATES:
                self._writers.clear()
            known = self._writers[identity] = gate, self._writer(gate)
        known[1](operation, self._wires_of(operation))

    def _wires_of(self, operation: cirq.Operation) -> list[int]:
        if not self._all_plain:
            _check_qubits(operation.qubits)
        try:
            return [self._wires[qubit] for qubit in operation.qubits]
        except KeyError as error:
            raise UnsupportedOperationError(f"{error} is not a qubit of the circuit.") from None

    def _write_all(self, operations: Iterable[cirq.Operation]) -> None:
        for operation in operations:
            try:
                self.write(operation)
            except UnsupportedOperationError as error:
                raise located(error, operation) from None

    def _writer(self, gate: Any) -> Writer:
        """Work out, once, how to write a gate."""
        builder = self._builder
        if any(dimension != 2 for dimension in cirq.qid_shape(gate)):
            return lambda operation, _: _check_qubits(operation.qubits)
        blocks.check_resolved(gate)
        if writer := self._non_unitary_writer(gate):
            return writer
        noise = gate.noise if isinstance(gate, InjectedT) else None
        if builder.reads_matchgates and noise is None:
            if cirq.num_qubits(gate) in (1, 2) and cirq.has_unitary(gate):
                return partial(self._write_matchgate, unitary_of(gate))
            if not (isinstance(gate, cirq.GlobalPhaseGate) or is_matrix(gate)):
                return self._compound_writer()
        if name := _NAMED_CLIFFORDS.get(gate_identity(gate)):
            return lambda _, wires: builder.clifford(name, *wires)
        found = gate_rotations(gate)
        if found is None:
            writer = self._compound_writer()
            return self._ideally(writer) if is_synthesis(gate) else writer

        def write_rotations(_: cirq.Operation, wires: list[int]) -> None:
            for letters, places, angle in found.rotations:
                builder.rotate(letters, [wires[place] for place in places], angle, noise)

        def write_with_scratch(operation: cirq.Operation, wires: list[int]) -> None:
            if self._scratch_wire is None:
                self._scratch_wire = builder.new_qubit()
            with builder.nested():
                write_rotations(operation, [*wires, self._scratch_wire])

        width = cirq.num_qubits(gate)
        has_scratch = any(width in places for _, places, _ in found.rotations)
        writer = write_with_scratch if has_scratch else write_rotations
        return self._ideally(writer) if found.ideal else writer

    def _ideally(self, writer: Writer) -> Writer:
        def write(operation: cirq.Operation, wires: list[int]) -> None:
            with self._builder.ideal():
                writer(operation, wires)

        return write

    def _non_unitary_writer(self, gate: cirq.Gate) -> Writer | None:
        builder, recorder = self._builder, self.recorder
        if isinstance(gate, cirq.MeasurementGate):
            return lambda _, wires: measure_qubits(builder, recorder, gate, wires)
        if isinstance(gate, cirq.PauliMeasurementGate):
            return lambda _, wires: measure_pauli(builder, recorder, gate, wires)
        if isinstance(gate, cirq.ResetChannel):
            return lambda _, wires: builder.reset(*wires)
        if isinstance(gate, MagicState):
            return lambda _, wires: builder.magic_state(wires[0], gate.noise)
        if isinstance(gate, FermionMagicState):
            return partial(self._write_fermion_magic, gate)
        if (errors := stated_errors(gate)) is not None:
            return lambda _, wires: builder.pauli_channel(errors, wires)
        if isinstance(gate, cirq.StatePreparationChannel):
            return partial(self._write_state, gate)
        if isinstance(gate, cirq.RandomGateChannel) and not _is_plain_noise(gate.sub_gate):
            return partial(self._write_random, gate)
        if type(gate) in PLAIN_CHANNELS:
            return self._compound_writer(is_channel=True)
        return None

    def _write_state(
        self, gate: cirq.StatePreparationChannel, _: cirq.Operation, wires: list[int]
    ) -> None:
        for wire in wires:
            self._builder.reset(wire)
        prepare_amplitudes(self._builder, gate.state, wires)

    def _write_random(
        self, gate: cirq.RandomGateChannel, operation: cirq.Operation, _: list[int]
    ) -> None:
        if cirq.is_measurement(gate.sub_gate):
            raise UnsupportedOperationError("A measurement cannot be left to chance.")
        with self._builder.only_if(toss_coin(self._builder, float(gate.probability))):
            self._write_all([gate.sub_gate.on(*operation.qubits)])

    def _write_fermion_magic(
        self, gate: FermionMagicState, operation: cirq.Operation, wires: list[int]
    ) -> None:
        self._builder.fermion_magic_state(wires, gate.noise)
        check_no_gap(operation.qubits)

    def _write_matchgate(self, matrix: Any, operation: cirq.Operation, wires: list[int]) -> None:
        self._builder.matchgate(matrix, wires)
        check_no_gap(operation.qubits, matrix)

    def _compound_writer(self, is_channel: bool = False) -> Writer:
        """Return a writer that decomposes its gate, or else finds that it is a channel."""
        channel: Writer | None = None

        def write(operation: cirq.Operation, wires: list[int]) -> None:
            nonlocal channel
            if channel is None:
                if not is_channel and (parts := decompose(operation)) is not None:
                    self._write_definition(parts)
                    return
                channel = KrausWriter(self._builder, self.recorder, operation)
            channel(operation, wires)

        return write

    def _write_definition(self, parts: list[cirq.Operation]) -> None:
        ancillas = sorted({q for part in parts for q in part.qubits if q not in self._wires})
        _check_qubits(ancillas)
        for ancilla in ancillas:
            wire = self._spare_wires.pop() if self._spare_wires else self._builder.new_qubit()
            self._wires[ancilla] = wire
            self._builder.reset(wire)  # Noise may have left its last use unclean.
        with self._builder.nested():
            self._write_all(parts)
        self._spare_wires += map(self._wires.pop, ancillas)

    def _write_gateless(self, operation: cirq.Operation) -> None:
        builder = self._builder
        builder.reserve(blocks.unrolled_size(operation, self._sizes))
        match blocks.open_block(operation):
            case blocks.Conditional(conditions, body):
                with builder.only_if(self._conditions.all_hold(conditions)):
                    self._write_all([body])
            case blocks.Repeated(rounds, bodies):
                with builder.nested():
                    self._write_rounds(rounds, bodies)
            case blocks.RepeatUntil(condition, circuit):
                top, end = Label(), Label()
                with builder.nested(), self._loop(circuit, runs_once=True) as carry:
                    builder.place(top)
                    self._write_all(circuit.all_operations())
                    builder.jump(end, unless=not_(builder, self._conditions.all_hold([condition])))
                    carry()
                    builder.jump(top)
                builder.place(end)
            case blocks.While(conditions, body):
                top, end = Label(), Label()
                with builder.nested(), self._loop(body, runs_once=False) as carry:
                    builder.place(top)
                    builder.jump(end, unless=self._conditions.all_hold(conditions))
                    self._write_all([body])
                    carry()
                    builder.jump(top)
                builder.place(end)
            case None:
                blocks.check_resolved(operation)
                self._compound_writer()(operation, self._wires_of(operation))

    def _loop(self, body: Any, runs_once: bool) -> AbstractContextManager[Callable[[], None]]:
        return self.recorder.loop(map(str, cirq.measurement_key_objs(body)), runs_once)

    def _write_rounds(self, rounds: int, bodies: Iterable[cirq.Circuit]) -> None:
        start = self._builder.size
        for done, body in enumerate(bodies, 1):
            self._write_all(body.all_operations())
            if done == 1:  # Only now is it known how large the gates' definitions are.
                self._builder.reserve((rounds - 1) * (self._builder.size - start))


def _is_plain_noise(gate: cirq.Gate) -> bool:
    """Return whether the Kraus operators say all: they would hide a gate's magic states."""
    if cirq.num_qubits(gate) > MAX_CHANNEL_QUBITS or cirq.is_measurement(gate):
        return False
    if isinstance(gate, (cirq.ResetChannel, *PLAIN_CHANNELS)) or stated_errors(gate) is not None:
        return True
    found = gate_rotations(gate)
    return found is not None and (
        found.ideal or not any((eighth_turns(angle) or 0) % 2 for *_, angle in found.rotations)
    )


def _check_qubits(qubits: Iterable[cirq.Qid]) -> None:
    for qubit in qubits:
        blocks.check_resolved(qubit)
        if qubit.dimension != 2:
            raise UnsupportedOperationError(
                f"Only qubits are supported, but {qubit} has dimension {qubit.dimension}."
            )
