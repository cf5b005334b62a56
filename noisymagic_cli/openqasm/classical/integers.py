"""Integer arithmetic, on Python's integers where both sides are known and on words otherwise."""

from __future__ import annotations

import operator
from collections.abc import Callable

from noisymagic.program import words
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.ops import ZERO
from noisymagic.program.words import Word
from noisymagic_cli.openqasm.classical.cases import tabulate
from noisymagic_cli.openqasm.classical.guards import Guards
from noisymagic_cli.openqasm.classical.values import (
    FLOAT,
    INT,
    MACHINE_WIDTH,
    ProgramError,
    Type,
    Value,
    from_number,
    from_word,
)

BITWISE: dict[str, Callable[[ProgramBuilder, int, int], int]] = {
    "&": ProgramBuilder.and_,
    "|": words.or_,
    "^": ProgramBuilder.xor,
}
_MAX_BITS = 100_000  # of a known `int`, which has no width of its own
_BY_ZERO = "This divides by zero."


def _quotient(x: int, y: int) -> int:
    """Round towards zero, as C does."""
    if y == 0:
        raise ProgramError(_BY_ZERO)
    return abs(x) // abs(y) * (1 if (x < 0) == (y < 0) else -1)


_ON_NUMBERS: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _quotient,
    "%": lambda x, y: x - y * _quotient(x, y),
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
_ON_WORDS: dict[str, Callable[[ProgramBuilder, Word, Word], list[int]]] = {
    "+": words.add,
    "-": words.subtract,
    "*": words.multiply,
}


def common_type(guards: Guards, symbol: str, left: Value, right: Value) -> Type:
    """Return the type in which two integral values are combined."""
    if left.type == right.type == INT:
        return INT
    bitwise = symbol in BITWISE
    for first, second in ((left, right), (right, left)):
        kind = first.type
        is_register = kind.kind == "bit" and kind.size is not None
        fits = second.type == INT and second.known and 0 <= second.data < 1 << kind.width
        if fits and (bitwise or is_register):
            types = [kind]
            break
    else:
        types = [left.type, right.type]
    widest = max(types, key=lambda kind: (kind.width, kind.kind != "int"))
    if all(kind.kind != "int" and (bitwise or kind.size is not None) for kind in types):
        if widest.kind == "bit" and not bitwise:
            guards.warn(
                f"{symbol} on a {widest} wraps around at {widest.size} bit(s), as in Qiskit. "
                "Cast it to int if it should not."
            )
        return widest
    return widest if (widest.size or 0) >= MACHINE_WIDTH else INT


def integer_operation(guards: Guards, symbol: str, kind: Type, left: Value, right: Value) -> Value:
    if symbol == "**":
        return tabulate(guards, lambda x, y: _power(kind, x.data, y.data), left, right)
    if left.known and right.known:
        x, y = from_number(kind, left.data).data, from_number(kind, right.data).data
        return _bounded(kind, _ON_NUMBERS[symbol](x, y))
    if kind == INT:
        # More bits keep a long literal, or the top bit of a `uint`, from being read as a sign.
        needed = max(_signed_width(left), _signed_width(right))
        kind = INT if needed <= MACHINE_WIDTH else Type("int", needed + 1)
    builder, first, second = guards.builder, left.word(kind.width), right.word(kind.width)
    if symbol in BITWISE:
        combine = BITWISE[symbol]
        return from_word(kind, [combine(builder, x, y) for x, y in zip(first, second, strict=True)])
    if symbol in _ON_WORDS:
        return from_word(kind, _ON_WORDS[symbol](builder, first, second))
    guards.forbid(words.equal(builder, second, [ZERO]), _BY_ZERO)
    divide = words.divide_signed if kind.kind == "int" else words.divide
    return from_word(kind, divide(builder, first, second)[symbol == "%"])


def compare_integers(guards: Guards, symbol: str, left: Value, right: Value) -> int:
    """Return the bit of a comparison, which is by value whatever the two types are."""
    builder, width = guards.builder, max(_signed_width(left), _signed_width(right))
    first, second = left.word(width), right.word(width)
    if symbol in ("==", "!="):
        bit = words.equal(builder, first, second)
    elif symbol in ("<", ">="):
        bit = words.less_signed(builder, first, second)
    else:
        bit = words.less_signed(builder, second, first)
    return words.not_(builder, bit) if symbol in ("!=", ">=", "<=") else bit


def shift(guards: Guards, symbol: str, value: Value, amount: Value) -> Value:
    """Bits fall off the end of the value's own width. A signed value keeps its sign under >>."""
    if value.type.is_floating or not amount.type.is_integral:
        raise ProgramError(f"{value.type} {symbol} {amount.type} is not defined.")
    builder, kind = guards.builder, INT if value.type.is_flag else value.type
    steps = amount.word(_signed_width(amount))
    guards.forbid(steps[-1], "This shifts by a negative number of bits.")
    if value.known and amount.known:
        if symbol == ">>":
            return from_number(kind, value.data >> amount.data)
        return _bounded(kind, value.data << min(amount.data, max(_MAX_BITS, kind.width)))
    word = value.word(kind.width)
    if symbol == "<<":
        return from_word(kind, words.shift_left(builder, word, steps[:-1]))
    fill = word[-1] if kind.kind == "int" else ZERO
    return from_word(kind, words.shift_right(builder, word, steps[:-1], fill))


def _power(kind: Type, base: int, exponent: int) -> Value:
    if exponent < 0:
        if base == 0:
            raise ProgramError(_BY_ZERO)
        return Value(FLOAT, float(base) ** exponent)
    if kind != INT:
        return from_number(kind, pow(base, exponent, 1 << kind.width))
    return _bounded(kind, base ** (exponent if abs(base) < 2 else min(exponent, _MAX_BITS)))


def _bounded(kind: Type, number: int) -> Value:
    if kind == INT and number.bit_length() > _MAX_BITS:
        raise ProgramError(f"This integer has more than {_MAX_BITS:,} bits.")
    return from_number(kind, number)


def _signed_width(value: Value) -> int:
    """Return the fewest bits of two's complement that are sure to hold the value."""
    if value.known:
        return max(value.data, ~value.data).bit_length() + 1
    word = value.word(value.type.width + 1)
    width = len(word)
    while width > 1 and word[width - 2] == word[-1]:
        width -= 1
    return width
