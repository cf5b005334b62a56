"""Defining gates, and applying them with their modifiers to qubits and registers."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Gate

from noisymagic.program.ops import ONE
from noisymagic_cli.openqasm import expressions
from noisymagic_cli.openqasm.classical.cases import Cases, each, split
from noisymagic_cli.openqasm.classical.values import FLOAT, ProgramError, Value, as_number
from noisymagic_cli.openqasm.context import Context, Frame
from noisymagic_cli.openqasm.places import Qubits
from noisymagic_cli.openqasm.quantum import unitaries
from noisymagic_cli.openqasm.quantum.library import LIBRARY, GateKind
from noisymagic_cli.openqasm.quantum.unitaries import Composite, Recording, Unitary
from noisymagic_cli.openqasm.syntax import walk

_DUPLICATE = "A gate is given duplicate qubits."


def is_gate(context: Context, name: str) -> bool:
    return context.find(name) is None and (name in context.frame.gates or name in LIBRARY)


def define_gate(context: Context, node: ast.QuantumGateDefinition) -> None:
    """A file's own gate takes the place of the library's, from here on."""
    name, earlier = node.name.name, context.program.gates
    if name in earlier:
        raise ProgramError(f"The gate '{name}' is already defined.")
    check_calls(context, node.body)

    @functools.lru_cache(maxsize=1024)
    def build(*angles: float) -> Unitary:
        recording = Recording()
        with context.calling(Frame(earlier, recording=recording)):
            for parameter, angle in zip(node.arguments, angles, strict=True):
                context.declare(parameter.name, [(ONE, context.constant(Value(FLOAT, angle)))])
            for index, qubit in enumerate(node.qubits):
                context.declare(qubit.name, [(ONE, Qubits((index,), False))])
            context.run(node.body)
        return recording.finish(name, len(node.qubits))

    context.program.gates = earlier | {name: GateKind(len(node.arguments), len(node.qubits), build)}


def check_calls(context: Context, block: Sequence[ast.Statement]) -> None:
    """Find the slips in a block that may never be run, as far as that needs no values."""
    if id(block) in context.checked_blocks or not block:
        return
    context.checked_blocks.add(id(block))
    line = context.guards.line
    for call in reversed(list(walk(block))):
        if isinstance(call, ast.QuantumGate) and call.span is not None:
            context.guards.line = call.span.start_line
            _look_up(context, call.name.name)
            if any(a == b for a, b in itertools.combinations(call.qubits, 2)):
                raise ProgramError(_DUPLICATE)
    context.guards.line = line


def call_gate(
    context: Context,
    name: str,
    arguments: Sequence[ast.Expression],
    modifiers: Sequence[ast.QuantumGateModifier],
    operands: Sequence[Any],
) -> None:
    guards = context.guards
    controls, exponents = _read_modifiers(context, modifiers, len(operands))
    targets = len(operands) - len(controls)
    kind = _global_phase(targets) if name == "gphase" else _look_up(context, name)
    if len(arguments) != kind.num_parameters:
        raise ProgramError(f"'{name}' takes {kind.num_parameters} angle(s), got {len(arguments)}.")
    if targets != kind.num_qubits:
        needed = kind.num_qubits + len(controls)
        raise ProgramError(f"'{name}' needs {needed} qubit(s) here, got {len(operands)}.")
    angles = each(guards, lambda *numbers: numbers, *(_reals(context, a) for a in arguments))
    powers = each(guards, lambda *numbers: numbers, *exponents)
    rows = each(guards, _broadcast, *(expressions.qubits(context, o) for o in operands))
    for bit, (numbers, ks, qubits) in each(guards, lambda *parts: parts, angles, powers, rows):
        unitary = kind.build(*numbers)
        if not isinstance(unitary.gate, Gate) and (modifiers or context.frame.recording):
            raise ProgramError(f"'{name}' is no gate, so it takes no modifier and is in no gate.")
        unitary = _modified(context, unitary, ks, controls)
        if bit == ONE:
            _apply(context, unitary, qubits)
        else:
            with context.builder.only_if(bit):
                _apply(context, unitary, qubits)


def _look_up(context: Context, name: str) -> GateKind:
    kind = context.frame.gates.get(name) or LIBRARY.get(name)
    if kind is None and name in context.subroutines:
        raise ProgramError(f"'{name}' is a subroutine, and takes its qubits inside parentheses.")
    if kind is None:
        raise ProgramError(f"The gate '{name}' is not defined.")
    return kind


def _global_phase(width: int) -> GateKind:
    return GateKind(1, width, lambda phase: Unitary(Composite("gphase", width, []), phase))


def _read_modifiers(
    context: Context, modifiers: Sequence[ast.QuantumGateModifier], operands: int
) -> tuple[list[int], list[Cases[float]]]:
    """Return the value of each control, and the exponents from the inside out.

    A control commutes with every power, so the order between the two kinds does not matter.
    """
    controls: list[int] = []
    exponents: list[Cases[float]] = []
    for modifier in modifiers:
        name, argument = modifier.modifier.name, modifier.argument
        if name in ("inv", "pow"):
            exponents.insert(0, [(ONE, -1.0)] if name == "inv" else _reals(context, argument))
            continue
        what = "The number of controls"
        count = 1 if argument is None else expressions.integer(context, argument, what, least=1)
        if len(controls) + count > operands:
            raise ProgramError(f"There are more controls than the {operands} qubit(s) given.")
        controls += [int(name == "ctrl")] * count
    return controls, exponents


def _reals(context: Context, node: Any) -> Cases[float]:
    def real(value: Value) -> float:
        number = as_number(value)
        if isinstance(number, complex) or not math.isfinite(number):
            raise ProgramError(f"An angle or a power must be real and finite, got {number}.")
        return float(number)

    return each(context.guards, real, split(context.guards, expressions.scalar(context, node)))


def _modified(
    context: Context, unitary: Unitary, exponents: Sequence[float], controls: Sequence[int]
) -> Unitary:
    phase_shows = bool(controls) or any(exponent % 1 for exponent in exponents)
    if phase_shows and not unitaries.is_whole_turn(unitary.disputed):
        context.guards.warn(
            "The global phase of U, u2 or u3 matters here. It is the specification's, which "
            "differs from Qiskit's and Braket's. The gates u and cu have theirs."
        )
    for exponent in exponents:
        unitary = unitaries.power(unitary, exponent)
    return unitaries.controlled(unitary, controls) if controls else unitary


def _broadcast(*operands: Qubits) -> list[list[int]]:
    """Pair the qubits of registers by position, and repeat each single qubit."""
    sizes = {len(operand.indices) for operand in operands if operand.register} or {1}
    if len(sizes) > 1:
        raise ProgramError(f"The registers of one gate must have one size, got {sorted(sizes)}.")
    rows = [
        [operand.indices[place if operand.register else 0] for operand in operands]
        for place in range(sizes.pop())
    ]
    if any(len(set(row)) < len(row) for row in rows):
        raise ProgramError(_DUPLICATE)
    return rows


def _apply(context: Context, unitary: Unitary, rows: list[list[int]]) -> None:
    if context.frame.recording is not None:
        context.frame.recording.steps += [(unitary, row) for row in rows]
    elif unitary.gate.num_qubits:
        context.builder.reserve(unitaries.size_of(unitary.gate) * len(rows))
        for row in rows:
            context.writer.add(unitary.gate, row)
