"""Where a tape's shots get their flips, before any amplitude is looked at."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.qubits.dense.register import COLLAPSE, KIND
from noisymagic.qubits.dense.tape import CompiledTape
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape
from noisymagic.qubits.stabilizer.flips import Readout, draw_all_flips, draw_seconds, gather_sources
from noisymagic.qubits.stabilizer.scatter import split_faults

# Splitting the faults into Poisson flips costs as much as drawing this many of them by hazards.
_SPLIT_FAULTS, _SPLIT_FAULTS_PER_ROW, _SPLIT_FAULTS_PER_CHANNEL = 30_000, 15, 2_000
_MAX_SPLIT_BYTES = 2**23  # of the table, which the splitting holds many times over


class Spread(NamedTuple):
    """For each step of a tape, what can have reversed a rotation up to there."""

    expected_faults: Array
    possible_faults: Array
    coins: Array


class FlipSource(Protocol):
    readout: Readout
    words: int  # of one shot's flips
    batch: int  # shots that are best drawn at once
    scratch_bytes: float

    def draw(self, flips: Array, stream: Array, stop: Array) -> None:
        """Overwrite flips[shot, word], unless stopped."""

    def seconds(self, shots: int) -> float:
        """Predict the cost of drawing that many shots, and of reading them out."""

    def spread(self, tape: Tape) -> Spread: ...


class TableFlips:
    """Flips as sums of precomputed rows, at a cost in proportion to the faults that occur."""

    batch, scratch_bytes = 1, 0.0

    def __init__(self, compiled: CompiledTape, shots: int) -> None:
        self.readout, self.words = compiled.readout, len(compiled.base)
        base, coins, faults = compiled.base, compiled.coins, compiled.faults
        self._sources = gather_sources(base, coins, faults, compiled.channels)
        self._faults, self._scatter = self._sources.faults, None
        splitting = _SPLIT_FAULTS + _SPLIT_FAULTS_PER_ROW * len(faults.rows)
        splitting += _SPLIT_FAULTS_PER_CHANNEL * len(compiled.channels.generators)
        drawn = shots * self._faults.chances.sum()
        if drawn > splitting and faults.rows.nbytes <= _MAX_SPLIT_BYTES:
            self._scatter, rest = split_faults(faults, compiled.channels)
            self._sources = gather_sources(base, coins, rest, compiled.channels)
        self._shot_seconds = draw_seconds(self._sources, self.readout)
        self._shot_seconds += self._scatter.shot_seconds if self._scatter else 0

    def draw(self, flips: Array, stream: Array, stop: Array) -> None:
        draw_all_flips(self._sources, flips, stream)
        if self._scatter and len(flips):
            self._scatter.add_to(flips, stream)

    def seconds(self, shots: int) -> float:
        return shots * self._shot_seconds

    def spread(self, tape: Tape) -> Spread:
        varying = np.flatnonzero((tape.steps[:, KIND] != COLLAPSE) & (tape.links != SAME_SIGN))

        def first_steps(rows: Array) -> Array:
            """Columns are in the order of the tape, so a row's lowest bit is its first step."""
            signs = rows[:, self.readout.words :]
            if not len(varying):
                return np.full(len(rows), len(tape.steps))
            word = np.argmax(signs != 0, axis=1)
            lowest = signs[np.arange(len(rows)), word]
            column = 64 * word + np.bitwise_count((~lowest & (lowest - 1)).view(np.uint64))
            return np.where(lowest != 0, varying[column % len(varying)], len(tape.steps))

        def running(steps: Array, weights: Array | None = None) -> Array:
            return np.cumsum(np.bincount(steps, weights, len(tape.steps) + 1))[:-1] * 1.0

        faults, struck = self._faults, np.zeros(0, np.int64)
        if len(faults.starts):
            struck = np.minimum.reduceat(first_steps(faults.rows), faults.starts)
        coins = first_steps(self._sources.coins[:, [1, 2, 4, 8]].reshape(-1, self.words))
        expected = running(struck, np.minimum(faults.chances, 0.5))
        return Spread(expected, running(struck), running(coins))
