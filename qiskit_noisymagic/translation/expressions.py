"""Qiskit's classical expressions and variables, as words of the builder's bits."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program import words
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.ops import ZERO
from noisymagic.program.words import Word

Bits = Mapping[Clbit, int]
_Binary = Callable[[ProgramBuilder, Word, Word], Word]


class Expressions:
    """Evaluates expressions at the builder's present position, and holds the variables."""

    def __init__(self, builder: ProgramBuilder) -> None:
        self._builder = builder
        self._variables: dict[expr.Var, Word] = {}

    def declare(self, variable: expr.Var) -> Word:
        self._variables[variable] = self._builder.new_bits(_width(variable))
        return self._variables[variable]

    def condition(self, condition: Any, bits: Bits) -> int:
        """Return the bit that holds an expression, or a (bit or register, value) comparison."""
        if isinstance(condition, expr.Expr):
            return words.any_bit(self._builder, self.evaluate(condition, bits))
        target, value = condition
        return self.equals(self.evaluate(target, bits), int(value))

    def equals(self, word: Word, value: int) -> int:
        if value < 0:
            return ZERO
        return words.equal(self._builder, word, words.constant(value, value.bit_length()))

    def evaluate(self, root: expr.Expr | Clbit | ClassicalRegister, bits: Bits) -> Word:
        # No recursion: the parity of a few thousand bits is a tree that deep.
        values: list[Word] = []
        pending: list[tuple[expr.Expr, int | None]] = [(expr.lift(root), None)]
        while pending:
            node, arity = pending.pop()
            if arity is None:
                operands = _operands(node)
                pending.append((node, len(operands)))
                pending += [(operand, None) for operand in reversed(operands)]
            else:
                start = len(values) - arity
                values[start:] = [self._apply(node, values[start:], bits)]
        return values[0]

    def store(self, target: expr.Expr, value: expr.Expr, bits: Bits) -> None:
        builder, source = self._builder, self.evaluate(value, bits)
        if not isinstance(target, expr.Index):
            words.store_word(builder, self.evaluate(target, bits), source)
            return
        word, index = self.evaluate(target.target, bits), self.evaluate(target.index, bits)
        updated = [
            words.select(builder, self.equals(index, place), source[0], bit)
            for place, bit in enumerate(word)
        ]
        words.store_word(builder, word, updated)

    def _apply(self, node: expr.Expr, operands: list[Word], bits: Bits) -> Word:
        builder, width = self._builder, _width(node)
        if isinstance(node, expr.Value):
            return words.constant(int(node.value), width)
        if isinstance(node, expr.Var):
            return self._read(node, bits)
        if isinstance(node, expr.Cast):
            if node.type.kind is types.Bool:
                return [words.any_bit(builder, operands[0])]
            return words.resize(operands[0], width)
        if isinstance(node, expr.Index):
            if not isinstance(node.index, expr.Value):
                return words.shift_right(builder, operands[0], operands[1])[:1]
            if node.index.value >= len(operands[0]):
                raise UnsupportedOperationError(
                    f"The index {node.index.value} is past the end of {len(operands[0])} bits."
                )
            return [operands[0][node.index.value]]
        if isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
            return [words.not_(builder, bit) for bit in operands[0]]
        if isinstance(node, expr.Binary) and node.op.name in _BINARY:
            return words.resize(_BINARY[node.op.name](builder, *operands), width)
        raise UnsupportedOperationError(f"The classical expression {node} is not supported.")

    def _read(self, variable: expr.Var, bits: Bits) -> Word:
        if variable.standalone:
            if variable not in self._variables:
                raise UnsupportedOperationError(
                    f"The variable {variable.name!r} has no value, as a run takes no inputs. "
                    "Declare it with add_var."
                )
            return self._variables[variable]
        clbits = [variable.var] if isinstance(variable.var, Clbit) else variable.var
        try:
            return [bits[clbit] for clbit in clbits]
        except KeyError:
            raise UnsupportedOperationError(f"{variable.var} is not in the circuit.") from None


def _operands(node: expr.Expr) -> tuple[expr.Expr, ...]:
    if isinstance(node, expr.Binary):
        return node.left, node.right
    if isinstance(node, expr.Index):
        return node.target, node.index
    return (node.operand,) if isinstance(node, expr.Unary | expr.Cast) else ()


def _width(node: expr.Expr) -> int:
    if node.type.kind is types.Bool:
        return 1
    if node.type.kind is types.Uint:
        return node.type.width
    name = getattr(node, "name", None)
    raise UnsupportedOperationError(
        f"{f'The variable {name!r}' if name else 'A classical value'} has the type "
        f"{node.type.kind.__name__}. At run time only Bool and Uint are supported."
    )


def _bitwise(combine: Callable[[ProgramBuilder, int, int], int]) -> _Binary:
    return lambda b, left, right: [combine(b, x, y) for x, y in zip(left, right, strict=True)]


def _divide(builder: ProgramBuilder, left: Word, right: Word) -> Word:
    if all(bit == ZERO for bit in right):
        raise UnsupportedOperationError("A classical expression divides by zero.")
    return words.divide(builder, left, right)[0]


_BINARY: dict[str, _Binary] = {
    "BIT_AND": _bitwise(ProgramBuilder.and_),
    "BIT_OR": _bitwise(words.or_),
    "BIT_XOR": _bitwise(ProgramBuilder.xor),
    "LOGIC_AND": _bitwise(ProgramBuilder.and_),
    "LOGIC_OR": _bitwise(words.or_),
    "EQUAL": lambda b, x, y: [words.equal(b, x, y)],
    "NOT_EQUAL": lambda b, x, y: [words.not_(b, words.equal(b, x, y))],
    "LESS": lambda b, x, y: [words.less(b, x, y)],
    "GREATER": lambda b, x, y: [words.less(b, y, x)],
    "LESS_EQUAL": lambda b, x, y: [words.not_(b, words.less(b, y, x))],
    "GREATER_EQUAL": lambda b, x, y: [words.not_(b, words.less(b, x, y))],
    "SHIFT_LEFT": words.shift_left,
    "SHIFT_RIGHT": words.shift_right,
    "ADD": words.add,
    "SUB": words.subtract,
    "MUL": words.multiply,
    "DIV": _divide,
}
