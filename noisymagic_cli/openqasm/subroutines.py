"""Subroutines, which are read again at each call."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from openqasm3 import ast

from noisymagic.program.limits import MAX_OPERATIONS, check_limit
from noisymagic.program.ops import ONE
from noisymagic_cli.openqasm import expressions
from noisymagic_cli.openqasm.classical.cases import each
from noisymagic_cli.openqasm.classical.values import ProgramError, Value
from noisymagic_cli.openqasm.context import Context, Frame, Reference, Subroutine
from noisymagic_cli.openqasm.measuring import right_side
from noisymagic_cli.openqasm.places import Place, Qubits, new_place
from noisymagic_cli.openqasm.syntax import holds, walk


def define_subroutine(context: Context, node: ast.SubroutineDefinition) -> None:
    if node.name.name in context.subroutines:
        raise ProgramError(f"'{node.name.name}' is already defined.")
    context.subroutines[node.name.name] = Subroutine(
        node, context.program.gates, _fewest_statements(context, node.body)
    )


def call_subroutine(context: Context, node: ast.FunctionCall) -> Value | None:
    name, flow = node.name.name, context.flow
    if name not in context.subroutines:
        raise ProgramError(f"The subroutine '{name}' is not defined.")
    context.forbid_in_gates("a call of a subroutine")
    definition, gates, fewest_statements = context.subroutines[name]
    check_limit("statements after unrolling", fewest_statements, MAX_OPERATIONS)
    if len(node.arguments) != len(definition.arguments):
        raise ProgramError(
            f"'{name}' takes {len(definition.arguments)} argument(s), got {len(node.arguments)}."
        )
    given = [
        expressions.locate(context, argument)
        if _by_reference(parameter)
        else expressions.scalar(context, argument)
        for parameter, argument in zip(definition.arguments, node.arguments, strict=True)
    ]
    frame = Frame(gates)
    with context.calling(frame):
        for parameter, argument in zip(definition.arguments, given, strict=True):
            context.declare(parameter.name.name, _bind(context, parameter, argument))
        if definition.return_type is not None:
            frame.result = new_place(flow, expressions.scalar_type(context, definition.return_type))
        with flow.region() as frame.body:
            context.run(definition.body)
            if frame.result is not None and flow.reachable:
                report = context.guards.trip if frame.body.exits else context.guards.forbid
                report(ONE, f"'{name}' ended without returning a value.")
        flow.write_jump()  # After an `end`, the rest of the calling statement is still written.
        result = None if frame.result is None else frame.result.read(flow)
    return result if isinstance(result, Value) else None


def return_from_subroutine(context: Context, node: ast.ReturnStatement) -> None:
    frame = context.frame
    assert frame.body is not None, "The parser takes `return` only in a subroutine."
    if (node.expression is None) != (frame.result is None):
        raise ProgramError("`return` needs a value if, and only if, the subroutine has a -> type.")
    if frame.result is not None:
        target: Reference = [(ONE, frame.result)]
        expressions.assign(context, target, right_side(context, node.expression, target))
    context.flow.leave(frame.body)


def _fewest_statements(context: Context, body: Sequence[ast.Statement]) -> int:
    """Count what every call reads, so that calls that multiply are refused at once."""
    count = 1
    for node in body:
        if isinstance(node, ast.ExpressionStatement | ast.ClassicalAssignment):
            names = [call.name.name for call in walk(node) if isinstance(call, ast.FunctionCall)]
            called = [context.subroutines[name] for name in names if name in context.subroutines]
            count += sum(subroutine.fewest_statements for subroutine in called)
        if holds(node, ast.ReturnStatement, ast.EndStatement):
            break
    return count


def _by_reference(parameter: Any) -> bool:
    return isinstance(parameter, ast.QuantumArgument) or parameter.access is not None


def _bind(context: Context, parameter: Any, argument: Any) -> Reference:
    name = parameter.name.name
    if isinstance(parameter, ast.QuantumArgument):
        sized = parameter.size is not None
        size = expressions.integer(context, parameter.size, "A size", least=1) if sized else 1
        return each(context.guards, functools.partial(_bind_qubits, name, size, sized), argument)
    if _by_reference(parameter):
        return each(context.guards, functools.partial(_bind_array, context, parameter), argument)
    place = new_place(context.flow, expressions.scalar_type(context, parameter.type))
    place.write(context.flow, context.guards, argument)
    return [(ONE, place)]


def _bind_qubits(name: str, size: int, register: bool, target: Place | Qubits) -> Place | Qubits:
    if not isinstance(target, Qubits) or len(target.indices) != size:
        raise ProgramError(f"The argument '{name}' must be {size} qubit(s).")
    return Qubits(target.indices, register)


def _bind_array(context: Context, parameter: Any, target: Place | Qubits) -> Place | Qubits:
    name, declared = parameter.name.name, parameter.type.dimensions
    element = expressions.scalar_type(context, parameter.type.base_type)
    if not (isinstance(target, Place) and target.is_array and target.type == element):
        raise ProgramError(f"The argument '{name}' must be an array of {element}.")
    if isinstance(declared, list):
        fits = target.shape == tuple(expressions.integer(context, n, "A size") for n in declared)
    else:
        fits = len(target.shape) == expressions.integer(context, declared, "#dim")
    if not fits:
        raise ProgramError(f"The argument '{name}' cannot have the sizes {list(target.shape)}.")
    mutable = parameter.access is ast.AccessControl.mutable
    return replace(target, writable=target.writable and mutable)
