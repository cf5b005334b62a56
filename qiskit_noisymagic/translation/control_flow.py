"""Qiskit's control flow as jumps. A `for` is unrolled, so only a `while` jumps backwards."""

from __future__ import annotations

from collections.abc import Callable

from qiskit.circuit import (
    CASE_DEFAULT,
    BoxOp,
    CircuitInstruction,
    ForLoopOp,
    IfElseOp,
    Parameter,
    QuantumCircuit,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.circuit.classical import expr

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program import words
from noisymagic.program.builder import Label, ProgramBuilder
from noisymagic.program.ops import ONE, ZERO
from qiskit_noisymagic.translation.expressions import Expressions
from qiskit_noisymagic.translation.scope import Scope

JUMPS = ("break_loop", "continue_loop")


class ControlFlow:
    """Adds control-flow instructions, handing their blocks back to `add_circuit`."""

    def __init__(
        self,
        builder: ProgramBuilder,
        expressions: Expressions,
        add_circuit: Callable[[QuantumCircuit, Scope], None],
    ) -> None:
        self._builder, self._expressions, self._add_circuit = builder, expressions, add_circuit

    def add(self, instruction: CircuitInstruction, scope: Scope) -> None:
        operation = instruction.operation
        if isinstance(operation, IfElseOp):
            self._if_else(instruction, scope)
        elif isinstance(operation, SwitchCaseOp):
            self._switch(instruction, scope)
        elif isinstance(operation, ForLoopOp):
            self._for(instruction, scope)
        elif isinstance(operation, WhileLoopOp):
            self._while(instruction, scope)
        elif isinstance(operation, BoxOp):
            self._block(operation.body, scope.enter(operation.body, instruction))
        elif instruction.name in JUMPS:
            label = scope.break_to if instruction.name == "break_loop" else scope.continue_to
            if label is None:
                raise UnsupportedOperationError("It is not inside a loop.")
            self._builder.jump(label)
        else:
            raise UnsupportedOperationError("This kind of control flow is not supported.")

    def _if_else(self, instruction: CircuitInstruction, scope: Scope) -> None:
        blocks = instruction.operation.blocks
        bits = [self._expressions.condition(instruction.operation.condition, scope.bits)]
        if len(blocks) == 2:
            bits.append(words.not_(self._builder, bits[0]))
        for bit, block in zip(bits, blocks, strict=True):
            self._block(block, scope.enter(block, instruction), only_if=bit)

    def _switch(self, instruction: CircuitInstruction, scope: Scope) -> None:
        builder, expressions = self._builder, self._expressions
        target = expressions.evaluate(instruction.operation.target, scope.bits)
        # Every case is decided first, into a bit of its own: a block may change the target.
        cases, matched = [], ZERO
        for labels, block in instruction.operation.cases_specifier():
            if any(label is CASE_DEFAULT for label in labels):
                bit = words.not_(builder, matched)
            else:
                bit = ZERO
                for label in labels:  # They exclude each other, so XOR is OR.
                    bit = builder.xor(bit, expressions.equals(target, int(label)))
                if bit in target and bit not in (ZERO, ONE):
                    source, (bit,) = bit, builder.new_bits(1)
                    builder.store(bit, source)
                matched = builder.xor(matched, bit)
            cases.append((bit, block))
        for bit, block in cases:
            self._block(block, scope.enter(block, instruction), only_if=bit)

    def _for(self, instruction: CircuitInstruction, scope: Scope) -> None:
        values, variable, body = instruction.operation.params
        word = self._expressions.declare(variable) if isinstance(variable, expr.Var) else None
        binds = isinstance(variable, Parameter) and variable in body.parameters
        end = Label()
        for value in values:
            if word is not None:
                if not 0 <= value < 1 << len(word):
                    raise UnsupportedOperationError(
                        f"The value {value} does not fit the {len(word)} bits of {variable.name!r}."
                    )
                words.store_word(self._builder, word, words.constant(value, len(word)))
            block = body.assign_parameters({variable: value}) if binds else body
            step = Label()
            self._block(block, scope.enter(block, instruction, break_to=end, continue_to=step))
            self._builder.place(step)
        self._builder.place(end)

    def _while(self, instruction: CircuitInstruction, scope: Scope) -> None:
        builder, (body,) = self._builder, instruction.operation.blocks
        start, end = Label(), Label()
        builder.place(start)
        bit = self._expressions.condition(instruction.operation.condition, scope.bits)
        if bit != ZERO:
            builder.jump(end, unless=bit)
            self._block(body, scope.enter(body, instruction, break_to=end, continue_to=start))
            builder.jump(start)
            builder.place(end)

    def _block(self, block: QuantumCircuit, scope: Scope, only_if: int = ONE) -> None:
        if only_if != ZERO:
            with self._builder.nested() if only_if == ONE else self._builder.only_if(only_if):
                self._add_circuit(block, scope)
