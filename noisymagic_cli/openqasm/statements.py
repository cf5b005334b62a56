"""The statements, each read in its turn and written into the builder."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast

from noisymagic.program import words
from noisymagic.program.limits import MAX_OPERATIONS, check_limit
from noisymagic.program.ops import ONE, ZERO
from noisymagic_cli.openqasm import declarations, expressions, loops, measuring, subroutines
from noisymagic_cli.openqasm.classical.cases import Cases
from noisymagic_cli.openqasm.classical.casts import truth
from noisymagic_cli.openqasm.classical.operators import binary
from noisymagic_cli.openqasm.classical.values import INT, ProgramError, Value
from noisymagic_cli.openqasm.context import Context
from noisymagic_cli.openqasm.quantum import calls
from noisymagic_cli.openqasm.quantum.pragmas import read_pragma
from noisymagic_cli.openqasm.refusals import refuse


def run_block(context: Context, block: Sequence[Any]) -> None:
    """After an error, `context.guards.line` is the line of the innermost statement."""
    guards = context.guards
    outer_line = guards.line
    for node in block:
        if not context.flow.reachable:
            break
        guards.line = node.span.start_line
        context.statements_read += 1
        check_limit("statements after unrolling", context.statements_read, MAX_OPERATIONS)
        _run(context, node)
    guards.line = outer_line


def _run(context: Context, node: Any) -> None:
    match node:
        case ast.QuantumGate() if node.duration is None:
            calls.call_gate(context, node.name.name, node.arguments, node.modifiers, node.qubits)
        case ast.QuantumMeasurementStatement():
            target = [] if node.target is None else expressions.locate(context, node.target)
            outcome = measuring.right_side(context, node.measure, target)
            if target:
                expressions.assign(context, target, outcome)
        case ast.BranchingStatement():
            bit = expressions.condition(context, node.condition)
            otherwise = words.not_(context.builder, bit)
            _branch(context, [(bit, node.if_block), (otherwise, node.else_block)])
        case ast.ClassicalAssignment():
            _assign(context, node)
        case ast.QuantumReset():
            measuring.reset(context, node)
        case ast.QuantumPhase():
            calls.call_gate(context, "gphase", [node.argument], node.modifiers, node.qubits)
        case ast.ExpressionStatement():
            _discard(context, node.expression)
        case ast.ForInLoop():
            loops.for_loop(context, node)
        case ast.WhileLoop():
            loops.while_loop(context, node)
        case ast.SwitchStatement():
            _switch(context, node)
        case ast.BreakStatement():
            context.flow.leave(context.frame.loops[-1].whole)
        case ast.ContinueStatement():
            context.flow.leave(context.frame.loops[-1].this_pass)
        case ast.ReturnStatement():
            subroutines.return_from_subroutine(context, node)
        case ast.EndStatement():
            context.forbid_in_gates("`end`")
            assert context.program.body is not None
            context.outputs.finish(context.flow, early=True)
            context.flow.leave(context.program.body)
        case ast.CompoundStatement():
            context.run(node.statements)
        case ast.QubitDeclaration():
            declarations.declare_qubits(context, node)
        case ast.ClassicalDeclaration() | ast.IODeclaration() | ast.ConstantDeclaration():
            declarations.declare_variable(context, node)
        case ast.AliasStatement():
            declarations.declare_alias(context, node)
        case ast.QuantumGateDefinition():
            calls.define_gate(context, node)
        case ast.SubroutineDefinition():
            subroutines.define_subroutine(context, node)
        case ast.Pragma():
            read_pragma(context, node)
        case _:
            _idle(context, node)


def _idle(context: Context, node: Any) -> None:
    """Read what has no effect on qubits that do not decay, or refuse it."""
    if isinstance(node, ast.Include):  # Other files are pasted in, and the library is always there.
        return
    if isinstance(node, ast.Box) and isinstance(node.duration, ast.DurationLiteral | None):
        context.run(node.body)
        return
    is_delay = isinstance(node, ast.DelayInstruction)
    if isinstance(node, ast.QuantumBarrier) or (
        is_delay and isinstance(node.duration, ast.DurationLiteral)
    ):
        operands = node.qubits
    elif type(node).__name__ == "QuantumNop":  # Not every release of the parser has this class.
        operands = node.operands
    else:
        raise refuse(node)
    for operand in operands:
        expressions.qubits(context, operand)


def _branch(context: Context, arms: Cases[Sequence[ast.Statement]]) -> None:
    for bit, block in arms:
        if bit == ZERO:
            calls.check_calls(context, block)
    context.flow.branch([(bit, functools.partial(context.run, block)) for bit, block in arms])


def _switch(context: Context, node: ast.SwitchStatement) -> None:
    builder, guards = context.builder, context.guards
    target = expressions.integral(context, node.target, "What a switch looks at")
    arms: Cases[Sequence[ast.Statement]] = []
    seen: set[int] = set()
    unmatched = ONE
    for labels, block in node.cases:
        bit = ZERO
        for label in labels:
            number = expressions.integer(context, label, "A case")
            if number in seen:
                raise ProgramError(f"The case {number} comes twice.")
            seen.add(number)
            # The cases exclude each other, so XOR is OR.
            bit = builder.xor(bit, truth(guards, binary(guards, "==", target, Value(INT, number))))
        arms.append((bit, block.statements))
        unmatched = builder.xor(unmatched, bit)
    _branch(context, [*arms, (unmatched, node.default.statements if node.default else [])])


def _assign(context: Context, node: ast.ClassicalAssignment) -> None:
    target = expressions.locate(context, node.lvalue)
    value = expressions.evaluate(context, node.rvalue)
    if symbol := node.op.name.removesuffix("="):
        old = expressions.read(context, target)
        if not (isinstance(old, Value) and isinstance(value, Value)):
            raise ProgramError(f"{node.op.name} takes single values, not arrays.")
        value = binary(context.guards, symbol, old, value)
    expressions.assign(context, target, value)


def _discard(context: Context, node: ast.Expression) -> None:
    if isinstance(node, ast.FunctionCall) and node.name.name in context.subroutines:
        subroutines.call_subroutine(context, node)
    elif isinstance(node, ast.FunctionCall) and calls.is_gate(context, node.name.name):
        calls.call_gate(context, node.name.name, node.arguments, [], [])
    elif isinstance(node, ast.Identifier) and calls.is_gate(context, node.name):
        calls.call_gate(context, node.name, [], [], [])
    else:
        expressions.evaluate(context, node)
