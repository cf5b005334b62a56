"""Faults that show only in a shot, such as a measured index that is out of range.

Each line that can go wrong gets a hidden column of the samples, which the command looks at.
"""

from __future__ import annotations

from noisymagic.program import words
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.ops import ONE, ZERO
from noisymagic_cli.openqasm.classical.values import ProgramError


class Guards:
    def __init__(self, builder: ProgramBuilder) -> None:
        self.builder = builder
        #: The line of the statement that is being read.
        self.line = 1
        #: The bit that reports each (line, message).
        self.flags: dict[tuple[int, str], int] = {}
        #: The first warning of each line.
        self.warnings: dict[int, str] = {}

    def forbid(self, bit: int, message: str) -> None:
        """Report the shots in which `bit` is 1 here. If that is all of them, raise at once."""
        if bit == ONE:
            raise ProgramError(message)
        if bit != ZERO:
            self.trip(bit, message)

    def trip(self, bit: int, message: str) -> None:
        key = self.line, message
        if key not in self.flags:
            (self.flags[key],) = self.builder.new_bits(1)
        self.builder.store(self.flags[key], words.or_(self.builder, self.flags[key], bit))

    def warn(self, message: str) -> None:
        self.warnings.setdefault(self.line, message)
