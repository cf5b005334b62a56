"""Questions about parts of the syntax tree."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from openqasm3 import ast


def walk(root: Any) -> Iterator[ast.QASMNode]:
    """Yield every node in a node or a list of them."""
    pending = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.QASMNode):
            yield node
            pending += vars(node).values()
        elif isinstance(node, list | tuple):
            pending += node


def holds(root: Any, *kinds: type) -> bool:
    return any(isinstance(node, kinds) for node in walk(root))


def is_literal(node: Any) -> bool:
    """Return whether this is an integer written out, with or without a sign."""
    inner = node.expression if isinstance(node, ast.UnaryExpression) else node
    return isinstance(inner, ast.IntegerLiteral)


def names_in(root: Any) -> set[str]:
    return {node.name for node in walk(root) if isinstance(node, ast.Identifier)}


def assigned_names(root: Any) -> set[str]:
    """Return the variables that are assigned to or measured into, by name or through an alias."""
    targets: list[Any] = []
    for node in walk(root):
        if isinstance(node, ast.ClassicalAssignment):
            targets.append(node.lvalue)
        elif isinstance(node, ast.QuantumMeasurementStatement):
            targets.append(node.target)
        elif isinstance(node, ast.AliasStatement):
            targets.append(node.value)
    return names_in([t.name if isinstance(t, ast.IndexedIdentifier) else t for t in targets])
