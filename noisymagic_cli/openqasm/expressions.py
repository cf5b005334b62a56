"""Expressions: their values, and the places that they name."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast

from noisymagic.program import words
from noisymagic.program.ops import ONE, ZERO
from noisymagic_cli.openqasm import places
from noisymagic_cli.openqasm.classical.cases import Cases, choose, each, split
from noisymagic_cli.openqasm.classical.casts import cast, truth
from noisymagic_cli.openqasm.classical.functions import FUNCTIONS, call_function
from noisymagic_cli.openqasm.classical.operators import binary, unary
from noisymagic_cli.openqasm.classical.values import (
    BOOL,
    COMPLEX,
    FLOAT,
    INT,
    ArrayValue,
    ProgramError,
    Type,
    Value,
    from_word,
)
from noisymagic_cli.openqasm.context import Context, Reference
from noisymagic_cli.openqasm.parsing import JOIN
from noisymagic_cli.openqasm.pitfalls import warn_of_pitfalls
from noisymagic_cli.openqasm.places import Index, Place, Qubits
from noisymagic_cli.openqasm.refusals import refuse
from noisymagic_cli.openqasm.syntax import is_literal, walk

_REFERENCES = (ast.Identifier, ast.IndexedIdentifier, ast.IndexExpression, ast.Concatenation)
_SIZED = {ast.BitType: "bit", ast.IntType: "int", ast.UintType: "uint", ast.AngleType: "angle"}
_MAX_WIDTH = 10_000  # of a number, as opposed to a register


def evaluate(context: Context, node: Any) -> Value | ArrayValue:
    guards = context.guards
    match node:
        case ast.IntegerLiteral():
            return Value(INT, node.value)
        case _ if isinstance(node, _REFERENCES):
            return read(context, locate(context, node))
        case ast.FloatLiteral():
            return Value(FLOAT, node.value)
        case ast.BinaryExpression() if node.op.name in ("&&", "||"):
            return _short_circuit(context, node)
        case ast.BinaryExpression():
            left, right = scalar(context, node.lhs), scalar(context, node.rhs)
            warn_of_pitfalls(context, node, left, right)
            return binary(guards, node.op.name, left, right)
        case ast.UnaryExpression():
            return unary(guards, node.op.name, scalar(context, node.expression))
        case ast.ImaginaryLiteral():
            return Value(COMPLEX, complex(0, node.value))
        case ast.BooleanLiteral():
            return Value(BOOL, int(node.value))
        case ast.BitstringLiteral():
            return Value(Type("bit", node.width), node.value)
        case ast.Cast():
            return cast(guards, scalar(context, node.argument), scalar_type(context, node.type))
        case ast.ArrayLiteral():
            return _array([evaluate(context, element) for element in node.values])
        case ast.SizeOf():
            shape = locate(context, node.target)[0][1].shape
            axis = 0 if node.index is None else integer(context, node.index, "A dimension")
            return Value(Type("uint"), shape[places.position(axis, len(shape))])
        case ast.FunctionCall() if node.name.name == JOIN and node.arguments:
            return read(context, locate(context, node))
        case ast.FunctionCall():
            return _call(context, node)
    raise refuse(node)


def scalar(context: Context, node: Any) -> Value:
    value = evaluate(context, node)
    if isinstance(value, ArrayValue):
        raise ProgramError("An array stands where a single value is needed.")
    return value


def condition(context: Context, node: Any) -> int:
    return truth(context.guards, scalar(context, node))


def integral(context: Context, node: Any, what: str) -> Value:
    value = scalar(context, node)
    if not value.type.is_integral:
        raise ProgramError(f"{what} must be an integer, got {value.type}.")
    return value


def integer(context: Context, node: Any, what: str, least: int | None = None) -> int:
    """Return an integer that is the same in every shot."""
    value = integral(context, node, what)
    if not value.known:
        raise ProgramError(f"{what} cannot depend on a measurement.")
    if least is not None and value.data < least:
        raise ProgramError(f"{what} must be at least {least}, got {value.data}.")
    return int(value.data)


def scalar_type(context: Context, node: Any) -> Type:
    if type(node) in _SIZED:
        kind = _SIZED[type(node)]
        size = None if node.size is None else integer(context, node.size, "A size", least=1)
        if kind != "bit" and (size or 0) > _MAX_WIDTH:
            raise ProgramError(f"The type {kind} may have {_MAX_WIDTH:,} bits, got {size:,}.")
        return Type(kind, size)
    plain = {ast.BoolType: BOOL, ast.FloatType: FLOAT, ast.ComplexType: COMPLEX}
    if type(node) not in plain:
        raise refuse(node)
    return plain[type(node)]


def locate(context: Context, node: Any) -> Reference:
    match node:
        case ast.Identifier():
            return context.look_up(node.name)
        case ast.IndexedIdentifier():
            reference = context.look_up(node.name.name)
            for index in node.indices:
                reference = _indexed(context, reference, index)
            return reference
        case ast.IndexExpression():
            return _indexed(context, locate(context, node.collection), node.index)
        case ast.Concatenation():
            sides = locate(context, node.lhs), locate(context, node.rhs)
            return each(context.guards, places.concatenate, *sides)
        case ast.FunctionCall() if node.name.name == JOIN and node.arguments:
            parts = [locate(context, part) for part in node.arguments]
            return each(context.guards, places.concatenate, *parts)
    return [(ONE, context.constant(scalar(context, node)))]


def qubits(context: Context, node: Any) -> Cases[Qubits]:
    reference = locate(context, node)
    cases = [(bit, target) for bit, target in reference if isinstance(target, Qubits)]
    if not cases:
        raise ProgramError("A classical value stands where a qubit is needed.")
    return cases


def classical(reference: Reference) -> Cases[Place]:
    cases = [(bit, target) for bit, target in reference if isinstance(target, Place)]
    if not cases:
        raise ProgramError("A qubit stands where a classical value is needed. Measure it first.")
    return cases


def read(context: Context, reference: Reference) -> Value | ArrayValue:
    cases = [(bit, place.read(context.flow)) for bit, place in classical(reference)]
    first = cases[0][1]
    if len(cases) == 1:
        return first
    if isinstance(first, Value):
        return choose(context.builder, [(bit, v) for bit, v in cases if isinstance(v, Value)])
    arrays = [(bit, array) for bit, array in cases if isinstance(array, ArrayValue)]
    if any(array.shape != first.shape for _, array in arrays):
        raise ProgramError("The size of this value depends on a measurement.")
    elements = [
        choose(context.builder, [(bit, array.elements[at]) for bit, array in arrays])
        for at in range(len(first.elements))
    ]
    return ArrayValue(first.shape, elements)


def assign(context: Context, reference: Reference, value: Value | ArrayValue) -> None:
    flow, cases = context.flow, classical(reference)
    if not all(place.writable for _, place in cases):
        raise ProgramError("A constant, an input or a readonly array cannot be changed.")
    flow.branch(
        [(bit, functools.partial(place.write, flow, context.guards, value)) for bit, place in cases]
    )


def _indexed(context: Context, reference: Reference, index: Any) -> Reference:
    shapes = {target.shape for _, target in reference}
    if len(shapes) > 1:
        raise ProgramError("The size of what is indexed here depends on a measurement.")
    shape, parts = shapes.pop(), [index] if isinstance(index, ast.DiscreteSet) else index
    if len(parts) > len(shape):
        raise ProgramError(f"This has {len(shape)} dimension(s), but {len(parts)} are indexed.")
    indices = [_index(context, part, size) for part, size in zip(parts, shape, strict=False)]
    return each(context.guards, lambda target, *at: target.indexed(*at), reference, *indices)


def _index(context: Context, node: Any, size: int) -> Cases[Index]:
    guards = context.guards

    def numbers(part: Any, default: int | None = None) -> Cases[Any]:
        if part is None:
            return [(ONE, default)]
        cases = split(guards, integral(context, part, "An index"), range(-size, size))
        return [(bit, value.data) for bit, value in cases]

    if isinstance(node, ast.RangeDefinition):
        ends = numbers(node.start), numbers(node.step, 1), numbers(node.end)
        return each(guards, functools.partial(places.positions, guards, size), *ends)
    if isinstance(node, ast.DiscreteSet):
        members = map(numbers, node.values)
        return each(guards, lambda *at: [places.position(i, size) for i in at], *members)
    return [(bit, places.position(number, size)) for bit, number in numbers(node)]


def _short_circuit(context: Context, node: ast.BinaryExpression) -> Value:
    builder, is_and = context.builder, node.op.name == "&&"
    left = condition(context, node.lhs)
    if left == (ZERO if is_and else ONE):
        return from_word(BOOL, [left])
    right: list[int] = []
    if left not in (ZERO, ONE) and any(map(_may_have_effects, walk(node.rhs))):
        needed, settled = (left, words.not_(builder, left))[:: 1 if is_and else -1]
        work = (needed, lambda: right.append(condition(context, node.rhs)))
        context.flow.branch([work, (settled, lambda: None)])
    else:
        right.append(condition(context, node.rhs))
    other = right[0] if right else ZERO
    return from_word(
        BOOL, [builder.and_(left, other) if is_and else words.or_(builder, left, other)]
    )


def _may_have_effects(node: ast.QASMNode) -> bool:
    """Return whether a node could run a subroutine or trip a guard."""
    if isinstance(node, ast.IndexExpression):
        return not isinstance(node.index, list) or not all(map(is_literal, node.index))
    if isinstance(node, ast.BinaryExpression):
        return node.op.name in ("/", "%", "**", "<<", ">>") and not is_literal(node.rhs)
    return isinstance(node, ast.FunctionCall)


def _call(context: Context, node: ast.FunctionCall) -> Value:
    from noisymagic_cli.openqasm.subroutines import call_subroutine  # It evaluates in its turn.

    name = node.name.name
    if name in FUNCTIONS and name not in context.subroutines:
        return call_function(context.guards, name, [scalar(context, a) for a in node.arguments])
    value = call_subroutine(context, node)
    if value is None:
        raise ProgramError(f"'{name}' returns no value.")
    return value


def _array(rows: Sequence[Value | ArrayValue]) -> ArrayValue:
    arrays = [row if isinstance(row, ArrayValue) else ArrayValue((), [row]) for row in rows]
    shapes = {array.shape for array in arrays} or {()}
    if len(shapes) > 1:
        raise ProgramError("The rows of this array differ in size.")
    elements = [element for array in arrays for element in array.elements]
    return ArrayValue((len(rows), *shapes.pop()), elements)
