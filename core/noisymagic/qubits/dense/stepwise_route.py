"""Pricing and running the shot-by-shot exact engine."""

from __future__ import annotations

import math

import numpy as np

from noisymagic.errors import TooCostlyError
from noisymagic.kernels.bits import words_for
from noisymagic.kernels.jit import Array
from noisymagic.kernels.lanes import aligned_zeros
from noisymagic.kernels.stopping import new_flag
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.budget import truncate
from noisymagic.program.machine import LOGGED, check_iterations, new_machine
from noisymagic.program.opcodes import LOG
from noisymagic.program.selection import with_checks
from noisymagic.qubits import costs
from noisymagic.qubits.compile.decompositions import flipped, thinned
from noisymagic.qubits.compile.lowering import Lowered
from noisymagic.qubits.dense.amplitudes import state_size
from noisymagic.qubits.dense.register import MAX_WIDTH, new_register
from noisymagic.qubits.dense.stepwise import (
    FINISHED,
    FRAME_UPDATES,
    TOO_WIDE,
    Compiled,
    Workspace,
    run_shots,
)
from noisymagic.route import Estimate, Request, Route, Samples

_REHEARSALS = 24
_REHEARSAL_SECONDS = 0.002
_REHEARSAL_LAPS = 50  # how far a rehearsal follows a loop, in lengths of the program


class StepwiseRoute(Route):
    def __init__(
        self, lowered: Lowered, request: Request, thin: bool, likeliest: bool = False
    ) -> None:
        program = lowered.program
        members = (thinned if thin else flipped)(lowered.site_angles, lowered.site_radii)
        rates = members.probabilities[:, 0] if thin else np.ones(len(members.angles))
        rates = rates[rates > 0]
        cutoff, tail = len(rates), 0.0
        if request.recipe == "paper" and request.method != "exact" and not program.loops:
            cutoff, tail, _ = truncate(rates, request.delta, request.recipe)
        truncates = cutoff < len(rates)
        self._lowered = lowered
        self._max_bytes = request.max_memory_bytes
        self._logs = bool((lowered.code[:, 0] == LOG).any())
        self._compiled = Compiled(
            with_checks(lowered.code, program, request.selection),
            lowered.paulis,
            program.channels,
            members.angles,
            members.ensembles(cutoff if truncates else None),
            program.loops,
            likeliest,
            np.iinfo(np.int64).max,
        )
        # A register too wide to rehearse is priced at the most that it could be.
        widest = min(round(rates.sum()), lowered.num_qubits)
        seconds, self._width = self._rehearse() or (math.inf, max(widest, MAX_WIDTH + 1))
        # A chunk allocates its amplitudes once, which costs more than a few passes over them.
        allocation = costs.first_touch_seconds(self._bytes(self._width))
        chunk = max(costs.chunk_for(seconds, request.shots), min(8, request.shots // 64))
        self.estimate = Estimate(
            engine="exact",
            route="thinned" if thin else "flipped",
            error_bound=tail,
            seconds=(seconds + allocation / chunk) * request.shots,
            memory_bytes=self._bytes(self._likely_peak(rates, request.shots)),
            chunk_shots=chunk,
            expected_magic=float(rates.sum()),
            worst_magic=cutoff,
            cutoff=cutoff if truncates else None,
            width=self._width,
        )

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        outputs = len(self._lowered.program.classical.outputs)
        packed = np.zeros((count, (outputs + 7) // 8), np.uint8)
        log_ends = np.zeros(count, np.int64)
        width, done = self._width, 0
        space = self._workspace(aligned_zeros((state_size(width),), np.float64))
        while True:
            more, ending = run_shots(
                self._compiled, space, seed, first + done, packed[done:], log_ends[done:], stop
            )
            done += more
            check_iterations(space.machine)
            if ending == FINISHED or stop[0]:
                break
            # The shot outgrew the amplitudes or the log. It repeats exactly, with more room.
            if ending == TOO_WIDE:
                width = self._wider(width)
                space = space._replace(state=aligned_zeros((state_size(width),), np.float64))
            machine = space.machine
            if machine.counters[LOGGED] > len(machine.log):
                log = np.append(machine.log, np.zeros(machine.counters[LOGGED], np.int32))
                space = space._replace(machine=machine._replace(log=log))
            machine.counters[LOGGED] = log_ends[done - 1] if done else 0
        if not self._logs:
            return Samples(packed[:done])
        log = space.machine.log[: log_ends[done - 1] if done else 0]
        return Samples(packed[:done], log, log_ends[:done])

    def _workspace(self, state: Array) -> Workspace:
        return Workspace(
            new_register(self._lowered.num_qubits, MAX_WIDTH + 1),
            new_machine(self._lowered.program),
            np.zeros(len(self._compiled.angles), np.uint8),
            state,
            new_stream(),
            np.zeros(FRAME_UPDATES + 1, np.int64),
        )

    def _rehearse(self) -> tuple[float, int] | None:
        """Walk a few trajectories without amplitudes. Return the seconds a shot, and the width."""
        qubits, rows = self._lowered.num_qubits, len(self._lowered.code)
        update = costs.frame_update_seconds(qubits, words_for(qubits))
        count = int(np.clip(_REHEARSAL_SECONDS / (update * (rows + 1)), 2, _REHEARSALS))
        compiled = self._compiled._replace(
            code=self._lowered.code, max_steps=_REHEARSAL_LAPS * rows
        )
        space, stop = self._workspace(np.zeros(0)), new_flag()
        packed = np.zeros((1, len(space.machine.tables.outputs) // 8 + 1), np.uint8)
        for index in range(count):
            if (
                run_shots(compiled, space, 0, index, packed, np.zeros(1, np.int64), stop)[1]
                == TOO_WIDE
            ):
                return None
        passes = space.tally[:FRAME_UPDATES]
        dense = passes @ (costs.dense_step_seconds(np.arange(len(passes))) + update / 2)
        seconds = (dense + update * (space.tally[FRAME_UPDATES] + count)) / count + 12e-9 * rows
        return float(seconds), int(np.flatnonzero(passes).max(initial=0))

    def _likely_peak(self, rates: Array, shots: int) -> int:
        """Among many shots, some have more magic sites than any rehearsal had."""
        spread = math.sqrt(rates @ (1 - rates)) * (math.sqrt(2 * math.log(100 * shots)) - 2)
        margin = min(math.ceil(spread), self._width + 2)
        return max(self._width, min(self._width + margin, len(rates), self._lowered.num_qubits))

    def _bytes(self, width: int) -> float:
        qubits = self._lowered.num_qubits
        return 16.0 * 2.0 ** min(width, 1000) + costs.frame_bytes(qubits, words_for(qubits))

    def _wider(self, width: int) -> int:
        width = max(width, 3) + 1
        if width > MAX_WIDTH or self._bytes(width) > self._max_bytes:
            raise TooCostlyError(
                f"A shot needs a dense register of at least {width} qubits "
                f"({self._bytes(width) / 1e6:,.0f} MB), more than the plan foresaw and than "
                'max_memory_mb allows. Raise that limit, or try method="low_rank".'
            )
        return width
