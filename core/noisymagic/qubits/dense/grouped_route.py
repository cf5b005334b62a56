"""Compiling, pricing and running the exact engine on groups of shots."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from noisymagic.kernels.bits import unpack_rows
from noisymagic.kernels.jit import Array
from noisymagic.kernels.lanes import aligned_zeros
from noisymagic.kernels.streams import new_stream, random_word
from noisymagic.program.opcodes import MEASURE, ROTATE
from noisymagic.qubits import costs
from noisymagic.qubits.compile.signs import SignMap
from noisymagic.qubits.dense.amplitudes import BLOCK, evolve, spin, state_size
from noisymagic.qubits.dense.grouped import SAME_SIGN, Tape, play_tape, record_tape
from noisymagic.qubits.dense.register import (
    COLLAPSE,
    DENSE,
    FIXED,
    KIND,
    OVERFLOWED,
    RANDOM,
    SOURCE,
    SPIN,
    WIDTH_BEFORE,
    new_register,
)
from noisymagic.qubits.stabilizer.flips import (
    draw_all_flips,
    draw_seconds,
    gather_sources,
    read_out,
)
from noisymagic.route import Estimate, Request, Samples, SharedChunkRoute

_FLIP_BYTES = 2**25  # of one chunk
_CHUNK_SHOTS = 2**16  # past this the flips leave the cache
_SHARED_WIDTH = 18  # from here on, one pass is worth spreading over threads
_SORTED_SIGNS = 16


class TooWide(Exception):
    """The dense register would be beyond any memory."""


class GroupedRoute(SharedChunkRoute):
    def __init__(self, signs: SignMap, request: Request) -> None:
        self._readout = signs.readout
        self._compile(signs)
        self._count_branches()
        chunk = self._choose_chunk(request)
        chunks, rest = divmod(request.shots, chunk)
        magic = int((signs.lowered.code[signs.steps, 0] == ROTATE).sum())
        self.estimate = Estimate(
            engine="exact",
            route="grouped",
            error_bound=0.0,
            seconds=chunks * self._seconds(chunk) + (self._seconds(rest) if rest else 0),
            memory_bytes=self._bytes(chunk),
            chunk_shots=chunk,
            expected_magic=magic,
            worst_magic=magic,
            width=int(self._tape.steps[:, WIDTH_BEFORE].max(initial=0)),
        )

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        return self.sample_together(seed, first, count, stop, None, 1)

    def sample_together(
        self,
        seed: int,
        first: int,
        count: int,
        stop: Array,
        pool: ThreadPoolExecutor | None,
        threads: int,
    ) -> Samples:
        stream = new_stream(seed, first)
        flips = np.empty((count, len(self._sources.base)), np.int64)
        draw_all_flips(self._sources, flips, stream)
        if len(self._tape.steps):
            self._play(flips, int(random_word(stream)), stop, pool, threads)
        packed = np.empty((0 if stop[0] else count, self._readout.output_bytes), np.uint8)
        read_out(self._readout, flips, packed, stream)
        return Samples(packed)

    def _play(
        self, flips: Array, key: int, stop: Array, pool: ThreadPoolExecutor | None, threads: int
    ) -> None:
        """Threads share the passes before the first split, and then take shots of like signs."""
        tape, parts = self._tape, [np.arange(len(flips))]
        arenas = [aligned_zeros((self._arena_floats(len(flips)),), np.float64)]
        arenas[0][0] = 1
        start = self._play_shared_steps(arenas[0], stop, pool, threads) if pool else 0
        if pool and flips.shape[1] > self._readout.words and self._passes.sum() > 1e-4:
            signs = unpack_rows(flips[:, self._readout.words, None], _SORTED_SIGNS)
            parts = np.array_split(np.lexsort(signs.T[::-1]), min(threads, max(1, len(flips))))
            for _ in parts[1:]:
                arenas.append(aligned_zeros(arenas[0].shape, np.float64))
                size = state_size(tape.steps[start, WIDTH_BEFORE])
                arenas[-1][:size] = arenas[0][:size]

        def play(shots: Array, arena: Array) -> None:
            stack = np.zeros((len(shots).bit_length(), 4), np.int64)
            play_tape(tape, start, flips, shots, arena, stack, key, stop)

        list((pool.map if pool else map)(play, parts, arenas))

    def _play_shared_steps(
        self, state: Array, stop: Array, pool: ThreadPoolExecutor, threads: int
    ) -> int:
        """Take the steps before the first split on all threads. Return how many they are."""
        tape = self._tape
        shared = int(np.argmax(tape.links != SAME_SIGN))
        if tape.steps[shared, WIDTH_BEFORE] < _SHARED_WIDTH:
            return 0
        for step, angle in zip(tape.steps[:shared], tape.angles, strict=False):
            if stop[0]:
                break
            if step[KIND] == SPIN and step[WIDTH_BEFORE] >= _SHARED_WIDTH:
                list(pool.map(partial(spin, state, step, angle, parts=threads), range(threads)))
            else:
                evolve(state, step, angle)
        return shared

    def _compile(self, signs: SignMap) -> None:
        lowered, faults = signs.lowered, signs.faults(magic_flips=True)
        code = lowered.code[signs.steps]
        measured = np.flatnonzero(code[:, 0] == MEASURE)
        register = new_register(lowered.num_qubits, len(code))
        findings = np.zeros((len(measured), 2), np.int64)
        byproducts = np.zeros((len(measured), lowered.paulis.shape[1]), np.int64)
        certain = not (len(faults.chances) or signs.has_feedback)
        record_tape(
            register, code, lowered.paulis, lowered.site_angles, certain, findings, byproducts
        )
        if register.sizes[OVERFLOWED]:
            raise TooWide
        collapses = np.flatnonzero(register.tape[:, KIND] == COLLAPSE)
        steps = register.tape[: collapses.max(initial=-1) + 1]  # Nothing looks at later steps.
        kinds, values = findings.T
        base = signs.base_row(signs.steps[measured[(kinds == FIXED) & (values == 1)]])
        byproduct_rows = signs.byproduct_rows(byproducts[kinds != FIXED], measured[kinds != FIXED])

        # Only the rotations whose sign can vary need a column.
        rotations = np.flatnonzero(steps[:, KIND] != COLLAPSE)
        rows = signs.steps[steps[rotations, SOURCE]]
        touched = np.bitwise_or.reduce(np.concatenate([base, byproduct_rows, faults.rows]))
        varies = unpack_rows(touched, signs.count)[signs.slots[rows]] == 1
        keep = partial(signs.columns, code_rows=rows[varies])
        links = np.full(len(steps), SAME_SIGN)
        links[rotations[varies]] = 64 * signs.readout.words + np.arange(varies.sum())
        links[steps[:, KIND] == COLLAPSE] = np.arange((kinds == DENSE).sum())

        byproduct_rows, kinds = keep(byproduct_rows), kinds[kinds != FIXED]
        peaks = np.maximum.accumulate(steps[::-1, WIDTH_BEFORE])[::-1]
        angles, room = register.tape_angles[: len(steps)], BLOCK << np.maximum(peaks - 3, 0)
        self._tape = Tape(steps, angles, links, byproduct_rows[kinds == DENSE], room)
        self._sources = gather_sources(
            keep(base)[0],
            byproduct_rows[kinds == RANDOM],
            faults._replace(rows=keep(faults.rows)),
            lowered.program.channels,
        )

    def _count_branches(self) -> None:
        """Find how many faults and open outcomes can have split a group before each step."""
        tape, sources = self._tape, self._sources
        is_collapse = tape.steps[:, KIND] == COLLAPSE
        varying = np.flatnonzero(~is_collapse & (tape.links != SAME_SIGN))

        def first_steps(rows: Array) -> Array:
            """Columns are in the order of the tape, so a row's lowest bit is its first step."""
            signs = rows[:, self._readout.words :]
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
        self._passes = costs.dense_step_seconds(tape.steps[:, WIDTH_BEFORE]) * (1 + is_collapse)

    def _groups(self, shots: int) -> Array:
        """Estimate the groups at each step: few faults make few patterns, many make one a shot."""
        groups, chance = np.zeros(len(self._passes)), np.exp(-self._expected_faults)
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

    def _seconds(self, shots: int) -> float:
        sorting = 2.5e-9 * (self._tape.links != SAME_SIGN).sum()
        per_shot = draw_seconds(self._sources, self._readout) + sorting
        first_touch = costs.first_touch_seconds(8.0 * self._arena_floats(shots))
        return float(30e-6 + first_touch + shots * per_shot + self._groups(shots) @ self._passes)

    def _arena_floats(self, shots: int) -> int:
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

    def _bytes(self, shots: int) -> float:
        return 8.0 * (self._arena_floats(shots) + shots * (len(self._sources.base) + 1))

    def _choose_chunk(self, request: Request) -> int:
        """Long chunks share more states, and short ones spread over more threads."""
        chunk = max(1, min(request.shots, _FLIP_BYTES // (8 * len(self._sources.base))))
        while chunk > 1 and self._bytes(chunk) > request.max_memory_bytes / 2:
            if (
                self._bytes(chunk) < request.max_memory_bytes
                and self._bytes(1) > self._bytes(chunk) / 2
            ):
                break
            chunk = math.ceil(chunk / 2)
        best = self._seconds(chunk) / chunk
        while chunk > 1:
            half = math.ceil(chunk / 2)
            seconds = self._seconds(half)
            slack = 1.3 if chunk == request.shots else 1.15
            brief = seconds < costs.CHUNK_SECONDS / 5 and chunk <= _CHUNK_SHOTS
            if brief or seconds > slack * best * half:
                break
            chunk = half
        return chunk
