"""A lowered program as steps: each a rule with its generators, and no jumps.

The steps under a jump become conditional on a bit, which says whether the shot is there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from noisymagic.errors import UnsupportedOperationError
from noisymagic.kernels.bits import words_for
from noisymagic.kernels.jit import Array
from noisymagic.program import opcodes
from noisymagic.program.ops import ONE, ZERO
from noisymagic.qubits.compile.lowering import Lowered
from noisymagic.qubits.observables import rules
from noisymagic.qubits.observables.builder import TransferBuilder
from noisymagic.qubits.observables.rules import Rule, RuleTable

_MAX_CHANNEL_GENERATORS = 16  # A rule has a row for each subset of them.


class Steps(NamedTuple):
    """Step s applies rule `kinds[s]` with the Paulis generators[starts[s] : starts[s + 1]]."""

    paulis: Array  # on the qubits, and then on the bits that matter
    starts: Array
    generators: Array
    kinds: Array
    rules: RuleTable
    angles: Array  # for each rule: its angle if it is a rotation and nothing else, or NaN


def compile_steps(builder: TransferBuilder, lowered: Lowered) -> tuple[Steps, Array]:
    """Return the steps, and the rows of their `paulis` that hold the observed terms, in order."""
    if lowered.program.loops:
        raise UnsupportedOperationError(
            "An exact expectation value cannot be taken after a loop that has no fixed length."
        )
    code = lowered.code
    observed = (code[:, 0] == opcodes.MEASURE) & (code[:, 2] == builder.term_bit)
    writer = _Writer(builder, lowered)
    writer.write(code[~observed].tolist())
    return writer.finish(), code[observed, 1]


class _Writer:
    def __init__(self, builder: TransferBuilder, lowered: Lowered) -> None:
        self._transfers, self._lowered = builder.transfers, lowered
        self._bit_lists = lowered.program.classical.bit_lists.tolist()
        self._wires = {
            ZERO: 0,
            ONE: 1,
        }  # Rows 2w and 2w + 1, after the qubits' Paulis, are X and Z.
        self._spare_bit = lowered.program.num_bits
        self._read: set[int] = set()
        self._present = ONE  # the bit that says whether the shot is at this row
        self._numbers: dict[Hashable, int] = {}
        self._rules: list[Rule] = []
        self._kinds: list[int] = []
        self._starts = [0]
        self._generators: list[int] = []

    def write(self, code: list[list[int]]) -> None:
        self._find_read_bits(code)
        arriving: dict[int, list[int]] = {}  # for each row, the bits of the jumps that land there
        resume = 0
        for row, (opcode, a, b, c) in enumerate(code):
            for taken in arriving.pop(row, ()):
                self._present = self._compute(rules.XOR, self._present, taken) if arriving else ONE
            if row < resume:
                continue
            if opcode == opcodes.JUMP:
                if b > row + 1:
                    arriving.setdefault(b, []).append(self._branch(a))
            elif opcode == opcodes.MEASURE and b in self._transfers:
                rule, record = self._transfers[b]
                resume = row + rule.generators - 2 * len(record)
                paulis = [pauli for _, pauli, _, _ in code[row:resume]]
                self._add_fixed(rule, [*paulis, *map(self._x, record), *map(self._z, record)])
            else:
                self._write_row(opcode, a, b, c)

    def finish(self) -> Steps:
        steps = Steps(
            self._all_paulis(),
            np.array(self._starts),
            np.array(self._generators, np.int64),
            np.array(self._kinds, np.int64),
            rules.pack(self._rules),
            np.array([rule.angle for rule in self._rules]),
        )
        reset = self._numbers.get((id(rules.RESET), False))
        return steps if reset is None else _without_idle_resets(steps, reset)

    def _write_row(self, opcode: int, a: int, b: int, c: int) -> None:
        lowered = self._lowered
        if opcode == opcodes.ROTATE:
            point = float(lowered.site_angles[b]), float(lowered.site_radii[b])
            self._add(point, lambda: rules.site(*point), [a])
        elif opcode == opcodes.CLIFFORD:
            self._add((b * math.pi / 2, 1.0), lambda: rules.site(b * math.pi / 2, 1.0), [a])
        elif opcode == opcodes.FAULT:
            count = lowered.program.channels.generators[b]
            self._add(("fault", b), lambda: self._fault(b), range(a, a + count))
        elif opcode == opcodes.MEASURE and b not in self._read:
            self._add_fixed(rules.DEPHASING, [a])
        elif opcode == opcodes.MEASURE:
            self._add_fixed(rules.MEASUREMENTS[c], [a, self._x(b), self._z(b)])
        elif opcode == opcodes.FEEDBACK:
            self._add_fixed(rules.FEEDBACK, [a, self._z(b)])
        elif opcode in (opcodes.XOR, opcodes.AND):
            if a in self._read:
                self._store(rules.XOR if opcode == opcodes.XOR else rules.AND, a, b, c)
        elif opcode == opcodes.PARITY:
            if a in self._read:
                parity = self._new_bit()
                for bit in self._bit_lists[b : b + c]:
                    self._store(rules.XOR, parity, parity, bit)
                self._store(rules.XOR, a, parity, ZERO)
        elif opcode == opcodes.MISREAD:
            if self._read.intersection(bits := self._bit_lists[a : a + c]):
                generators = [*map(self._x, bits), *map(self._z, bits)]
                self._add(("misread", b), lambda: self._misreading(b, c), generators)
        elif opcode != opcodes.LOG:
            raise UnsupportedOperationError(
                f"An exact expectation value cannot pass {opcodes.OPERATIONS[opcode].name}."
            )

    def _find_read_bits(self, code: list[list[int]]) -> None:
        """Only the bits that can steer a gate are worth following."""
        read = self._read
        for opcode, a, b, c in reversed(code):
            if opcode in (opcodes.FEEDBACK, opcodes.JUMP):
                read.add(a if opcode == opcodes.JUMP else b)
            elif opcode in (opcodes.XOR, opcodes.AND) and a in read:
                read.update((b, c))
            elif opcode == opcodes.PARITY and a in read:
                read.update(self._bit_lists[b : b + c])
            elif opcode == opcodes.MISREAD and read.intersection(self._bit_lists[a : a + c]):
                read.update(self._bit_lists[a : a + c])

    def _branch(self, unless: int) -> int:
        """Go on with the shots in which the bit is 1. Return a bit that marks the others."""
        before = self._present
        if unless == ZERO:
            self._present = ZERO
            return before
        if before == ONE:  # A copy, since the block may overwrite the bit.
            self._present = self._compute(rules.XOR, unless, ZERO)
        else:
            self._present = self._compute(rules.AND, before, unless)
        return self._compute(rules.XOR, before, self._present)

    def _compute(self, rule: Rule, left: int, right: int) -> int:
        """Write a new bit in every shot, wherever that is."""
        present, self._present = self._present, ONE
        result = self._new_bit()
        self._store(rule, result, left, right)
        self._present = present
        return result

    def _store(self, rule: Rule, target: int, left: int, right: int) -> None:
        self._add_fixed(rule, [self._x(target), self._z(target), self._z(left), self._z(right)])

    def _add_fixed(self, rule: Rule, generators: Iterable[int]) -> None:
        self._add(id(rule), lambda: rule, generators)

    def _add(self, name: Hashable, make: Callable[[], Rule], generators: Iterable[int]) -> None:
        guarded = self._present != ONE
        if (name, guarded) not in self._numbers:
            self._numbers[name, guarded] = len(self._rules)
            self._rules.append(rules.conditional(make()) if guarded else make())
        self._kinds.append(self._numbers[name, guarded])
        self._generators += generators
        if guarded:
            self._generators.append(self._z(self._present))
        self._starts.append(len(self._generators))

    def _fault(self, channel: int) -> Rule:
        channels = self._lowered.program.channels
        if (count := int(channels.generators[channel])) > _MAX_CHANNEL_GENERATORS:
            raise UnsupportedOperationError(
                f"An exact expectation value takes a Pauli channel of {_MAX_CHANNEL_GENERATORS} "
                f"independent errors at most, got one of {count}. Write it as several channels."
            )
        branches = slice(*channels.starts[channel : channel + 2])
        probabilities = np.diff(channels.cumulative[branches], prepend=0)
        return rules.pauli_channel(count, channels.masks[branches], probabilities)

    def _misreading(self, confusion: int, bits: int) -> Rule:
        starts, values = self._lowered.program.classical.confusions
        cumulative = values[starts[confusion] : starts[confusion + 1]].reshape(1 << bits, -1)
        return rules.misreading(np.diff(cumulative, prepend=0) / cumulative[:, -1:])

    def _new_bit(self) -> int:
        self._spare_bit += 1
        return self._spare_bit

    def _x(self, bit: int) -> int:
        return len(self._lowered.paulis) + 2 * self._wires.setdefault(bit, len(self._wires))

    def _z(self, bit: int) -> int:
        return self._x(bit) + 1

    def _all_paulis(self) -> Array:
        listed, qubits = self._lowered.paulis, self._lowered.num_qubits
        narrow, wide = listed.shape[1] // 2, words_for(qubits + len(self._wires) - 2)
        paulis = np.zeros((len(listed) + 2 * len(self._wires), 2 * wide + 1), np.int64)
        paulis[: len(listed), np.r_[:narrow, wide : wide + narrow, -1]] = listed
        paulis[self._z(ONE), -1] = 2  # The constants are read by +1 and -1.
        wires = np.arange(2, len(self._wires))
        rows, places = len(listed) + 2 * wires, qubits + wires - 2
        paulis[rows, places >> 6] = paulis[rows + 1, wide + (places >> 6)] = 1 << (places & 63)
        return paulis


def _without_idle_resets(steps: Steps, reset: int) -> Steps:
    """Drop each reset of a qubit that is still in |0>, which would hide that a state is pure."""
    paulis, words = steps.paulis[steps.generators], steps.paulis.shape[1] // 2
    resets = np.flatnonzero(steps.kinds == reset)
    zs = paulis[steps.starts[resets] + 1]
    stabilizes = ~zs[:, :words].any(axis=1) & (zs[:, -1] == 0)
    flipped = np.bitwise_or.accumulate(np.vstack([np.zeros(words, np.int64), paulis[:, :words]]))
    idle = resets[stabilizes & ~(flipped[steps.starts[resets]] & zs[:, words:-1]).any(axis=1)]
    kept = np.ones(len(steps.kinds), bool)
    kept[idle] = False
    counts = np.diff(steps.starts)
    return steps._replace(
        starts=np.append(0, np.cumsum(counts[kept])),
        generators=steps.generators[np.repeat(kept, counts)],
        kinds=steps.kinds[kept],
    )
