"""Running the exact engine on groups of shots."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.kernels.lanes import aligned_zeros
from noisymagic.kernels.streams import new_stream, random_word
from noisymagic.qubits.compile.signs import SignMap
from noisymagic.qubits.dense.amplitudes import state_size
from noisymagic.qubits.dense.grouped import Playing, play_tape
from noisymagic.qubits.dense.grouped_costs import GroupedCosts
from noisymagic.qubits.dense.grouped_order import by_signs
from noisymagic.qubits.dense.register import WIDTH_BEFORE
from noisymagic.qubits.dense.tape import CompiledTape, compile_tape
from noisymagic.qubits.dense.tape_sources import FlipSource, TableFlips
from noisymagic.qubits.dense.tape_steps import Tape
from noisymagic.qubits.dense.tape_tiles import play_shared_steps
from noisymagic.qubits.stabilizer.flips import read_out
from noisymagic.route import Estimate, Request, Route, Samples, SharedChunkRoute

_SHARED_SECONDS = 1e-4  # From a tape this long on, the groups of a chunk are spread over threads.


def grouped_routes(signs: SignMap | None, request: Request) -> Iterator[Route]:
    """Yield the exact routes that play one tape for all shots, if the register is not too wide."""
    if signs and (compiled := compile_tape(signs)):
        yield GroupedRoute(compiled, request)


class TapeRoute(SharedChunkRoute):
    """Draws the flips of a chunk of shots from `source`, and then plays the tape for them all."""

    def __init__(
        self, name: str, tape: Tape, source: FlipSource, magic: int, request: Request
    ) -> None:
        self._tape, self._source, self._readout = tape, source, source.readout
        self._turns = np.column_stack([np.cos(tape.angles / 2), np.sin(tape.angles / 2)])
        self._costs = costs = GroupedCosts(tape, source)
        chunk = costs.choose_chunk(request)
        chunks, rest = divmod(request.shots, chunk)
        self.estimate = Estimate(
            engine="exact",
            route=name,
            error_bound=0.0,
            seconds=chunks * costs.seconds(chunk) + (costs.seconds(rest) if rest else 0),
            memory_bytes=costs.bytes(chunk),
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
        flips = np.empty((count, self._source.words), np.int64)
        self._source.draw(flips, stream, stop)
        if len(self._tape.steps) and count and not stop[0]:
            self._play(flips, int(random_word(stream)), stop, pool, threads)
        packed = np.empty((0 if stop[0] else count, self._readout.output_bytes), np.uint8)
        read_out(self._readout, flips, packed, stream)
        return Samples(packed)

    def _play(
        self, flips: Array, key: int, stop: Array, pool: ThreadPoolExecutor | None, threads: int
    ) -> None:
        """Threads share the passes before the first split, and then take shots of like signs."""
        tape, parts = self._tape, [by_signs(flips, self._readout.words)]
        arenas = [aligned_zeros((self._costs.arena_floats(len(flips)),), np.float64)]
        arenas[0][0] = 1
        start = play_shared_steps(tape, arenas[0], stop, pool, threads)
        if (
            pool
            and flips.shape[1] > self._readout.words
            and self._costs.passes.sum() > _SHARED_SECONDS
        ):
            parts = np.array_split(parts[0], min(threads, len(flips)))
            for _ in parts[1:]:
                arenas.append(aligned_zeros(arenas[0].shape, np.float64))
                size = state_size(tape.steps[start, WIDTH_BEFORE])
                arenas[-1][:size] = arenas[0][:size]

        def play(shots: Array, arena: Array) -> None:
            levels = len(shots).bit_length()
            stack, added = (np.empty((levels, size), np.int64) for size in (4, flips.shape[1]))
            space = Playing(shots, np.empty_like(shots), arena, stack, added)
            play_tape(tape, self._turns, start, flips, space, key, stop)

        list((pool.map if pool else map)(play, parts, arenas))


class GroupedRoute(TapeRoute):
    """The tape of a program that is short enough for a table of every fault's flips."""

    def __init__(self, compiled: CompiledTape, request: Request) -> None:
        source = TableFlips(compiled, request.shots)
        super().__init__("grouped", compiled.tape, source, compiled.magic, request)
