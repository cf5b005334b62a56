"""Spell out every injection as its gadget."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq

from cirq_noisymagic import blocks
from cirq_noisymagic.decomposing import decompose, is_synthesis
from cirq_noisymagic.gates import InjectedT, MagicState
from cirq_noisymagic.modes import holds_fermion_magic
from cirq_noisymagic.places import located
from cirq_noisymagic.rotations import gate_rotations
from noisymagic.errors import UnsupportedOperationError
from noisymagic.noise import Noise
from noisymagic.program.gadget import ANCILLA, Step, gadget_steps
from noisymagic.program.limits import MAX_NESTING, MAX_OPERATIONS, check_limit
from noisymagic.program.ops import eighth_turns

_GATES = {
    "h": cirq.H,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "z": cirq.Z,
    "sx": cirq.X**0.5,
    "sxdg": cirq.X**-0.5,
    "cx": cirq.CNOT,
}
_OPERATIONS_IN_A_GADGET = 5

Conditions = tuple[cirq.Condition, ...]


def gadgetize(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """Return a circuit in which each injection is a MagicState, a measurement and a correction.

    On the original keys it has the original's distribution. The gadgets share one new qubit,
    `cirq.NamedQubit("magic")`, and write the new keys "magic_0", "magic_1" and so on. Underscores
    are added to "magic" if the circuit uses any of these names. Operations with no injection are
    kept as they are, and so is a fermionic circuit. All symbols must have been resolved.
    """
    if holds_fermion_magic(circuit):
        return circuit.unfreeze(copy=True)
    rewriter = _Rewriter(_unused_name(circuit))
    moments: list[cirq.Moment] = []
    for index, moment in enumerate(circuit):
        operations, before = [], rewriter.gadgets
        for operation in moment:
            try:
                operations += rewriter.rewrite(operation, (), 0)
            except UnsupportedOperationError as error:
                raise located(error, operation, index) from None
        moments += [moment] if rewriter.gadgets == before else cirq.Circuit(operations).moments
    return cirq.Circuit.from_moments(*moments, tags=circuit.tags)


def _unused_name(circuit: cirq.AbstractCircuit) -> str:
    qubits = set(map(str, circuit.all_qubits()))
    stems = {key.name.rstrip("0123456789") for key in cirq.measurement_keys_touched(circuit)}
    names = ("magic" + "_" * count for count in itertools.count())
    return next(name for name in names if name not in qubits and f"{name}_" not in stems)


class _Rewriter:
    def __init__(self, name: str) -> None:
        self.gadgets = 0
        self._name = name
        self._ancilla = cirq.NamedQubit(name)

    def rewrite(
        self, operation: cirq.Operation, conditions: Conditions, depth: int
    ) -> list[cirq.Operation]:
        """Return operations that do what `operation` does under `conditions`."""
        check_limit("nested blocks and definitions", depth, MAX_NESTING)
        before = self.gadgets
        parts = list(self._expand(operation, conditions, depth + 1))
        return parts if self.gadgets > before else [_under(operation, conditions)]

    def _rewrite_all(
        self, operations: Iterable[cirq.Operation], conditions: Conditions, depth: int
    ) -> list[cirq.Operation]:
        return [part for each in operations for part in self.rewrite(each, conditions, depth)]

    def _expand(
        self, operation: cirq.Operation, conditions: Conditions, depth: int
    ) -> Iterator[cirq.Operation]:
        match blocks.open_block(operation):
            case blocks.Conditional(more, body):
                yield from self.rewrite(body, (*conditions, *more), depth)
            case blocks.Repeated(rounds, bodies):
                yield from self._unroll(rounds, bodies, conditions, depth)
            case blocks.RepeatUntil(condition, circuit):
                parts = self._rewrite_all(circuit.all_operations(), conditions, depth)
                yield cirq.CircuitOperation(cirq.FrozenCircuit(parts), repeat_until=condition)
            case blocks.While(tests, body):
                loop: Any = type(operation.untagged)
                yield loop((*conditions, *tests), self.rewrite(body, (), depth))
            case None:
                yield from self._expand_gate(operation, conditions, depth)

    def _unroll(
        self, rounds: int, bodies: Iterable[cirq.Circuit], conditions: Conditions, depth: int
    ) -> Iterator[cirq.Operation]:
        """Unroll, so that every gadget has a key of its own."""
        start = self.gadgets
        for done, body in enumerate(bodies, 1):
            yield from self._rewrite_all(body.all_operations(), conditions, depth)
            if done == 1:
                if self.gadgets == start:
                    return  # The subcircuit will be kept whole.
                total = start + rounds * (self.gadgets - start)
                check_limit(
                    "operations after unrolling", total * _OPERATIONS_IN_A_GADGET, MAX_OPERATIONS
                )

    def _expand_gate(
        self, operation: cirq.Operation, conditions: Conditions, depth: int
    ) -> Iterator[cirq.Operation]:
        gate = operation.gate
        blocks.check_resolved(operation)
        if any(qubit.dimension != 2 for qubit in operation.qubits):
            return
        if isinstance(gate, cirq.RandomGateChannel):
            yield from self._expand_random(gate, operation.qubits, conditions, depth)
            return
        found = None if gate is None else gate_rotations(gate)
        if found is None:
            if not is_synthesis(gate):
                yield from self._rewrite_all(decompose(operation) or [], conditions, depth)
            return
        if found.ideal:
            return
        noise = gate.noise if isinstance(gate, InjectedT) else None
        for letters, places, angle in found.rotations:
            qubits = [operation.qubits[place] for place in places]
            eighths = eighth_turns(angle)
            if eighths is not None and eighths % 2:
                yield from self._gadget(letters, qubits, angle, noise, conditions)
            elif eighths != 0:
                yield _under(_rotation(letters, qubits, angle), conditions)

    def _expand_random(
        self,
        gate: cirq.RandomGateChannel,
        qubits: Sequence[cirq.Qid],
        conditions: Conditions,
        depth: int,
    ) -> Iterator[cirq.Operation]:
        """Toss a coin on the ancilla, and put the gate under it."""
        key = cirq.MeasurementKey(f"{self._name}_{self.gadgets}")
        self.gadgets = before = self.gadgets + 1
        body = self.rewrite(gate.sub_gate.on(*qubits), (*conditions, cirq.KeyCondition(key)), depth)
        if self.gadgets == before:  # It holds no injection, and will be kept whole.
            self.gadgets -= 1
            return
        yield cirq.reset(self._ancilla)
        yield cirq.bit_flip(float(gate.probability)).on(self._ancilla)
        yield cirq.measure(self._ancilla, key=key)
        yield from body

    def _gadget(
        self,
        letters: str,
        qubits: Sequence[cirq.Qid],
        angle: float,
        noise: Noise | None,
        conditions: Conditions,
    ) -> Iterator[cirq.Operation]:
        """Cirq cannot measure under a condition, so the ancilla is always prepared and measured."""
        key = cirq.MeasurementKey(f"{self._name}_{self.gadgets}")
        self.gadgets += 1
        wires = [*qubits, self._ancilla]

        def placed(step: Step) -> cirq.Operation:
            operation = _GATES[step.name].on(*(wires[place] for place in step.qubits))
            if step.conditional:
                return _under(operation, (*conditions, cirq.KeyCondition(key)))
            return operation if step.qubits == (ANCILLA,) else _under(operation, conditions)

        before, after = gadget_steps(letters, angle)
        yield MagicState(noise).on(self._ancilla)
        yield from map(placed, before)
        yield cirq.measure(self._ancilla, key=key)
        yield from map(placed, after)


def _under(operation: cirq.Operation, conditions: Conditions) -> cirq.Operation:
    return operation.with_classical_controls(*conditions) if conditions else operation


def _rotation(letters: str, qubits: Sequence[cirq.Qid], angle: float) -> cirq.Operation:
    string = cirq.DensePauliString(letters)
    if len(letters) == 1:
        return string[0].on(*qubits) ** (angle / math.pi)
    return cirq.PauliStringPhasorGate(string, exponent_neg=angle / math.pi).on(*qubits)
