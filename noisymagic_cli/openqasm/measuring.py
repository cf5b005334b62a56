"""Measurements and resets."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast

from noisymagic.program.ops import ONE
from noisymagic_cli.openqasm import expressions
from noisymagic_cli.openqasm.classical.cases import choose
from noisymagic_cli.openqasm.classical.values import ArrayValue, ProgramError, Type, Value
from noisymagic_cli.openqasm.context import Context, Reference
from noisymagic_cli.openqasm.places import Place


def right_side(context: Context, node: Any, target: Reference) -> Value | ArrayValue:
    """Evaluate what is to be stored in `target`, which may be a measurement."""
    if not isinstance(node, ast.QuantumMeasurement):
        return expressions.evaluate(context, node)
    place = expressions.classical(target)[0][1] if target else None
    outcomes: list[tuple[int, Value]] = []

    def measure(bit: int, qubits: Sequence[int]) -> None:
        if place is not None and place.type.kind == "bit" and len(qubits) != place.type.width:
            if len(qubits) > 1:
                raise ProgramError(f"{len(qubits)} qubits cannot be measured into a {place.type}.")
            qubits = [*qubits] * place.type.width
        bits = _outcome_bits(context, place if len(target) == 1 else None, len(qubits))
        for qubit, outcome in zip(qubits, bits, strict=True):
            context.builder.measure("Z", (qubit,), outcome)
        outcomes.append((bit, Value(Type("bit", len(bits)), tuple(bits))))

    cases = expressions.qubits(context, node.qubit)
    context.flow.branch([(bit, functools.partial(measure, bit, q.indices)) for bit, q in cases])
    return choose(
        context.builder, outcomes or [(ONE, Value(place.type if place else Type("bit"), 0))]
    )


def reset(context: Context, node: ast.QuantumReset) -> None:
    for bit, qubits in expressions.qubits(context, node.qubits):
        context.flow.branch([(bit, functools.partial(_reset, context, qubits.indices))])


def _reset(context: Context, qubits: Sequence[int]) -> None:
    for qubit in qubits:
        context.builder.reset(qubit)


def _outcome_bits(context: Context, place: Place | None, count: int) -> list[int]:
    """The first outcome that is stored in an output goes straight to its column."""
    addresses = [] if place is None or place.bits is not None else place.addresses.ravel().tolist()
    if len(addresses) != count:
        return list(context.builder.new_bits(count))
    unused = context.outputs.unused
    return [unused.pop(at) if at in unused else context.builder.new_bits(1)[0] for at in addresses]
