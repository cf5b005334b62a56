"""Which line of a file, and which pass of its REPEAT blocks, wrote each row of a program."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from typing import NamedTuple

from stim_noisymagic.instructions import Instruction


class Place(NamedTuple):
    instructions: Sequence[Instruction]  # one, or a chain of correlated errors
    passes: tuple[int, ...]  # of the blocks around it, from the outermost, counted from 0


class _Copies(NamedTuple):
    """Further passes of a block, each like the `rows` rows before the first of them."""

    rows: int
    depth: int


class Places:
    def __init__(self) -> None:
        self._starts: list[int] = []
        self._entries: list[Place | _Copies] = []

    def add(self, row: int, place: Place) -> None:
        self._starts.append(row)
        self._entries.append(place)

    def add_copies(self, row: int, rows_a_pass: int, depth: int) -> None:
        self._starts.append(row)
        self._entries.append(_Copies(rows_a_pass, depth))

    def find(self, row: int) -> tuple[Place, int]:
        """Return the place, and how many rows it had written before this one."""
        index = bisect.bisect_right(self._starts, row) - 1
        start, entry = self._starts[index], self._entries[index]
        if isinstance(entry, Place):
            return entry, row - start
        copies, offset = divmod(row - start, entry.rows)
        original, offset = self.find(start - entry.rows + offset)
        passes = list(original.passes)
        passes[entry.depth] += copies + 1
        return original._replace(passes=tuple(passes)), offset
