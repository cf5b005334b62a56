"""Pricing the exact engine on groups of shots."""

from __future__ import annotations

import math

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.qubits import costs
from noisymagic.qubits.dense.register import COLLAPSE, KIND, WIDTH_BEFORE
from noisymagic.qubits.dense.tape_sources import FlipSource
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape
from noisymagic.route import Request

_FLIP_BYTES = 2**25  # of one chunk
_CHUNK_SHOTS = 2**16  # past this the flips leave the cache
_SORT_SECONDS = 2.5e-9  # for each shot, at each step that can split a group
_WORD_SECONDS = 0.15e-9  # of an outcome's byproduct
_START_SECONDS = 30e-6  # of a chunk


class GroupedCosts:
    def __init__(self, tape: Tape, source: FlipSource) -> None:
        self._tape, self._source = tape, source
        is_collapse = tape.steps[:, KIND] == COLLAPSE
        self._expected_faults, self._possible_faults, coins = source.spread(tape)
        self._open_outcomes = coins + np.cumsum(is_collapse) - is_collapse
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
        return _START_SECONDS + self._source.seconds(shots) + self.play_seconds(shots)

    def play_seconds(self, shots: int) -> float:
        tape = self._tape
        sorting = (
            _SORT_SECONDS * (tape.links != SAME_SIGN).sum()
            + _WORD_SECONDS * tape.byproducts.size / 2
        )
        first_touch = costs.first_touch_seconds(8.0 * self.arena_floats(shots))
        return float(first_touch + shots * sorting + self._groups(shots) @ self.passes)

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
        words = self.arena_floats(shots) + shots * (self._source.words + 1)
        return 8.0 * words + self._source.scratch_bytes

    def choose_chunk(self, request: Request) -> int:
        """Long chunks share more states, and short ones spread over more threads."""
        batch = self._source.batch
        chunk = max(1, min(request.shots, max(batch, _FLIP_BYTES // (8 * self._source.words))))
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
        return chunk - chunk % batch if batch < chunk < request.shots else chunk
