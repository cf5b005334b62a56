"""Open the operations that hold other operations: subcircuits, conditions and loops."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import cirq
import sympy

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.limits import MAX_NESTING, check_limit

# These are new in Cirq 1.8. Nothing is an instance of the empty tuple.
_IF: Any = getattr(cirq, "If", ())
_WHILE: Any = getattr(cirq, "While", ())
_CALL: Any = getattr(cirq, "CallFunctionOperation", ())
_SET_VARIABLE: Any = getattr(cirq, "SetVariable", ())


class Conditional(NamedTuple):
    """`body` runs if all the conditions hold. It never measures."""

    conditions: tuple[cirq.Condition, ...]
    body: cirq.Operation


class Repeated(NamedTuple):
    """`bodies` yields `rounds` circuits, lazily, to be run one after another."""

    rounds: int
    bodies: Iterator[cirq.Circuit]


class RepeatUntil(NamedTuple):
    """`body` runs once, and then again until the condition holds."""

    condition: cirq.Condition
    body: cirq.Circuit


class While(NamedTuple):
    """`body` runs as long as all the conditions hold."""

    conditions: tuple[cirq.Condition, ...]
    body: cirq.Operation


Block = Conditional | Repeated | RepeatUntil | While
# By the body's id; the body is kept so that its id stays its own.
Sizes = dict[int, tuple[cirq.FrozenCircuit, int]]


def open_block(operation: Any) -> Block | None:
    """Return what is inside, with qubits, keys and parameters mapped. None if it is no block."""
    operation = operation.untagged
    if isinstance(operation, cirq.ClassicallyControlledOperation):
        return _open_controlled(operation)
    if isinstance(operation, _IF):
        return Conditional(operation.conditions, operation.sub_operation)
    if isinstance(operation, _WHILE):
        return While(operation.conditions, operation.sub_operation)
    if isinstance(operation, _CALL):
        # Its public `circuit` has lost the conditions' masks already.
        return _open_subcircuit(operation._circuit_operation)
    if isinstance(operation, cirq.CircuitOperation):
        return _open_subcircuit(operation)
    if isinstance(operation, _SET_VARIABLE):
        raise UnsupportedOperationError(
            "cirq.SetVariable is not supported: every angle and qubit must be known before the "
            "run. Put each alternative under a classical condition instead."
        )
    return None


def written_body(operation: Any) -> cirq.AbstractCircuit | None:
    """Return a block's body as it was written, which is far quicker than opening the block."""
    operation = operation.untagged
    if isinstance(operation, cirq.ClassicallyControlledOperation):
        # Its public accessor raises for a body that is a loop.
        return cirq.FrozenCircuit.from_moments(cirq.Moment.from_ops(operation._sub_operation))
    if isinstance(operation, (_IF, _WHILE)):
        return cirq.FrozenCircuit.from_moments(cirq.Moment.from_ops(operation.sub_operation))
    if isinstance(operation, _CALL):
        operation = operation._circuit_operation
    if isinstance(operation, cirq.CircuitOperation):
        return cirq.FrozenCircuit() if operation.repetitions == 0 else operation.circuit
    return None


def unrolled_size(operation: Any, known: Sizes, depth: int = 0) -> int:
    """Count a subcircuit's operations without unrolling it. `known` keeps each body's count."""
    operation = operation.untagged
    if not isinstance(operation, cirq.CircuitOperation):
        return 1
    check_limit("nested blocks and definitions", depth + 1, MAX_NESTING)
    if cirq.is_parameterized(operation.repetitions):
        return 0  # An enclosing subcircuit may yet give it a value.
    body = operation.circuit
    if id(body) not in known:
        size = sum(unrolled_size(inner, known, depth + 1) for inner in body.all_operations())
        known[id(body)] = body, max(1, size)
    return abs(int(operation.repetitions)) * known[id(body)][1]


def check_resolved(value: Any) -> None:
    if cirq.is_parameterized(value):
        names = ", ".join(sorted(cirq.parameter_names(value)))
        raise UnsupportedOperationError(
            f"Its symbols were not specified: {names or 'an expression'}. "
            "Give each a value through param_resolver or params."
        )


def _open_controlled(operation: cirq.ClassicallyControlledOperation) -> Conditional:
    try:
        body = operation.without_classical_controls()
    except NotImplementedError:
        raise UnsupportedOperationError(
            "A cirq.While under a condition cannot measure, so it could never end."
        ) from None
    # The conditions come as a set, whose order changes from one process to the next.
    return Conditional(tuple(sorted(operation.classical_controls, key=repr)), body)


