"""The unary and binary operators. Integers follow C99, and angles wrap around."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from noisymagic.program import words
from noisymagic_cli.openqasm.classical.cases import tabulate
from noisymagic_cli.openqasm.classical.casts import cast, truth
from noisymagic_cli.openqasm.classical.guards import Guards
from noisymagic_cli.openqasm.classical.integers import (
    BITWISE,
    common_type,
    compare_integers,
    integer_operation,
    shift,
)
from noisymagic_cli.openqasm.classical.values import (
    BOOL,
    COMPLEX,
    FLOAT,
    INT,
    ProgramError,
    Type,
    Value,
    as_number,
    from_number,
    from_word,
)

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_FLOATING: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}


def unary(guards: Guards, symbol: str, value: Value) -> Value:
    kind = value.type
    if symbol == "!":
        return from_word(BOOL, [words.not_(guards.builder, truth(guards, value))])
    if symbol == "~":
        if kind.is_floating:
            raise ProgramError(f"~ takes bits, not a {kind}.")
        if value.known:
            return from_number(kind, ~value.data)
        return from_word(kind, [words.not_(guards.builder, bit) for bit in value.data])
    if kind.is_floating:
        return tabulate(guards, lambda known: Value(kind, -known.data), value)
    return binary(guards, "-", Value(kind if kind.kind == "angle" else INT, 0), value)


def binary(guards: Guards, symbol: str, left: Value, right: Value) -> Value:
    if symbol in ("<<", ">>"):
        return shift(guards, symbol, left, right)
    if "angle" in (left.type.kind, right.type.kind):
        return _with_angle(guards, symbol, left, right)
    if left.type.is_floating or right.type.is_floating:
        return _floating(guards, symbol, left, right)
    if symbol in _COMPARISONS:
        return _compare(guards, symbol, left, right)
    kind = common_type(guards, symbol, left, right)
    return integer_operation(guards, symbol, kind, left, right)


def _compare(guards: Guards, symbol: str, left: Value, right: Value) -> Value:
    if left.known and right.known:
        return Value(BOOL, int(_COMPARISONS[symbol](left.data, right.data)))
    return from_word(BOOL, [compare_integers(guards, symbol, left, right)])


def _with_angle(guards: Guards, symbol: str, left: Value, right: Value) -> Value:
    angles = [value.type for value in (left, right) if value.type.kind == "angle"]
    kind = max(angles, key=lambda angle: angle.width)
    floating = left.type.is_floating or right.type.is_floating
    if symbol in ("+", "-", *BITWISE, *_COMPARISONS) or (symbol == "/" and len(angles) == 2):
        left, right = cast(guards, left, kind), cast(guards, right, kind)
        if symbol in _COMPARISONS:
            return _compare(guards, symbol, left, right)
        result = Type("uint", kind.size) if symbol == "/" else kind
        return integer_operation(guards, symbol, result, left, right)
    if floating or symbol == "**":
        return _floating(guards, symbol, left, right)
    if len(angles) == 1 and symbol == "*":
        return integer_operation(guards, symbol, kind, left, right)
    if symbol == "/" and left.type == kind:
        wide = Type("int", max(kind.width, right.type.width) + 1)
        return from_word(kind, integer_operation(guards, symbol, wide, left, right).word())
    raise ProgramError(f"{left.type} {symbol} {right.type} is not defined.")


def _floating(guards: Guards, symbol: str, left: Value, right: Value) -> Value:
    kind = COMPLEX if COMPLEX in (left.type, right.type) else FLOAT
    ordered = symbol in _COMPARISONS and (kind == FLOAT or symbol in ("==", "!="))
    if symbol not in _FLOATING and not ordered:
        raise ProgramError(f"{left.type} {symbol} {right.type} is not defined.")

    def apply(first: Value, second: Value) -> Value:
        x, y = as_number(first), as_number(second)
        if ordered:
            return Value(BOOL, int(_COMPARISONS[symbol](x, y)))
        try:
            result = _FLOATING[symbol](x, y)
        except ZeroDivisionError:
            raise ProgramError("This divides by zero.") from None
        except OverflowError:
            raise ProgramError("This number is too large for a float.") from None
        if isinstance(result, complex) and kind == FLOAT:
            raise ProgramError(f"{x:g} ** {y:g} is not a real number.")
        return from_number(kind, result)

    return tabulate(guards, apply, left, right)
