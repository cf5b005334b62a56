"""The built-in constants and functions."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Any

from noisymagic.program import words
from noisymagic_cli.openqasm.classical.cases import tabulate
from noisymagic_cli.openqasm.classical.guards import Guards
from noisymagic_cli.openqasm.classical.operators import binary
from noisymagic_cli.openqasm.classical.values import (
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

CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau}
CONSTANTS |= {"euler": math.e, "ℇ": math.e}

_ON_FLOATS: dict[str, Callable[..., Any]] = {
    "arccos": math.acos,
    "arcsin": math.asin,
    "arctan": math.atan,
    "ceiling": math.ceil,
    "cos": math.cos,
    "exp": math.exp,
    "floor": math.floor,
    "imag": lambda number: number.imag,
    "log": math.log,
    "mod": math.fmod,
    "real": lambda number: number.real,
    "sin": math.sin,
    "sqrt": math.sqrt,
    "tan": math.tan,
}
_ON_COMPLEX: dict[str, Callable[[complex], complex]] = {"exp": cmath.exp, "sqrt": cmath.sqrt}
FUNCTIONS = frozenset({*_ON_FLOATS, "popcount", "rotl", "rotr"})


def call_function(guards: Guards, name: str, arguments: Sequence[Value]) -> Value:
    count = 2 if name in ("mod", "rotl", "rotr") else 1
    if len(arguments) != count:
        raise ProgramError(f"'{name}' takes {count} argument(s), got {len(arguments)}.")
    if name == "mod" and all(argument.type.is_integral for argument in arguments):
        return binary(guards, "%", *arguments)
    if name in _ON_FLOATS:
        return tabulate(guards, lambda *known: _on_numbers(name, known), *arguments)
    if any(argument.type.is_floating for argument in arguments):
        raise ProgramError(f"'{name}' takes bits and integers, not floats.")
    if name == "popcount":
        return from_word(Type("uint"), words.count_ones(guards.builder, arguments[0].word()))
    return _rotate(guards, arguments[0], arguments[1], 1 if name == "rotl" else -1)


def _on_numbers(name: str, arguments: Sequence[Value]) -> Value:
    numbers = [as_number(argument) for argument in arguments]
    is_complex = any(argument.type == COMPLEX for argument in arguments)
    if is_complex and name not in (*_ON_COMPLEX, "real", "imag"):
        raise ProgramError(f"'{name}' does not take a complex number.")
    try:
        if is_complex and name in _ON_COMPLEX:
            return from_number(COMPLEX, _ON_COMPLEX[name](*numbers))
        return from_number(FLOAT, _ON_FLOATS[name](*numbers))
    except (ValueError, OverflowError):
        raise ProgramError(f"{name}({', '.join(map(str, numbers))}) has no value.") from None


def _rotate(guards: Guards, value: Value, distance: Value, sign: int) -> Value:
    """Rotate by each bit of the distance in turn."""
    word, kind = value.word(), distance.type
    if distance.known:
        distance, kind = Value(INT, distance.data % len(word)), INT
    for place, bit in enumerate(distance.word()):
        weight = -(1 << place) if kind.kind == "int" and place == kind.width - 1 else 1 << place
        cut = -sign * weight % len(word)
        word = words.select_word(guards.builder, bit, word[cut:] + word[:cut], word)
    return from_word(value.type, word)
