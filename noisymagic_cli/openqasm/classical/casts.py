"""Conversions between the classical types."""

from __future__ import annotations

import math
from fractions import Fraction

from noisymagic.program import words
from noisymagic.program.ops import ONE, ZERO
from noisymagic_cli.openqasm.classical.cases import tabulate
from noisymagic_cli.openqasm.classical.guards import Guards
from noisymagic_cli.openqasm.classical.values import (
    BOOL,
    ProgramError,
    Type,
    Value,
    as_number,
    from_number,
    from_word,
)


def cast(guards: Guards, value: Value, target: Type) -> Value:
    """Convert as `target(value)` does. Integers keep their lowest bits, angles their highest."""
    source = value.type
    if source == target:
        return value
    _check_allowed(source, target)
    if source.is_floating or target.is_floating:
        return tabulate(guards, lambda known: _cast_number(as_number(known), target), value)
    if target == BOOL:
        return from_word(BOOL, [truth(guards, value)])
    if source.kind == target.kind == "angle":
        return from_word(target, words.resize(value.word()[::-1], target.width)[::-1])
    if value.known:
        if target.kind == "angle" and source.kind != "bit":
            return _cast_number(value.data, target)
        return from_number(target, value.data)
    if target.kind == "angle" and source.kind != "bit":
        return tabulate(guards, lambda known: _cast_number(known.data, target), value)
    return from_word(target, value.word(target.width))


def convert(guards: Guards, value: Value, target: Type) -> Value:
    """Convert as an assignment does, which drops no bit of a register in silence."""
    source = value.type
    if target.kind == "bit" and source.kind in ("bit", "angle") and source.width != target.width:
        raise ProgramError(f"{source} does not fit {target}: their sizes differ.")
    if target.kind == "bit" and value.known and source.is_integral:
        lowest = -(1 << target.width - 1) if source.size == target.width else 0
        if not lowest <= value.data < 1 << target.width:
            raise ProgramError(f"{value.data} does not fit a {target}.")
    return cast(guards, value, target)


def truth(guards: Guards, value: Value) -> int:
    """Return a bit that is 1 unless the value is zero."""
    if value.known:
        return ONE if value.data else ZERO
    if value.type.is_floating:
        return cast(guards, value, BOOL).word()[0]
    return words.any_bit(guards.builder, list(dict.fromkeys(value.data)))


def _check_allowed(source: Type, target: Type) -> None:
    if source.kind == "complex" and target.kind not in ("complex", "bool"):
        raise ProgramError(f"A complex cannot be cast to {target}. Take its real() or imag().")
    if source.kind == "float" and target.kind == "bit":
        raise ProgramError(f"A float cannot be cast to {target}. Cast it to int first.")
    if source.kind == "angle" and target.kind in ("int", "uint"):
        raise ProgramError(f"An angle cannot be cast to {target}. Cast it to bits or float first.")


def _cast_number(number: float, target: Type) -> Value:
    if target == BOOL:
        return Value(BOOL, int(number != 0))
    if not target.is_floating and not math.isfinite(number):
        raise ProgramError(f"{number} cannot be cast to {target}.")
    if target.kind == "angle":
        return from_number(target, round(Fraction(number / math.tau) * (1 << target.width)))
    return from_number(target, number)
