"""Declarations of qubits, variables and aliases."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from openqasm3 import ast

from noisymagic.program.ops import ONE
from noisymagic_cli.openqasm import expressions
from noisymagic_cli.openqasm.classical.values import ArrayValue, ProgramError, Value
from noisymagic_cli.openqasm.context import Context, Reference
from noisymagic_cli.openqasm.measuring import right_side
from noisymagic_cli.openqasm.places import Place, Qubits, new_place

_MAX_DIMENSIONS = 7


def declare_qubits(context: Context, node: ast.QubitDeclaration) -> None:
    size = 1 if node.size is None else expressions.integer(context, node.size, "A size", least=0)
    qubits = Qubits(context.new_qubits(size), register=node.size is not None)
    context.declare(node.qubit.name, [(ONE, qubits)])


def declare_variable(context: Context, node: Any) -> None:
    """A variable that is given no value starts at 0."""
    name = node.identifier.name
    place = _new_variable(context, node.type)
    is_input = isinstance(node, ast.IODeclaration) and node.io_identifier is ast.IOKeyword.input
    if is_input and name not in context.inputs:
        raise ProgramError(f"The input {name} has no value. Give it one with --input {name}=VALUE.")
    if context.in_global_scope and not is_input:
        context.outputs.consider(node, place)
    start = context.inputs[name] if is_input else vars(node).get("init_expression")
    target: Reference = [(ONE, place)]
    constant = is_input or isinstance(node, ast.ConstantDeclaration)
    if start is not None:
        value = right_side(context, start, target)
        if constant:
            _check_constant("an input" if is_input else "a constant", place, value)
        expressions.assign(context, target, value)
    context.declare(name, [(ONE, replace(place, writable=False))] if constant else target)


def declare_alias(context: Context, node: ast.AliasStatement) -> None:
    reference = expressions.locate(context, node.value)
    target = reference[0][1]
    members = target.indices if isinstance(target, Qubits) else target.addresses.ravel().tolist()
    if len(reference) == 1 and len(set(members)) < len(members):
        raise ProgramError("An alias cannot hold the same bit or qubit twice.")
    context.declare(node.target.name, reference)


def _new_variable(context: Context, node: ast.ClassicalType) -> Place:
    if not isinstance(node, ast.ArrayType):
        return new_place(context.flow, expressions.scalar_type(context, node))
    shape = tuple(expressions.integer(context, n, "A size", least=0) for n in node.dimensions)
    if len(shape) > _MAX_DIMENSIONS:
        raise ProgramError(f"An array may have {_MAX_DIMENSIONS} dimensions, got {len(shape)}.")
    return new_place(context.flow, expressions.scalar_type(context, node.base_type), shape)


def _check_constant(what: str, place: Place, value: Value | ArrayValue) -> None:
    for element in value.elements if isinstance(value, ArrayValue) else [value]:
        if not element.known:
            raise ProgramError(f"The value of {what} cannot depend on a measurement.")
        if place.type.kind in ("int", "uint", "bool") and element.type.kind != "complex":
            kind, number = place.type, element.data
            lowest = -(1 << kind.width - 1) if kind.kind == "int" else 0
            in_range = lowest <= number < lowest + (1 << kind.width)
            if number % 1 or not (in_range or (kind.size is None and kind.kind == "int")):
                raise ProgramError(f"The value of {what} must be of type {kind}, got {number}.")
