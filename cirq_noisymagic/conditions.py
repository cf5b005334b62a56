"""Compute Cirq's classical conditions from measured bits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import cirq
import sympy
from sympy.logic import boolalg

from cirq_noisymagic.records import Recorder
from noisymagic.errors import UnsupportedOperationError
from noisymagic.program import words
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.ops import ONE, ZERO

_MAX_TABLE_BITS = 12
_MAX_POWER = 16


class _Integer(NamedTuple):
    """plus - minus, each a word with its lowest bit first."""

    plus: Sequence[int]
    minus: Sequence[int] = ()


class _NoFormula(Exception):
    """An expression has no counterpart among the operations on words."""


class Conditions:
    def __init__(self, builder: ProgramBuilder, recorder: Recorder) -> None:
        self._builder = builder
        self._lookup, self._digits = recorder.lookup, recorder.digits

    def all_hold(self, conditions: Iterable[cirq.Condition]) -> int:
        """Return a bit that is 1 if every condition is true."""
        return reduce(self._builder.and_, map(self._holds, conditions), ONE)

    def _holds(self, condition: cirq.Condition) -> int:
        if isinstance(condition, cirq.KeyCondition):
            return words.any_bit(self._builder, self._lookup(str(condition.key), condition.index))
        if isinstance(condition, cirq.BitMaskKeyCondition):
            return self._matches_mask(condition)
        if isinstance(condition, cirq.SympyCondition):
            return self._truth(condition.expr)
        raise UnsupportedOperationError(
            f"{type(condition).__name__} is not a KeyCondition, BitMaskKeyCondition or "
            "SympyCondition."
        )

    def _matches_mask(self, condition: cirq.BitMaskKeyCondition) -> int:
        record = self._lookup(str(condition.key), condition.index)[::-1]
        mask = -1 if condition.bitmask is None else int(condition.bitmask)
        masked = [bit if mask >> place & 1 else ZERO for place, bit in enumerate(record)]
        target = _constant(int(condition.target_value))
        differs = self._differs(_Integer(masked), target)
        return words.not_(self._builder, differs) if condition.equal_target else differs

    def _truth(self, expr: Any) -> int:
        try:
            return self._formula(expr)
        except _NoFormula:
            return self._truth_table(expr)

    def _formula(self, expr: Any) -> int:
        builder = self._builder
        if isinstance(expr, boolalg.BooleanAtom):
            return ONE if expr else ZERO
        if isinstance(expr, sympy.And):
            return reduce(builder.and_, map(self._truth, expr.args))
        if isinstance(expr, sympy.Or):
            return words.any_bit(builder, list(map(self._truth, expr.args)))
        if isinstance(expr, sympy.Xor):
            return reduce(builder.xor, map(self._truth, expr.args))
        if isinstance(expr, sympy.Not):
            return words.not_(builder, self._truth(expr.args[0]))
        if isinstance(expr, sympy.ITE):
            return words.select(builder, *map(self._truth, expr.args))
        if isinstance(expr, sympy.Rel):
            return self._compare(expr.rel_op, self._integer(expr.lhs), self._integer(expr.rhs))
        return self._differs(self._integer(expr), _constant(0))

    def _compare(self, operator: str, left: _Integer, right: _Integer) -> int:
        if operator in ("==", "!="):
            holds = self._differs(left, right)
        elif operator in ("<", ">="):
            holds = words.less(self._builder, *self._balanced(left, right))
        else:
            holds = words.less(self._builder, *self._balanced(right, left))
        return words.not_(self._builder, holds) if "=" in operator.replace("!=", "") else holds

    def _differs(self, left: _Integer, right: _Integer) -> int:
        plus, minus = self._balanced(left, right)
        width = max(len(plus), len(minus))
        pairs = words.resize(plus, width), words.resize(minus, width)
        return words.any_bit(self._builder, list(map(self._builder.xor, *pairs)))

    def _balanced(self, left: _Integer, right: _Integer) -> _Integer:
        """Return left - right, whose two words compare as the two integers do."""
        return self._add(left, _Integer(right.minus, right.plus))

    def _integer(self, expr: Any) -> _Integer:
        if isinstance(expr, sympy.Integer):
            return _constant(int(expr))
        if isinstance(expr, sympy.Symbol | sympy.Indexed):
            return _Integer(self._word(expr))
        if isinstance(expr, sympy.Add):
            return reduce(self._add, map(self._integer, expr.args))
        if isinstance(expr, sympy.Mul):
            return reduce(self._multiply, map(self._integer, expr.args))
        if isinstance(expr, sympy.Pow) and expr.exp.is_Integer and 0 < expr.exp <= _MAX_POWER:
            return reduce(self._multiply, [self._integer(expr.base)] * int(expr.exp))
        if isinstance(expr, sympy.Mod) and expr.args[1].is_Integer and expr.args[1] > 0:
            return _Integer(self._remainder(expr.args[0], int(expr.args[1])))
        raise _NoFormula

    def _word(self, atom: sympy.Symbol | sympy.Indexed) -> Sequence[int]:
        """A symbol is its key's last record as a big-endian integer; k[i] is qubit i's bit."""
        if isinstance(atom, sympy.Symbol):
            return self._lookup(atom.name, -1)[::-1]
        record, (index, *more) = self._digits(atom.base.name), atom.indices
        if more or not index.is_Integer or not -len(record) <= index < len(record):
            raise UnsupportedOperationError(
                f"Its condition reads {atom}, but needs one integer index below {len(record)}."
            )
        return record[int(index)]

    def _add(self, left: _Integer, right: _Integer) -> _Integer:
        return _Integer(self._sum(left.plus, right.plus), self._sum(left.minus, right.minus))

    def _multiply(self, left: _Integer, right: _Integer) -> _Integer:
        return _Integer(
            self._sum(self._product(left.plus, right.plus), self._product(left.minus, right.minus)),
            self._sum(self._product(left.plus, right.minus), self._product(left.minus, right.plus)),
        )

    def _sum(self, left: Sequence[int], right: Sequence[int]) -> Sequence[int]:
        if not (left and right):
            return left or right
        return words.add(self._builder, words.resize(left, max(len(left), len(right)) + 1), right)

    def _product(self, left: Sequence[int], right: Sequence[int]) -> Sequence[int]:
        if not (left and right):
            return ()
        return words.multiply(self._builder, words.resize(left, len(left) + len(right)), right)

    def _remainder(self, expr: Any, modulus: int) -> Sequence[int]:
        if modulus == 2:  # A parity stays a chain of XORs, which the engines run far faster.
            terms = [word for term in sympy.Add.make_args(expr) for word in self._integer(term)]
            return [reduce(self._builder.xor, [word[0] for word in terms if word], ZERO)]
        plus, minus = self._integer(expr)
        positive = self._sum(plus, self._product(minus, _constant(modulus - 1).plus))
        return words.divide(self._builder, positive, _constant(modulus).plus)[1]

    def _truth_table(self, expr: Any) -> int:
        """Let sympy evaluate every case, and write the result as a sum of products modulo 2."""
        indexed = sorted(expr.atoms(sympy.Indexed), key=str)
        symbols = expr.xreplace({atom: sympy.Dummy() for atom in indexed}).free_symbols
        whole = sorted((symbol for symbol in symbols if not symbol.is_Dummy), key=str)
        atoms = {atom: self._word(atom) for atom in [*indexed, *whole]}
        bits = sorted({bit for word in atoms.values() for bit in word})
        if len(bits) > _MAX_TABLE_BITS:
            raise UnsupportedOperationError(
                f"The condition {expr} reads {len(bits)} bits. Beyond {_MAX_TABLE_BITS}, it may "
                "hold only integers, +, -, *, Mod by a constant, comparisons and logic."
            )
        table = [_evaluate(expr, atoms, bits, case) for case in range(1 << len(bits))]
        for place in range(len(bits)):
            for case in range(len(table)):
                if case >> place & 1:
                    table[case] ^= table[case ^ 1 << place]
        products = (
            reduce(self._builder.and_, [b for i, b in enumerate(bits) if case >> i & 1], ONE)
            for case, present in enumerate(table)
            if present
        )
        return reduce(self._builder.xor, products, ZERO)


def _constant(value: int) -> _Integer:
    word = words.constant(abs(value), abs(value).bit_length())
    return _Integer(word) if value >= 0 else _Integer((), word)


def _evaluate(expr: Any, atoms: dict[Any, Sequence[int]], bits: list[int], case: int) -> bool:
    values = {
        atom: sympy.Integer(sum((case >> bits.index(bit) & 1) << i for i, bit in enumerate(word)))
        for atom, word in atoms.items()
    }
    try:
        return bool(expr.xreplace(values))
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise UnsupportedOperationError(
            f"The condition {expr} has no truth value at {values}: {error}"
        ) from error
