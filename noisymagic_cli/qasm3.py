"""Qiskit's OpenQASM 3 importer, with constants, loops over qubits, and a line for every error."""

from __future__ import annotations

import contextlib
import io
import re
from collections.abc import Iterator
from typing import Any

import openqasm3
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError
from qiskit import QuantumCircuit
from qiskit_qasm3_import import ConversionError, types
from qiskit_qasm3_import.converter import ConvertVisitor
from qiskit_qasm3_import.data import Scope, Symbol
from qiskit_qasm3_import.expression import ValueResolver
from qiskit_qasm3_import.state import LocalScope, State

from noisymagic.program.limits import MAX_CLASSICAL_BITS, MAX_OPERATIONS, MAX_QUBITS, check_limit
from noisymagic_cli.source import Source

# "4,0: ..." from the importer, "L4:C0: ..." from the parser, "line 4:0 ..." from ANTLR
_PLACE = re.compile(r"(?:L|line )?(\d+)[,:]C?\d+:? (.*)")


def read_version_3(source: Source) -> QuantumCircuit:
    printed = io.StringIO()
    try:
        with contextlib.redirect_stderr(printed):  # ANTLR prints the place of a syntax error.
            program = openqasm3.parse(source.text)
        return _Importer().convert(program).circuit
    except RecursionError as error:
        raise source.error(None, "Expressions or blocks are nested too deeply.") from error
    except (QASM3ParsingError, ConversionError) as error:
        place = _PLACE.match(str(error)) or _PLACE.match(printed.getvalue())
        line, message = (int(place[1]), place[2]) if place else _syntax_error(error)
        message = message.replace("no viable alternative at input", "syntax error in")
        raise source.error(line, f"{message.rstrip('.')}.") from error


def _syntax_error(error: Exception) -> tuple[int | None, str]:
    reasons = error.__cause__.args if error.__cause__ else ()
    token = getattr(reasons[0], "offendingToken", None) if reasons else None
    return (token.line, f"syntax error at '{token.text}'") if token else (None, str(error))


class _Importer(ConvertVisitor):
    _repeats = 1  # of the statement being visited, by the unrolled loops around it

    def visit(self, node: ast.QASMNode, context: Any = None) -> Any:
        try:
            return super().visit(node, context)
        except (ConversionError, RecursionError):
            raise
        except Exception as error:  # Qiskit's own errors, of many kinds, name no line.
            raise ConversionError(getattr(error, "message", str(error)), node) from error

    def visit_QubitDeclaration(self, node: ast.QubitDeclaration, context: State) -> State:
        check_limit("qubits", context.circuit.num_qubits + _size(node.size, context), MAX_QUBITS)
        return super().visit_QubitDeclaration(node, context)

    def visit_ClassicalDeclaration(self, node: ast.ClassicalDeclaration, context: State) -> State:
        bits = context.circuit.num_clbits + _size(getattr(node.type, "size", None), context)
        check_limit("classical bits", bits, MAX_CLASSICAL_BITS)
        return super().visit_ClassicalDeclaration(node, context)

    def visit_ConstantDeclaration(self, node: ast.ConstantDeclaration, context: State) -> State:
        value, _ = ValueResolver(context).resolve(node.init_expression)
        if isinstance(node.type, ast.IntType | ast.UintType) and isinstance(value, int):
            kind: types.Type = types.Int(const=True)
        elif isinstance(node.type, ast.FloatType) and isinstance(value, int | float):
            value, kind = float(value), types.Float(const=True)
        else:
            raise ConversionError("a constant must be an int, uint or float of that value", node)
        context.symbol_table.insert(Symbol(node.identifier.name, value, kind, context.scope, node))
        return context

    def visit_ForInLoop(self, node: ast.ForInLoop, context: State) -> State:
        """Unroll a loop that reads its variable: Qiskit's loops cannot index a register with it."""
        inside = [part for statement in node.block for part in _walk(statement)]
        jumps = any(isinstance(part, ast.BreakStatement | ast.ContinueStatement) for part in inside)
        values = _loop_values(node, context)
        if jumps or values is None or node.identifier not in inside:
            return super().visit_ForInLoop(node, context)
        outer_repeats = self._repeats
        self._repeats *= len(values)
        check_limit("operations", self._repeats * len(node.block), MAX_OPERATIONS)
        for value in values:
            with LocalScope(context) as inner:
                counter = Symbol(node.identifier.name, value, types.Int(const=True), Scope.LOCAL)
                inner.symbol_table.insert(counter)
                for statement in node.block:
                    self.visit(statement, inner)
        self._repeats = outer_repeats
        return context


def _size(size: ast.Expression | None, context: State) -> int:
    return 1 if size is None else ValueResolver(context).resolve(size)[0]


def _loop_values(node: ast.ForInLoop, context: State) -> range | tuple[int, ...] | None:
    values, kind = ValueResolver(context).visit(node.set_declaration)
    if isinstance(kind, types.Range) and None not in (values.start, values.stop):
        return range(values.start, values.stop, 1 if values.step is None else values.step)
    return values if isinstance(kind, types.Sequence) else None


def _walk(node: Any) -> Iterator[ast.QASMNode]:
    if isinstance(node, ast.QASMNode):
        yield node
        node = list(vars(node).values())
    if isinstance(node, list):
        for child in node:
            yield from _walk(child)
