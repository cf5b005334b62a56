"""The values of the variables, as control flow parts and meets.

Whatever is known while reading is worked out while reading, so that only what depends on a
measurement reaches the program. A new value gets new bits. Where paths meet, a variable on which
they differ gets bits that each path fills in its own way.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from noisymagic.program import words
from noisymagic.program.builder import Label, ProgramBuilder
from noisymagic.program.limits import MAX_CLASSICAL_BITS, check_limit
from noisymagic.program.ops import ONE, ZERO
from noisymagic_cli.openqasm.classical.cases import Cases, choose, encode
from noisymagic_cli.openqasm.classical.values import Value


@dataclass
class Region:
    """A stretch of the program, whose end several paths may reach."""

    size: int  # cells from here on are its own, and do not outlive it
    originals: dict[int, Value] = field(default_factory=dict)  # of the cells that it wrote
    exits: list[tuple[Label, dict[int, Value]]] = field(default_factory=list)


class Flow:
    def __init__(self, builder: ProgramBuilder) -> None:
        self._builder = builder
        #: One value for each scalar, each element of an array and each bit of a register.
        self.cells: list[Value] = []
        self.reachable = True
        self._regions: list[Region] = []
        # A jump is written only once something has to be jumped over. So a `return` or `break`
        # that every shot takes costs nothing, and leaves the program free of branches.
        self._unwritten: Label | None = None

    def allocate(self, value: Value, count: int = 1) -> int:
        """Return the first of `count` new cells."""
        check_limit("classical bits and numbers", len(self.cells) + count, MAX_CLASSICAL_BITS)
        self.cells += [value] * count
        return len(self.cells) - count

    def write(self, address: int, value: Value) -> None:
        for region in self._regions:
            if address < region.size:
                region.originals.setdefault(address, self.cells[address])
        self.cells[address] = value

    def branch(self, arms: Cases[Callable[[], object]]) -> None:
        """Run each arm in the shots where its bit is 1."""
        arms = [(bit, arm) for bit, arm in arms if bit != ZERO]
        if len(arms) == 1 and arms[0][0] == ONE:
            arms[0][1]()
        elif self.reachable:
            self._branch(arms)

    @contextmanager
    def region(self) -> Iterator[Region]:
        """Open a region that `leave` can go to the end of."""
        region = Region(len(self.cells))
        self._regions.append(region)
        yield region
        if region.exits:
            self.leave(region)
            self._join(region)
        self._regions.pop()

    def leave(self, region: Region, unless: int = ZERO) -> None:
        if not self.reachable or unless == ONE:
            return
        label = Label()
        region.exits.append((label, {address: self.cells[address] for address in region.originals}))
        if unless == ZERO:
            self.reachable, self._unwritten = False, label
        else:
            self._builder.jump(label, unless)

    def loop(self, changing: Iterable[int], one_pass: Callable[[], object]) -> None:
        """Repeat in each shot until the pass leaves. It may write only the `changing` cells."""
        if not self.reachable:
            return
        builder, start = self._builder, Label()
        homes: dict[int, range] = {}
        for address in changing:
            value = self.cells[address]
            if value.type.is_floating:
                self.write(address, Value(value.type, None))
            else:
                homes[address] = builder.new_bits(value.type.width)
                words.store_word(builder, homes[address], value.word())
                self.write(address, Value(value.type, tuple(homes[address])))
        builder.place(start)
        one_pass()
        if self.reachable:
            sources = [bit for address in homes for bit in self.cells[address].word()]
            words.store_word(builder, [bit for home in homes.values() for bit in home], sources)
            builder.jump(start)
            self.reachable = False

    def write_jump(self) -> None:
        """Make sure that the path which just left skips whatever is written next."""
        if self._unwritten is not None:
            self._builder.jump(self._unwritten)
            self._unwritten = None

    def _branch(self, arms: Cases[Callable[[], object]]) -> None:
        changes: dict[int, Cases[Value]] = {}
        arrivals = 0
        for bit, arm in arms:
            region = Region(len(self.cells))
            self._regions.append(region)
            with self._builder.only_if(bit):
                arm()
                self.write_jump()
            self._regions.pop()
            arrivals += self.reachable
            for address, original in region.originals.items():
                if self.reachable:
                    changes.setdefault(address, []).append((bit, self.cells[address]))
                self.cells[address] = original
            self.reachable = True
        self.reachable = arrivals > 0
        for address, cases in changes.items():
            untouched = [(ONE, self.cells[address])] if len(cases) < arrivals else []
            self.write(address, choose(self._builder, cases + untouched))

    def _join(self, region: Region) -> None:
        builder, exits = self._builder, region.exits[::-1]
        if self._unwritten is exits[0][0]:
            self._unwritten = None  # The last path to leave is here already.
            arrived = exits[0][0]
        else:
            self.write_jump()
            arrived = None
        moves: list[list[tuple[int, int]]] = [[] for _ in exits]
        for address, original in region.originals.items():
            values = [changes.get(address, original) for _, changes in exits]
            self.cells[address] = self._merge(values, moves)
        end, any_moves = Label(), any(moves)
        for (label, _), stores in zip(exits, moves, strict=True):
            if label is not arrived:
                builder.place(label)
            for target, source in stores:
                builder.store(target, source)
            if any_moves and label is not exits[-1][0]:
                builder.jump(end)
        if any_moves:
            builder.place(end)
        self.reachable = True

    def _merge(self, values: list[Value], moves: list[list[tuple[int, int]]]) -> Value:
        """Return the value after the join, and add the stores that each path needs for it."""
        if all(value == values[0] for value in values):
            return values[0]
        encoded, decode = encode(values)
        merged = list(encoded[0])
        for place, sources in enumerate(zip(*encoded, strict=True)):
            if len(set(sources)) > 1:
                (merged[place],) = self._builder.new_bits(1)
                for stores, source in zip(moves, sources, strict=True):
                    stores.append((merged[place], source))
        return decode(merged)
