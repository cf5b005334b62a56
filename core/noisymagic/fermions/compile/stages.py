"""A matchgate program cut into stages, so that a shot repeats as little as it can."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from noisymagic.fermions.compile.matchgates import conserves_number
from noisymagic.kernels.jit import Array
from noisymagic.noise import Noise
from noisymagic.program.opcodes import (
    CLIFFORD,
    FAULT,
    FEEDBACK,
    FERMION_MAGIC,
    IS_QUANTUM,
    JUMP,
    MATCHGATE,
    MEASURE,
    XOR,
)
from noisymagic.program.operands import keep_rows
from noisymagic.program.ops import Program

Row = list[int]


@dataclass(frozen=True)
class Stages:
    """A shot prepares the inputs, runs `opening` and `middle`, reads the modes, runs `closing`.

    The three are rows of program code, in which a CLIFFORD is an X gate. Reading mode j sets the
    classical bit `program.num_bits + j`.
    """

    program: Program
    filled: Array  # the modes that start with a particle
    magic_modes: Array  # the first mode of each magic state that can affect an outcome
    noises: tuple[Noise, ...]  # of those states
    opening: Array  # the gates before anything random
    middle: Array  # whatever has to be stepped through shot by shot
    read: Array  # for each mode, whether `closing` uses its reading
    closing: Array  # classical operations, without jumps
    num_bits: int

    @property
    def modes(self) -> int:
        return self.program.num_qubits

    def conserve_number(self) -> bool:
        """Return whether all that lies between inputs and reading is one orbital rotation."""
        gates = self.program.matchgates
        return not len(self.middle) and all(
            opcode == MATCHGATE and conserves_number(gates[gate])
            for opcode, _, gate, _ in self.opening.tolist()
        )


def cut_into_stages(program: Program) -> Stages:
    code = program.code
    jumps = code[:, 0] == JUMP
    # From this row on, every shot runs the same gates.
    controlled = np.flatnonzero(jumps | (code[:, 0] == FEEDBACK))
    settled = int(max(controlled.max(initial=-1) + 1, code[jumps, 2].max(initial=0)))
    tail = _Tail(program, code[settled:].tolist())
    code = np.concatenate([code[:settled], _as_code(tail.quantum)])

    is_magic = code[:, 0] == FERMION_MAGIC
    magic = code[is_magic]
    code = keep_rows(code, ~is_magic)
    is_gate = np.isin(code[:, 0], (CLIFFORD, MATCHGATE))
    fixed = int(code[code[:, 0] == JUMP, 2].min(initial=np.append(is_gate, False).argmin()))
    filled, opening = _hoist_flips(code[:fixed].tolist(), magic[:, 1].tolist())
    return Stages(
        program,
        np.array(sorted(filled), np.int64),
        magic[:, 1].astype(np.int64),
        tuple(program.fermion_noises[index] for index in magic[:, 2]),
        _as_code(opening),
        keep_rows(code, np.arange(len(code)) >= fixed),
        tail.read,
        _as_code(tail.closing),
        tail.num_bits,
    )


class _Tail:
    """The end of a program, in which no gate depends on an outcome, sorted from last row to first.

    Classical operations move behind all gates, and so do measurements that no gate follows.
    Operations that no measurement can see are dropped.
    """

    def __init__(self, program: Program, rows: list[Row]) -> None:
        self.quantum: list[Row] = []
        self.closing: list[Row] = []
        self.read = np.zeros(program.num_qubits, bool)
        self.num_bits = program.num_bits + program.num_qubits
        self._program = program
        self._visible: set[int] = set()  # modes that a later measurement depends on
        self._busy: set[int] = set()  # modes that a later gate acts on
        for row in reversed(rows):
            if row[0] == MEASURE:
                self._measure(row)
            elif not IS_QUANTUM[row[0]]:
                self.closing.append(row)
            elif not self._visible.isdisjoint(modes := _modes(program, row)):
                self._visible.update(modes)
                self._busy.update(modes)
                self.quantum.append(row)
        self.quantum.reverse()
        self.closing.reverse()

    def _measure(self, row: Row) -> None:
        _, pauli, bit, invert = row
        (mode,) = _modes(self._program, row)
        self._visible.add(mode)
        if mode in self._busy:
            outcome = self.num_bits
            self.num_bits += 1
            self.quantum.append([MEASURE, pauli, outcome, 0])
        else:
            outcome = self._program.num_bits + mode
            self.read[mode] = True
        self.closing.append([XOR, bit, outcome, invert])  # Bits 0 and 1 hold those constants.


def _modes(program: Program, row: Row) -> range | list[int]:
    opcode, a, b, c = row
    if opcode in (MEASURE, FAULT):
        count = program.channels.generators[b] if opcode == FAULT else 1
        starts, values = program.paulis
        return (values[starts[a] : starts[a + count]] >> 2).tolist()
    return range(a, a + (c if opcode == MATCHGATE else 4 if opcode == FERMION_MAGIC else 1))


def _hoist_flips(gates: list[Row], magic_modes: list[int]) -> tuple[set[int], list[Row]]:
    """Turn X gates on untouched modes into input particles. Return those, and the other gates."""
    touched = {first + offset for first in magic_modes for offset in range(4)}
    filled: set[int] = set()
    rest = []
    for row in gates:
        opcode, mode, _, width = row
        if opcode == CLIFFORD and mode not in touched:
            filled ^= {mode}
        else:
            rest.append(row)
            if width == 2 and opcode == MATCHGATE:
                touched.update((mode, mode + 1))
    return filled, rest


def _as_code(rows: list[Row]) -> Array:
    return np.array(rows, np.int32).reshape(-1, 4)
