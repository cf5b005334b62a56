"""Pricing the exact engine on groups of shots."""

from __future__ import annotations

import math

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.qubits import costs
from noisymagic.qubits.dense.register import COLLAPSE, KIND, WIDTH_BEFORE
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape
from noisymagic.qubits.stabilizer.flips import Readout, Sources, draw_seconds
from noisymagic.route import Request

_FLIP_BYTES = 2**25  # of one chunk
_CHUNK_SHOTS = 2**16  # past this the flips leave the cache
_SORT_SECONDS = 2.5e-9  # for each shot, at each step that can split a group
_START_SECONDS = 30e-6  # of a chunk


class GroupedCosts:
    def __init__(self, tape: Tape, sources: Sources, readout: Readout) -> None:
        self._tape, self._sources, self._readout = tape, sources, readout
        self._visible_words = readout.words
        self._count_branches()

    def _count_branches(self) -> None:
        """Find how many faults and open outcomes can have split a group before each step."""
        tape, sources = self._tape, self._sources
        is_collapse = tape.steps[:, KIND] == COLLAPSE
        varying = np.flatnonzero(~is_collapse & (tape.links != SAME_SIGN))

        def first_steps(rows: Array) -> Array:
            """Columns are in the order of the tape, so a row's lowest bit is its first step."""
            signs = rows[:, self._visible_words :]
            if not len(varying):
                return np.full(len(rows), len(tape.steps))
            word = np.argmax(signs != 0, axis=1)
            lowest = signs[np.arange(len(rows)), word]
            column = 64 * word + np.bitwise_count((~lowest & (lowest - 1)).view(np.uint64))
            return np.where(lowest != 0, varying[column % len(varying)], len(tape.steps))

        def running(steps: Array, weights: Array | None = None) -> Array:
            return np.cumsum(np.bincount(steps, weights, len(tape.steps) + 1))[:-1]

        faults = sources.faults
        struck = np.zeros(0, np.int64)
        if len(faults.starts):
            struck = np.minimum.reduceat(first_steps(faults.rows), faults.starts)
        coins = first_steps(sources.coins[:, [1, 2, 4, 8]].reshape(-1, len(sources.base)))
        self._expected_faults = running(struck, np.minimum(faults.chances, 0.5))
        self._possible_faults = running(struck) * 1.0
        self._open_outcomes = running(coins) + np.cumsum(is_collapse) - is_collapse
        self.passes = costs.dense_step_seconds(tape.steps[:, WIDTH_BEFORE]) * (1 + is_collapse)

    def _groups(self, shots: int) -> Array:
        """Estimate the groups at each step: few faults make few patterns, many make one a shot."""
        groups, chance = np.zeros(len(self.passes)), np.exp(-self._expected_faults)
        patterns, rest = np.ones(len(groups)), np.ones(len(groups))
        for faults in range(1, 5):
            groups += np.minimum(
                shots * chance, patterns * np.exp2(self._open_outcomes.clip(0, 99))
            )
            rest -= chance
            chance = chance * self._expected_faults / faults
            patterns = patterns * (self._possible_faults / faults)
        most = np.exp2((self._possible_faults * 2 + self._open_outcomes).clip(0, 99))
        return np.clip(groups + shots * rest, 1, np.minimum(most, shots))

    def seconds(self, shots: int) -> float:
        sorting = _SORT_SECONDS * (self._tape.links != SAME_SIGN).sum()
        per_shot = draw_seconds(self._sources, self._readout) + sorting
        first_touch = costs.first_touch_seconds(8.0 * self.arena_floats(shots))
        return float(
            _START_SECONDS + first_touch + shots * per_shot + self._groups(shots) @ self.passes
        )

    def arena_floats(self, shots: int) -> int:
        """Each split on the way to a step holds one state, and halves the group at least.

        The earliest splits hold the most, because `room` never grows. A later split can only hold
        a state as large as the newest one here, which therefore bounds the last state too.
        """
        room, splits = self._tape.room, np.flatnonzero(self._tape.links != SAME_SIGN)
        if not len(splits):
            return 0
        held = splits[: shots.bit_length() - 1]
        newest = room[min(len(room) - 1, held[-1])] if len(held) else room[0]
        return int(max(room[0], room[held].sum() + newest))

    def bytes(self, shots: int) -> float:
        return 8.0 * (self.arena_floats(shots) + shots * (len(self._sources.base) + 1))

    def choose_chunk(self, request: Request) -> int:
        """Long chunks share more states, and short ones spread over more threads."""
        chunk = max(1, min(request.shots, _FLIP_BYTES // (8 * len(self._sources.base))))
        while chunk > 1 and self.bytes(chunk) > request.max_memory_bytes / 2:
            if (
                self.bytes(chunk) < request.max_memory_bytes
                and self.bytes(1) > self.bytes(chunk) / 2
            ):
                break
            chunk = math.ceil(chunk / 2)
        best = self.seconds(chunk) / chunk
        while chunk > 1:
            half = math.ceil(chunk / 2)
            seconds = self.seconds(half)
            slack = 1.3 if chunk == request.shots else 1.15
            brief = seconds < costs.CHUNK_SECONDS / 5 and chunk <= _CHUNK_SHOTS
            if brief or seconds > slack * best * half:
                break
            chunk = half
        return chunk
