"""A parsed Stim file: instructions that know their lines, in nested blocks."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

ANNOTATIONS = frozenset({"TICK", "QUBIT_COORDS", "SHIFT_COORDS"})
#: The Paulis on the two sides of each gate that a bit may control. A bit takes the place of a Z.
CONTROLLED_PAULIS = {"CX": "ZX", "CY": "ZY", "CZ": "ZZ", "XCZ": "XZ", "YCZ": "YZ"}


class Instruction(NamedTuple):
    line: int
    name: str  # Stim's own name for the gate, or a key of `dialects.GATES`
    args: tuple[float, ...]
    targets: tuple[str, ...]  # as Stim prints them: 5, !5, rec[-1], sweep[0] or X0*!Z1
    tag: str = ""  # the user's own, still escaped
    measurements: int = 0

    @property
    def detectors(self) -> int:
        return self.name == "DETECTOR"

    @property
    def size(self) -> int:
        """About how many operations it stands for."""
        if self.name in ANNOTATIONS:
            return 0
        return max(1, len(self.targets) + "".join(self.targets).count("*"))

    def groups(self, width: int) -> Iterator[tuple[str, ...]]:
        return zip(*[iter(self.targets)] * width, strict=True)


@dataclass(frozen=True)
class Block:
    """A REPEAT block, or the whole file as one with a single pass. Totals are over all passes."""

    items: tuple[Instruction | Block, ...]
    passes: int = 1
    line: int = 0
    tag: str = ""

    @functools.cached_property
    def measurements(self) -> int:
        return self.passes * sum(item.measurements for item in self.items)

    @functools.cached_property
    def detectors(self) -> int:
        return self.passes * sum(item.detectors for item in self.items)

    @functools.cached_property
    def size(self) -> int:
        return self.passes * sum(item.size for item in self.items)

    @functools.cached_property
    def observables(self) -> int:
        includes = (each for each in self.instructions() if each.name == "OBSERVABLE_INCLUDE")
        return max((int(each.args[0]) + 1 for each in includes), default=0)

    def instructions(self) -> Iterator[Instruction]:
        """Yield each instruction once, in the order of the file."""
        for item in self.items:
            if isinstance(item, Block):
                yield from item.instructions()
            else:
                yield item

    def qubits(self, coordinates: bool = False) -> list[int]:
        """Return the qubits in order. With `coordinates`, QUBIT_COORDS counts as a use."""
        skipped = {"DETECTOR", "MPAD"} if coordinates else {"DETECTOR", "MPAD", "QUBIT_COORDS"}
        targets: set[str] = set()
        for each in self.instructions():
            if each.name not in skipped:
                targets.update(each.targets)
        numbers = re.findall(r"\d+", " ".join(each for each in targets if not is_bit(each)))
        return sorted(set(map(int, numbers)))

    def rewritten(self, rewrite: Callable[[Instruction], Iterable[Instruction]]) -> Block:
        items: list[Instruction | Block] = []
        for item in self.items:
            items += [item.rewritten(rewrite)] if isinstance(item, Block) else rewrite(item)
        return replace(self, items=tuple(items))


class Product(NamedTuple):
    """i^phase times a Pauli string with no identity in it."""

    letters: str
    qubits: tuple[str, ...]
    phase: int


@functools.lru_cache(maxsize=4096)
def multiply(target: str) -> Product:
    """Multiply out a target such as X0*!Z1*Y0."""
    letters: dict[str, str] = {}
    phase = 2 * target.count("!")
    for factor in filter(None, target.replace("!", "").split("*")):
        letter, qubit = factor[0], factor[1:]
        earlier = letters.pop(qubit, None)
        if earlier is None:
            letters[qubit] = letter
        elif earlier != letter:
            letters[qubit] = "XYZ".replace(earlier, "").replace(letter, "")
            phase += 1 if earlier + letter in "XYZX" else 3
    return Product("".join(letters.values()), tuple(letters), phase % 4)


def is_bit(target: str) -> bool:
    return target[-1] == "]"


def lookback(target: str) -> int:
    """Return k for rec[-k]."""
    return int(target[5:-1])
