"""Warnings where the integer rules give something other than what was likely meant."""

from __future__ import annotations

from typing import Any

from openqasm3 import ast

from noisymagic_cli.openqasm.classical.values import INT, Value
from noisymagic_cli.openqasm.context import Context
from noisymagic_cli.openqasm.places import Place
from noisymagic_cli.openqasm.syntax import is_literal

_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


def warn_of_pitfalls(
    context: Context, node: ast.BinaryExpression, left: Value, right: Value
) -> None:
    symbol, warn = node.op.name, context.guards.warn
    literals = is_literal(node.lhs) and is_literal(node.rhs)
    if symbol == "/" and literals and right.data and left.data % right.data:
        warn(
            f"{left.data} / {right.data} divides integers, and drops the fraction. "
            f"Write {left.data}.0 / {right.data} to keep it."
        )
    for operand, value, other in ((node.lhs, left, right), (node.rhs, right, left)):
        if value.known or not other.type.is_integral:
            continue
        size = value.type.size if value.type.kind == "int" else None
        if symbol in _COMPARISONS and size and other.known and other.data >> size - 1 == 1:
            warn(
                f"An int[{size}] is signed, and never reaches {other.data}. "
                f"Use uint[{size}] to count from 0."
            )
        # Storing a sum wraps it all the same, so only these operators can tell the difference.
        shows = symbol in (*_COMPARISONS, "/", ">>") and value.type == INT
        if shows and (name := _sized_uint_in(context, operand)):
            warn(
                f"This arithmetic on '{name}' is done in int, and does not wrap around as it does "
                f"in Qiskit. Cast the result to make it wrap, or '{name}' to int if it should not."
            )


def _sized_uint_in(context: Context, node: Any) -> str | None:
    if isinstance(node, ast.BinaryExpression) and node.op.name in ("+", "-", "*"):
        names = (_sized_uint_in(context, side) for side in (node.lhs, node.rhs))
        return next(filter(None, names), None)
    if not isinstance(node, ast.Identifier):
        return None
    target = context.look_up(node.name)[0][1]
    sized = isinstance(target, Place) and target.type.kind == "uint" and target.type.size
    return node.name if sized else None
