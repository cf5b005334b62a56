"""Pricing the exact engine on groups of shots."""

from __future__ import annotations

import math

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.qubits import costs, unit_costs
from noisymagic.qubits.dense.register import COLLAPSE, KIND, SPIN, WIDTH_BEFORE
from noisymagic.qubits.dense.tape_sources import FlipSource
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape
from noisymagic.qubits.dense.tape_tiles import TILED_WIDTH, shared_steps
from noisymagic.route import Request

_CACHED_WIDTH, _CACHED_SHARE = 16, 0.6  # of `costs.dense_step_seconds`, with its sines at hand
_TILED_SHARE = 0.45  # of the same, for a rotation well into a run of tiles

_SHOT_WORDS = 4  # beside its flips, to sort it
_FLIP_BYTES = 2**25  # of one chunk
_CHUNK_SHOTS = 2**16  # past this the flips leave the cache
_CHUNKS, _LONG_CHUNK_SECONDS = 32, 0.05  # A long run needs no more chunks than this for balance.


class GroupedCosts:
    def __init__(self, tape: Tape, source: FlipSource) -> None:
        self._tape, self._source = tape, source
        is_collapse, widths = tape.steps[:, KIND] == COLLAPSE, tape.steps[:, WIDTH_BEFORE]
        self._expected_faults, self._possible_faults, coins = source.spread(tape)
        self._open_outcomes = coins + np.cumsum(is_collapse) - is_collapse
        self._last_sign = np.flatnonzero(~is_collapse & (tape.links != SAME_SIGN))[-1:]
        share = np.where(widths <= _CACHED_WIDTH, _CACHED_SHARE, 1)
        spins = tape.steps[: shared_steps(tape), KIND] == SPIN
        tiled = 2 + np.flatnonzero(spins[2:] & spins[1:-1] & spins[:-2])
        share[tiled[widths[tiled] >= TILED_WIDTH]] = _TILED_SHARE
        #: The seconds of each step, for one group.
        self.passes = costs.dense_step_seconds(widths) * np.where(is_collapse, 2, share)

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
        """Predict the cost of one chunk."""
        seconds = unit_costs.GROUPED_CHUNK + self._source.seconds(shots)
        if not len(self.passes):
            return seconds
        groups, (outcomes, words) = self._groups(shots), self._tape.byproducts.shape
        each = (
            unit_costs.GROUPED_SORT * len(self._last_sign) + unit_costs.GROUPED_OUTCOME * outcomes
        )
        sorting = unit_costs.GROUPED_PATTERN_WORD * (words - self._source.readout.words)
        seconds += (
            shots * (each + unit_costs.GROUPED_WORD * words)
            + sorting * groups[self._last_sign].sum()
        )
        seconds += costs.first_touch_seconds(8.0 * self.arena_floats(shots))
        return float(
            seconds + groups @ self.passes + groups[-1] * unit_costs.GROUPED_WORD * words * 2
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
        words = self.arena_floats(shots) + shots * (self._source.words + _SHOT_WORDS)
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
        balanced = min(best * request.shots / _CHUNKS, _LONG_CHUNK_SECONDS)
        while chunk > 1:
            half = math.ceil(chunk / 2)
            seconds = self.seconds(half)
            slack = 1.3 if chunk == request.shots else 1.15
            brief = seconds < max(costs.CHUNK_SECONDS / 5, balanced) and chunk <= _CHUNK_SHOTS
            if brief or seconds > slack * best * half:
                break
            chunk = half
        return chunk - chunk % batch if batch < chunk < request.shots else chunk
