"""The classical types, and values of them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from noisymagic.program import words
from noisymagic.program.ops import ONE, ZERO
from noisymagic.program.words import Word

MACHINE_WIDTH = 64
#: The most values that a float, an index or a gate's argument may take over the shots.
MAX_CASES = 4096


class ProgramError(ValueError):
    """The statement that is being read is wrong. The reader adds its line."""


class Type(NamedTuple):
    kind: str  # bool, bit, int, uint, angle, float or complex
    size: int | None = None

    @property
    def width(self) -> int:
        return self.size if self.size is not None else 1 if self.is_flag else MACHINE_WIDTH

    @property
    def is_flag(self) -> bool:
        return self.kind in ("bool", "bit") and self.size is None

    @property
    def is_floating(self) -> bool:
        return self.kind in ("float", "complex")

    @property
    def is_integral(self) -> bool:
        return self.kind in ("bool", "bit", "int", "uint")

    def __str__(self) -> str:
        return self.kind if self.size is None else f"{self.kind}[{self.size}]"


BOOL, BIT, INT, FLOAT, COMPLEX = map(Type, ("bool", "bit", "int", "float", "complex"))


class Value(NamedTuple):
    """`data` is a Python number if the value is the same in every shot.

    Otherwise it is a tuple of the builder's bits, lowest first, which nothing overwrites while the
    value is in use. For a floating type it maps each possible number to the bit that is 1 when
    the value is that number, or is None if there are too many. An angle counts in 2 pi / 2^width.
    """

    type: Type
    data: Any

    @property
    def known(self) -> bool:
        return isinstance(self.data, int | float | complex)

    def word(self, width: int | None = None) -> list[int]:
        """Return the bits in two's complement, cut or extended to `width`."""
        width = self.type.width if width is None else width
        if self.known:
            return words.constant(self.data, width)
        return words.resize(self.data, width, signed=self.type.kind == "int")


class ArrayValue(NamedTuple):
    shape: tuple[int, ...]
    elements: list[Value]  # with the last index running fastest


def from_number(kind: Type, number: Any) -> Value:
    """Wrap a number into the range of its type. A known `int` without a size never overflows."""
    if kind.is_floating:
        return Value(kind, complex(number) if kind.kind == "complex" else float(number))
    if kind == INT:
        return Value(kind, int(number))
    offset = 1 << kind.width - 1 if kind.kind == "int" else 0
    return Value(kind, (int(number) + offset) % (1 << kind.width) - offset)


def from_word(kind: Type, word: Word) -> Value:
    """Read bits as a value, cut or padded with zeros to fit."""
    word = words.resize(word, kind.width)
    if any(bit not in (ZERO, ONE) for bit in word):
        return Value(kind, tuple(word))
    number = int("0" + "".join("1" if bit == ONE else "0" for bit in reversed(word)), 2)
    return Value(kind, from_number(Type(kind.kind, kind.width), number).data)


def from_cases(kind: Type, cases: dict[Any, int]) -> Value:
    possible = {number: bit for number, bit in cases.items() if bit != ZERO}
    return Value(kind, next(iter(possible)) if len(possible) == 1 else possible)


def as_number(value: Value) -> Any:
    """Return a known value as Python has it, an angle in radians."""
    if value.type.kind == "angle":
        return value.data / (1 << value.type.width) * math.tau
    return value.data
