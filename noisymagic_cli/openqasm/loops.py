"""Loops. They are unrolled where their passes are known, and otherwise repeat in each shot."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from openqasm3 import ast

from noisymagic.program.limits import MAX_OPERATIONS, check_limit
from noisymagic.program.ops import ONE
from noisymagic_cli.openqasm import expressions
from noisymagic_cli.openqasm.classical.casts import truth
from noisymagic_cli.openqasm.classical.operators import binary
from noisymagic_cli.openqasm.classical.values import (
    BIT,
    INT,
    ArrayValue,
    ProgramError,
    Value,
    from_word,
)
from noisymagic_cli.openqasm.context import Context, Loop
from noisymagic_cli.openqasm.flow import Region
from noisymagic_cli.openqasm.places import Place, inclusive_range, new_place
from noisymagic_cli.openqasm.syntax import assigned_names, holds, names_in, walk

# A longer loop that may end early is not unrolled in full.
_MAX_UNROLLED_PASSES = 10_000
_EARLY_ENDS = (ast.BreakStatement, ast.ReturnStatement, ast.EndStatement)


def for_loop(context: Context, node: ast.ForInLoop) -> None:
    declared = node.set_declaration
    with context.scope(), context.flow.region() as whole:
        if not isinstance(declared, ast.RangeDefinition):
            values = _members(context, declared)
            _unroll(context, node, whole, values, len(values))
            return
        if declared.start is None or declared.end is None:
            raise ProgramError("The range of a loop needs a start and an end.")
        first = expressions.integral(context, declared.start, "The start of a range")
        last = expressions.integral(context, declared.end, "The end of a range")
        step = 1 if declared.step is None else expressions.integer(context, declared.step, "A step")
        if step == 0:
            raise ProgramError("The step of a range cannot be 0.")
        if first.known and last.known:
            count = max(0, (last.data - first.data) // step + 1)
            if count <= _MAX_UNROLLED_PASSES or not holds(node.block, *_EARLY_ENDS):
                numbers = inclusive_range(first.data, step, last.data)
                _unroll(context, node, whole, (Value(INT, number) for number in numbers), count)
                return
        _count_in_each_shot(context, node, whole, first, step, last)


def while_loop(context: Context, node: ast.WhileLoop) -> None:
    flow = context.flow

    def one_pass() -> int:
        bit = expressions.condition(context, node.while_condition)
        flow.leave(whole, unless=bit)
        _run_pass(context, node.block, whole)
        return bit

    with flow.region() as whole:
        for _ in range(_MAX_UNROLLED_PASSES if _counts_its_passes(context, node) else 0):
            if not flow.reachable or one_pass() != ONE:
                break
        _repeat(context, node, [], one_pass)


def _members(context: Context, node: Any) -> Sequence[Value]:
    if isinstance(node, ast.DiscreteSet):
        return [expressions.scalar(context, member) for member in node.values]
    value = expressions.evaluate(context, node)
    if isinstance(value, ArrayValue) and len(value.shape) == 1:
        return value.elements
    if isinstance(value, Value) and value.type.kind == "bit":
        return [from_word(BIT, [bit]) for bit in value.word()]
    raise ProgramError("A loop runs over a range, a set, bits, or an array of one dimension.")


def _unroll(
    context: Context, node: ast.ForInLoop, whole: Region, values: Iterable[Value], count: int
) -> None:
    outer = context.repeats
    context.repeats *= count
    check_limit("operations after unrolling", context.repeats * len(node.block), MAX_OPERATIONS)
    for value in values if node.block else ():
        if not context.flow.reachable:
            break
        _run_for_pass(context, node, whole, value)
    context.repeats = outer


def _count_in_each_shot(
    context: Context, node: ast.ForInLoop, whole: Region, first: Value, step: int, last: Value
) -> None:
    flow, guards = context.flow, context.guards
    counter = new_place(flow, INT)
    counter.write(flow, guards, first)

    def one_pass() -> None:
        value = flow.cells[int(counter.addresses)]
        going_on = binary(guards, "<=" if step > 0 else ">=", value, last)
        flow.leave(whole, unless=truth(guards, going_on))
        counter.write(flow, guards, binary(guards, "+", value, Value(INT, step)))
        _run_for_pass(context, node, whole, value)

    _repeat(context, node, [counter], one_pass)


def _run_for_pass(context: Context, node: ast.ForInLoop, whole: Region, value: Value) -> None:
    with context.scope():
        variable = new_place(context.flow, expressions.scalar_type(context, node.type))
        variable.write(context.flow, context.guards, value)
        context.declare(node.identifier.name, [(ONE, variable)])
        _run_pass(context, node.block, whole)


def _run_pass(context: Context, block: Sequence[ast.Statement], whole: Region) -> None:
    with context.flow.region() as this_pass:
        context.frame.loops.append(Loop(whole, this_pass))
        context.run(block)
        context.frame.loops.pop()


def _repeat(
    context: Context, node: ast.Statement, own: list[Place], one_pass: Callable[[], object]
) -> None:
    if not context.flow.reachable:
        return
    context.forbid_in_gates("a loop that does not end")
    arguments = [call.arguments for call in walk(node) if isinstance(call, ast.FunctionCall)]
    arrays = [place for place in _variables(context, names_in(arguments)) if place.is_array]
    changing = own + arrays + _variables(context, assigned_names(node))
    addresses = {address for place in changing for address in place.addresses.ravel().tolist()}
    context.flow.loop(sorted(addresses), one_pass)


def _counts_its_passes(context: Context, node: ast.WhileLoop) -> bool:
    """Guess whether unrolling would end the loop. Either way it means the same."""
    if not holds(node, ast.QuantumMeasurement, ast.FunctionCall):
        return True
    tested = _variables(context, names_in(node.while_condition) & assigned_names(node.block))
    return any(place.type.kind not in ("bit", "bool") for place in tested)


def _variables(context: Context, names: set[str]) -> list[Place]:
    targets = [target for name in names for _, target in context.find(name) or ()]
    return [target for target in targets if isinstance(target, Place) and target.writable]
