"""Going through the values that something can take in a shot, and joining the results again."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from noisymagic.program import words
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.ops import ONE, ZERO
from noisymagic_cli.openqasm.classical.guards import Guards
from noisymagic_cli.openqasm.classical.values import (
    COMPLEX,
    FLOAT,
    MAX_CASES,
    ProgramError,
    Type,
    Value,
    from_cases,
    from_number,
    from_word,
)

T = TypeVar("T")
#: Pairs of a bit and what holds if it is 1. In a shot that trips no guard, exactly one bit is 1.
Cases = list[tuple[int, T]]

_TOO_MANY = (
    f"This depends on measurements in more than {MAX_CASES:,} ways, or is a float that a "
    "run-time loop changes. Only integers, bits and angles can do that."
)


def split(guards: Guards, value: Value, within: range | None = None) -> Cases[Value]:
    """List the known values that `value` can take. An integer outside `within` trips a guard."""
    if value.known:
        return [(ONE, value)]
    if not value.type.is_floating:
        return _split_word(guards, value, within)
    if value.data is None:
        raise ProgramError(_TOO_MANY)
    return [(bit, Value(value.type, number)) for number, bit in value.data.items()]


def each(guards: Guards, function: Callable[..., T], *arguments: Cases[Any]) -> Cases[T]:
    """Call `function` on every combination. One that fails trips a guard, in the shots it has."""
    certain = [cases[0][1] for cases in arguments if cases[0][0] == ONE]
    if len(certain) == len(arguments):
        return [(ONE, function(*certain))]
    if math.prod(map(len, arguments)) > max(MAX_CASES, max(map(len, arguments), default=0)):
        raise ProgramError(_TOO_MANY)
    and_ = guards.builder.and_
    combinations: Cases[tuple[Any, ...]] = [(ONE, ())]
    for cases in arguments:
        combinations = [(and_(a, b), (*old, new)) for a, old in combinations for b, new in cases]
    results, failures = [], []
    for bit, values in combinations:
        try:
            results.append((bit, function(*values)))
        except ProgramError as error:
            failures.append((bit, error))
    if failures and not results:
        raise failures[0][1]
    for bit, failure in failures:
        guards.forbid(bit, str(failure))
    return results


def tabulate(guards: Guards, function: Callable[..., Value], *values: Value) -> Value:
    """Apply a function of known values to values that may not be known."""
    if all(value.known for value in values):
        return function(*values)
    return choose(guards.builder, each(guards, function, *(split(guards, v) for v in values)))


def choose(builder: ProgramBuilder, cases: Cases[Value]) -> Value:
    """Return the value whose bit is 1. The last one stands for all other shots."""
    values = [value for _, value in cases]
    if all(value == values[0] for value in values):
        return values[0]
    encoded, decode = encode(values)
    chosen = default = encoded[-1]
    for (condition, _), word in zip(cases[:-1], encoded, strict=False):
        chosen = [
            old if new == usual else words.select(builder, condition, new, old)
            for new, old, usual in zip(word, chosen, default, strict=True)
        ]
    return decode(chosen)


def encode(values: Sequence[Value]) -> tuple[list[list[int]], Callable[[list[int]], Value]]:
    """Write values as words of one length, and return the way back. Floats get a bit a number."""
    kinds = {value.type for value in values}
    if not any(kind.is_floating for kind in kinds):
        if len(kinds) > 1:
            raise ProgramError("The size of this value depends on a measurement.")
        return [value.word() for value in values], lambda word: from_word(values[0].type, word)
    kind = COMPLEX if COMPLEX in kinds else FLOAT
    tables = [_table(kind, value) for value in values]
    numbers = list(dict.fromkeys(number for table in tables for number in table))
    if not all(tables) or len(numbers) > MAX_CASES:
        return [[] for _ in values], lambda _: Value(kind, None)
    encoded = [[table.get(number, ZERO) for number in numbers] for table in tables]
    return encoded, lambda word: from_cases(kind, dict(zip(numbers, word, strict=True)))


def _table(kind: Type, value: Value) -> dict[Any, int]:
    return {from_number(kind, value.data).data: ONE} if value.known else value.data or {}


def _split_word(guards: Guards, value: Value, within: range | None) -> Cases[Value]:
    """Decide one bit after another, the heaviest first, and drop what cannot get `within`."""
    builder = guards.builder
    weights: dict[int, int] = {}
    for place, bit in enumerate(value.data):
        negative = value.type.kind == "int" and place == len(value.data) - 1
        weights[bit] = weights.get(bit, 0) + (-1 if negative else 1) * (1 << place)
    weights.pop(ZERO, None)
    partial = [(ONE, weights.pop(ONE, 0))]
    low, high = (sum(pick(0, weight) for weight in weights.values()) for pick in (min, max))
    for bit, weight in sorted(weights.items(), key=lambda item: -abs(item[1])):
        low, high = low - min(0, weight), high - max(0, weight)
        earlier, partial = partial, []
        for condition, number in earlier:
            on = builder.and_(condition, bit)
            for case, start in ((builder.xor(condition, on), number), (on, number + weight)):
                if within is None or (start + high >= within.start and start + low < within.stop):
                    partial.append((case, start))
                else:
                    guards.forbid(case, "An index is out of range.")
        if within is None and len(partial) > MAX_CASES:
            raise ProgramError(_TOO_MANY)
    if not partial:
        raise ProgramError("An index is out of range.")
    return [(condition, Value(value.type, number)) for condition, number in partial]