def _open_subcircuit(operation: cirq.CircuitOperation) -> Repeated | RepeatUntil:
    check_resolved(operation.repetitions)
    if operation.repeat_until is not None:
        # A last operation that carries the condition gets its keys mapped with the rest.
        carrier = cirq.global_phase_operation(1).with_classical_controls(operation.repeat_until)
        circuit = cirq.FrozenCircuit.from_moments(*operation.circuit, carrier)
        body = _mapped(operation.replace(circuit=circuit, repeat_until=None))
        (condition,) = body[-1].operations[0].classical_controls
        return RepeatUntil(condition, body[:-1])
    return Repeated(abs(int(operation.repetitions)), _rounds(operation))


def _rounds(operation: cirq.CircuitOperation) -> Iterator[cirq.Circuit]:
    rounds = abs(int(operation.repetitions))
    once = -1 if operation.repetitions < 0 else 1
    names = operation.repetition_ids if operation.use_repetition_ids else None
    if names and cirq.is_measurement(operation.circuit):
        for name in names:
            yield _mapped(operation.replace(repetitions=once, repetition_ids=[name]))
    elif rounds:
        body = _mapped(
            operation.replace(repetitions=once, repetition_ids=None, use_repetition_ids=False)
        )
        for _ in range(rounds):
            yield body


def _mapped(operation: cirq.CircuitOperation) -> cirq.Circuit:
    """Return `mapped_circuit()`, but keep the indices and masks that Cirq would drop."""
    guarded = _with_conditions(operation.circuit, _Rekeyed.of)
    if guarded is operation.circuit:
        return operation.mapped_circuit()
    mapped = operation.replace(circuit=guarded.freeze()).mapped_circuit()
    return _with_conditions(mapped, _Rekeyed.plain).unfreeze(copy=False)


def _with_conditions(
    circuit: cirq.AbstractCircuit, change: Callable[[Any], cirq.Condition]
) -> cirq.AbstractCircuit:
    """Change every condition outside nested subcircuits, which take their turn when opened."""

    def changed(operation: Any) -> cirq.Operation:
        inner = operation.untagged
        if isinstance(inner, cirq.ClassicallyControlledOperation):
            conditions, body = _open_controlled(inner)
            return body.with_classical_controls(*map(change, conditions))
        if isinstance(inner, (_IF, _WHILE)):
            return type(inner)(list(map(change, inner.conditions)), changed(inner.sub_operation))
        return operation

    if not any(operation.classical_controls for operation in circuit.all_operations()):
        return circuit
    return cirq.Circuit.from_moments(*(cirq.Moment(map(changed, moment)) for moment in circuit))


@dataclasses.dataclass(frozen=True)
class _Rekeyed(cirq.Condition):
    """A condition whose keys are renamed on the side, out of reach of Cirq's `replace_key`."""

    condition: cirq.Condition
    names: tuple[tuple[cirq.MeasurementKey, cirq.MeasurementKey], ...]  # (original, current)

    @staticmethod
    def of(condition: cirq.Condition) -> _Rekeyed:
        return _Rekeyed(condition, tuple((key, key) for key in condition.keys))

    def plain(self) -> cirq.Condition:
        """Return a condition of the original kind, on the current keys."""
        old, names = self.condition, dict(self.names)
        if isinstance(old, cirq.KeyCondition):
            return cirq.KeyCondition(names[old.key], old.index)
        if isinstance(old, cirq.BitMaskKeyCondition):
            return cirq.BitMaskKeyCondition(
                names[old.key], old.index, old.target_value, old.equal_target, old.bitmask
            )
        if isinstance(old, cirq.SympyCondition):
            renamed = {
                symbol: sympy.Symbol(str(names[cirq.MeasurementKey.parse_serialized(symbol.name)]))
                for symbol in old.expr.atoms(sympy.Symbol)
            }
            return cirq.SympyCondition(old.expr.xreplace(renamed))
        for original, current in self.names:
            old = old.replace_key(original, current)
        return old

    @property
    def keys(self) -> tuple[cirq.MeasurementKey, ...]:
        return tuple(current for _, current in self.names)

    def replace_key(
        self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey
    ) -> _Rekeyed:
        return self._renamed(lambda key: replacement if key == current else key)

    def _with_measurement_key_mapping_(self, key_map: Mapping[str, str]) -> _Rekeyed:
        # All at once, so that a map may exchange two keys.
        return self._renamed(lambda key: cirq.with_measurement_key_mapping(key, key_map))

    def _renamed(self, rename: Callable[[cirq.MeasurementKey], cirq.MeasurementKey]) -> _Rekeyed:
        return _Rekeyed(self.condition, tuple((old, rename(key)) for old, key in self.names))

    def resolve(self, classical_data: cirq.ClassicalDataStoreReader) -> bool:
        return self.plain().resolve(classical_data)

    @property
    def qasm(self) -> str:
        return self.plain().qasm
