"""What a file of either language comes to."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from noisymagic.running.reading import Reading


class Register(NamedTuple):
    name: str
    size: int
    label: str  # in the output, where a lone bit is named after its column


@dataclass(frozen=True)
class Circuit:
    reading: Reading
    registers: list[Register]  # in the order of their columns
    #: Stim writes the first column leftmost, and Qiskit rightmost.
    first_leftmost: bool = False
    #: Further columns, which are 1 in a shot that the program has no meaning for, with the reason.
    guards: dict[int, str] = field(default_factory=dict)
