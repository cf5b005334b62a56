"""Running the shot-by-shot exact engine."""

from __future__ import annotations

import math

import numpy as np

from noisymagic.errors import LoopLimitError, TooCostlyError, keep_shots
from noisymagic.kernels.bits import words_for
from noisymagic.kernels.jit import Array
from noisymagic.magic.budget import truncate
from noisymagic.program.machine import LOGGED, check_iterations
from noisymagic.program.opcodes import CHANNEL, FAULT, JUMP, LOG
from noisymagic.program.selection import with_checks
from noisymagic.qubits import costs
from noisymagic.qubits.compile.decompositions import flipped, thinned
from noisymagic.qubits.compile.lowering import Lowered
from noisymagic.qubits.dense.register import MAX_WIDTH
from noisymagic.qubits.dense.stepwise import FINISHED, TOO_WIDE, Rehearsal, run_shots
from noisymagic.qubits.dense.stepwise_channels import new_branches
from noisymagic.qubits.dense.stepwise_costs import price_shot
from noisymagic.qubits.dense.stepwise_setup import (
    compile_stepwise,
    new_workspace,
    row_hazards,
    state_copies,
    with_room,
)
from noisymagic.qubits.dense.stepwise_state import AT_RANDOM, WORK_PLACES, Workspace
from noisymagic.qubits.obstacles import channel_obstacle, rare_shot_obstacle
from noisymagic.route import Estimate, Request, Route, Samples

_JUST_BELOW_HALF = 0.5 - 1e-10  # so that rounding cannot break a tie
_RARE_SHOTS_DOMINATE = 10  # if the mean shot costs this many times the usual one
_REAL_SHOTS = Rehearsal(np.zeros((0, WORK_PLACES)), np.zeros(0, np.uint8), 1.0, -1, -1, 2**62)


class StepwiseRoute(Route):
    """With `likeliest`, each outcome takes its likelier value and is not drawn.

    `rival_seconds` is the time of a route that is on offer already.
    """

    def __init__(
        self,
        lowered: Lowered,
        request: Request,
        thin: bool,
        likeliest: bool = False,
        rival_seconds: float = math.inf,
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
        draw = _JUST_BELOW_HALF if likeliest else AT_RANDOM
        compiled = compile_stepwise(lowered, members, cutoff if truncates else None, draw)
        code = with_checks(lowered.code, program, request.selection)
        self._compiled = compiled._replace(code=code, hazards=row_hazards(code, program.channels))
        shot = price_shot(lowered, compiled, request.shots, thin, rival_seconds)
        self._width = shot.width
        if shot.usual_width > MAX_WIDTH:  # Too wide to rehearse: state the most that it can be.
            self._width = max(shot.width, min(round(rates.sum()), lowered.num_qubits))
        chunk = max(costs.chunk_for(shot.seconds, request.shots), min(8, request.shots // 64))
        # A chunk first touches the amplitudes of its widest shot, at the cost of a few passes.
        touches = [costs.first_touch_seconds(self._bytes(width)) for width in range(shot.width + 1)]
        allocation = float(np.diff(touches, prepend=0) @ (1 - (1 - shot.reach) ** chunk))
        obstacle = channel_obstacle(lowered)
        # Without faults or branches, a shot is costly for its magic, as the usual advice says.
        eventful = not thin or np.isin(lowered.code[:, 0], (FAULT, CHANNEL, JUMP)).any()
        if not obstacle and eventful and shot.seconds > _RARE_SHOTS_DOMINATE * shot.usual_seconds:
            obstacle = rare_shot_obstacle(shot.reach[-1], shot.width, shot.usual_width)
        self.estimate = Estimate(
            engine="exact",
            route="thinned" if thin else "flipped",
            error_bound=tail,
            seconds=(shot.seconds + allocation / chunk) * request.shots,
            memory_bytes=self._bytes(self._width),
            chunk_shots=chunk,
            expected_magic=float(rates.sum()),
            worst_magic=cutoff,
            cutoff=cutoff if truncates else None,
            width=self._width,
            obstacle=obstacle,
        )

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        program = self._lowered.program
        packed = np.zeros((count, (len(program.classical.outputs) + 7) // 8), np.uint8)
        log_ends = np.zeros(count, np.int64)
        width, done = self._first_width(), 0
        space, branches = new_workspace(self._lowered, width, False), new_branches(program)
        try:
            while True:
                rest = first + done, packed[done:], log_ends[done:], stop
                more, ending = run_shots(self._compiled, space, branches, _REAL_SHOTS, seed, *rest)
                done += more
                check_iterations(space.machine)
                if ending == FINISHED or stop[0]:
                    return self._finished(space, packed[:done], log_ends[:done])
                # The shot outgrew the amplitudes or the log. It repeats exactly, with more room.
                if ending == TOO_WIDE:
                    width = self._wider(width)
                    space = with_room(space, self._lowered, width)
                space = _rewind_log(space, log_ends[done - 1] if done else 0)
        except (TooCostlyError, LoopLimitError, MemoryError) as error:
            keep_shots(error, self._finished(space, packed[:done], log_ends[:done]))
            raise

    def _finished(self, space: Workspace, packed: Array, log_ends: Array) -> Samples:
        if not self._logs:
            return Samples(packed)
        return Samples(packed, space.machine.log[: log_ends[-1] if len(log_ends) else 0], log_ends)

    def _bytes(self, width: int) -> float:
        qubits = self._lowered.num_qubits
        amplitudes = 16.0 * state_copies(self._lowered) * 2.0 ** min(width, 1000)
        return amplitudes + costs.frame_bytes(qubits, words_for(qubits))

    def _first_width(self) -> int:
        """Return the planned width, or the most that fits. Pages never touched cost nothing."""
        width = min(self._width, MAX_WIDTH)
        while width and self._bytes(width) > self._max_bytes:
            width -= 1
        return width

    def _wider(self, width: int) -> int:
        width = max(width, 3) + 1
        if width > MAX_WIDTH or self._bytes(width) > self._max_bytes:
            obstacle = self.estimate.obstacle
            raise TooCostlyError(
                f"A shot needs a dense register of at least {width} qubits "
                f"({self._bytes(width) / 1e6:,.0f} MB), more than the plan foresaw and than "
                "max_memory_mb allows. Raise that limit, or try "
                + (f"{obstacle.way_out}. {obstacle.cause}" if obstacle else 'method="low_rank".')
            )
        return width


def _rewind_log(space: Workspace, start: int) -> Workspace:
    """Forget the last shot's log entries, and make room for them if they did not fit."""
    machine = space.machine
    if machine.counters[LOGGED] > len(machine.log):
        log = np.append(machine.log, np.zeros(machine.counters[LOGGED], np.int32))
        space = space._replace(machine=machine._replace(log=log))
    machine.counters[LOGGED] = start
    return space
