"""The syntax tree of the reference parser, and questions about its parts."""

from __future__ import annotations

import contextlib
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import openqasm3
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError

from noisymagic_cli.source import Source

# "L4:C0: ..." from the parser, "line 4:0 ..." from ANTLR
_PLACE = re.compile(r"(?:L|line )(\d+):C?\d+:? (.*)")
# Qiskit exports its GlobalPhaseGate as a gate on no qubits, which the grammar does not allow.
_GLOBAL_PHASE = re.compile(r"\bgate\s+global_phase\(\w+\)\s*\{\s*\}")
# The grammar has ++ only after `let`, so arrays are joined by a call of this name instead.
JOIN = "__join__"
_JOINING = re.compile(r"(\blet\s+\w+\s*)?=([^;=\"]*\+\+[^;=\"]*);")
_MAX_PARENTHESES = 200  # The parser's time grows with the square of the depth.


def parse(source: Source) -> ast.Program:
    steps = (1 if sign == "(" else -1 for sign in re.findall(r"[()]", source.text))
    if max(itertools.accumulate(steps), default=0) > _MAX_PARENTHESES:
        raise source.error(None, "Expressions are nested too deeply.")
    text = _GLOBAL_PHASE.sub(lambda found: "\n" * found[0].count("\n"), source.text)
    if "++" in text:
        text = _JOINING.sub(
            lambda m: m[0] if m[1] else f"={JOIN}({m[2].replace('++', ',')});", text
        )
    printed = io.StringIO()
    try:
        with contextlib.redirect_stderr(printed):  # ANTLR prints the place of a syntax error.
            return openqasm3.parse(text, ignore_version=True)
    except QASM3ParsingError as error:
        place = _PLACE.match(str(error)) or _PLACE.match(printed.getvalue())
        line, message = (int(place[1]), place[2]) if place else _syntax_error(error)
        message = message.replace("no viable alternative at input", "syntax error in")
        raise source.error(line, f"{message.rstrip('.')}.") from error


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


def _syntax_error(error: Exception) -> tuple[int | None, str]:
    reasons = error.__cause__.args if error.__cause__ else ()
    token = getattr(reasons[0], "offendingToken", None) if reasons else None
    return (token.line, f"syntax error at '{token.text}'") if token else (None, str(error))
