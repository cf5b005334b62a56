"""What both Gaussian routes do around their kernels: chunks, workspace, classical output."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from noisymagic.fermions.compile.sites import Sites
from noisymagic.fermions.compile.stages import Stages
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.trajectories import Ensembles
from noisymagic.program.machine import (
    LOGGED,
    Machine,
    check_iterations,
    new_machine,
    step_classical,
    write_outputs,
)
from noisymagic.program.opcodes import LOG, XOR
from noisymagic.route import Estimate, Route, Samples

#: `map`, or that of a pool of threads.
Spread = Callable[..., Iterator[Any]]

# Places in `Chunk.progress`: the shots that are finished, and the magic count of the next one.
DONE, MAGIC = 0, 1
# A log starts with room for this many passes of a loop in each shot.
_LOGGED_PASSES = 4


class Chunk(NamedTuple):
    """Consecutive shots in the making."""

    seed: int
    first: int
    ensembles: Ensembles
    members: Array
    stream: Array
    closing: Array
    machine: Machine
    packed: Array
    log_ends: Array
    progress: Array
    stop: Array


@kernel
def finish_shot(chunk: Chunk) -> None:
    """Run the closing stage on the readings in the machine's bits, and store the shot."""
    code, machine, bits = chunk.closing, chunk.machine, chunk.machine.bits
    for row in range(len(code)):
        if code[row, 0] == XOR:  # Each measurement leaves one, so these are worth a short cut.
            bits[code[row, 1]] = bits[code[row, 2]] ^ bits[code[row, 3]]
        else:
            step_classical(machine, code, row, chunk.stream)
    shot = chunk.progress[DONE]
    write_outputs(machine, chunk.packed[shot])
    chunk.log_ends[shot] = machine.counters[LOGGED]
    chunk.progress[DONE] += 1


class GaussianRoute(Route):
    """A route of the Gaussian engine. Its matchgates are multiplied out when it first samples."""

    def __init__(self, stages: Stages, sites: Sites, estimate: Estimate) -> None:
        self.stages, self.sites, self.estimate = stages, sites, estimate
        self._log_rows = int((stages.program.code[:, 0] == LOG).sum())
        self._tables: Any = None

    @abc.abstractmethod
    def _compile(self, stop: Array) -> Any:
        """Return the tables that all shots share. They may be unfinished if stopped."""

    @abc.abstractmethod
    def _draw(self, tables: Any, chunk: Chunk, max_magic: int, spread: Spread) -> None:
        """Add shots to the chunk, returning early at one with more than `max_magic` magic sites."""

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        return self._sample(seed, first, count, stop, map)

    def _sample(self, seed: int, first: int, count: int, stop: Array, spread: Spread) -> Samples:
        if self._tables is None:
            tables = self._compile(stop)
            self._tables = self._tables if stop[0] else tables
        log_size = count * self._log_rows * (_LOGGED_PASSES if self.stages.program.loops else 1)
        while True:
            chunk = self._new_chunk(seed, first, count, log_size, stop)
            while chunk.progress[DONE] < count and not stop[0]:
                max_magic = max(self.sites.usual, int(chunk.progress[MAGIC]))
                self._draw(self._tables, chunk, max_magic, spread)
                check_iterations(chunk.machine)
            done = chunk.progress[DONE]
            if not self._log_rows:
                return Samples(chunk.packed[:done])
            log_ends = chunk.log_ends[:done]
            if stop[0] or (log_ends <= log_size).all():
                log_ends = log_ends[log_ends <= log_size]
                log = chunk.machine.log[: log_ends.max(initial=0)]
                return Samples(chunk.packed[: len(log_ends)], log, log_ends)
            log_size = int(log_ends[-1])  # Loops overran the log: draw the same shots again.

    def _new_chunk(self, seed: int, first: int, count: int, log_size: int, stop: Array) -> Chunk:
        program = self.stages.program
        bits = np.zeros(self.stages.num_bits, np.uint8)
        return Chunk(
            int(seed),
            int(first),
            self.sites.table,
            np.zeros(len(self.stages.noises), np.int64),
            new_stream(),
            self.stages.closing,
            new_machine(program, log_size)._replace(bits=bits),
            np.zeros((count, (len(program.classical.outputs) + 7) // 8), np.uint8),
            np.zeros(count, np.int64),
            np.zeros(2, np.int64),
            stop,
        )
