"""One shot's state in the stepwise engine, and the steps that every operation is made of."""

from __future__ import annotations

from typing import NamedTuple

from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import coin, uniform
from noisymagic.program.machine import Machine
from noisymagic.qubits.dense.amplitudes import (
    BLOCK,
    blocks_in,
    collapse,
    evolve,
    outcome_weights,
    start_state,
)
from noisymagic.qubits.dense.register import (
    COLLAPSE,
    FIXED,
    GROW,
    KIND,
    OVERFLOWED,
    RANDOM,
    TAPE_LENGTH,
    WIDTH_BEFORE,
    Register,
    measure,
)
from noisymagic.qubits.stabilizer.frame import Frame, negate_stabilizer, turn

# Places in `Workspace.work`, which describes the current shot.
FRAME_UPDATES = 0
ROWS = 1  # of the code that were run; noise that does not strike is skipped
DENSE_SECONDS = 2
PEAK_WIDTH = 3
MAGIC_SITES = 4  # that drew member 0
STRIKES = 5  # faults and channels that did something
EXPOSURE = 6  # the hazard that has passed
BLIND = 7  # 1 while it is too wide for the amplitudes; a rehearsal then tosses coins for outcomes
WORK_PLACES = 8

FAILED = -1  # in the place of an outcome: the shot was stopped, or is too wide
AT_RANDOM = -1.0  # in the place of a draw


class Workspace(NamedTuple):
    """Small kernels take only the fields that they need: this is slow to compile as an argument."""

    register: Register
    machine: Machine
    members: Array
    state: Array
    room: int  # floats that the amplitudes may take; a sum of Paulis needs as many again
    stream: Array
    work: Array
    pass_seconds: Array  # for each width
    rehearsing: bool


@inlined
def turn_frame(frame: Frame, work: Array, pauli: Array, turns: int) -> None:
    work[FRAME_UPDATES] += 1
    turn(frame, pauli, turns)


@kernel
def measure_pauli(space: Workspace, pauli: Array, draw: float, stop: Array) -> int:
    """Return the outcome, or FAILED. It is 1 if `draw` is at least the probability of 0."""
    space.work[FRAME_UPDATES] += 1
    finding, value = measure(space.register, pauli, 0)
    outcome = run_tape(space, draw, stop)
    if outcome == FAILED or finding == FIXED:
        return FAILED if outcome == FAILED else value
    if finding == RANDOM:
        outcome = _toss(space.stream, draw)
    negate_stabilizer(space.register.frame, value, outcome)
    return outcome


@kernel
def run_tape(space: Workspace, draw: float, stop: Array) -> int:
    """Run and clear the tape. Return the outcome if it ends in a measurement, or FAILED."""
    register, state, work = space.register, space.state, space.work
    length = register.sizes[TAPE_LENGTH]
    register.sizes[TAPE_LENGTH] = 0
    if register.sizes[OVERFLOWED]:
        return FAILED
    outcome = 0
    for index in range(length):
        step = register.tape[index]
        kind, width = step[KIND], step[WIDTH_BEFORE]
        count_passes(work, space.pass_seconds, width, 2 if kind == COLLAPSE else 1)
        if BLOCK * blocks_in(width + (kind == GROW)) > space.room:
            work[BLIND] = 1
        elif work[BLIND] and width == 0:
            start_state(state)
            work[BLIND] = 0
        if stopped(stop) or (work[BLIND] and not space.rehearsing):
            return FAILED
        if work[BLIND]:
            outcome = _toss(space.stream, draw)
        elif kind == COLLAPSE:
            plus, minus = outcome_weights(state, step)
            outcome = int((uniform(space.stream) if draw < 0 else draw) * (plus + minus) >= plus)
            collapse(state, state, step, outcome, minus if outcome else plus)
        else:
            evolve(state, step, register.tape_angles[index])
    return outcome


@inlined
def count_passes(work: Array, pass_seconds: Array, width: int, passes: int) -> None:
    work[DENSE_SECONDS] += passes * pass_seconds[width]
    if width > work[PEAK_WIDTH]:
        work[PEAK_WIDTH] = width


@inlined
def _toss(stream: Array, draw: float) -> int:
    return coin(stream) if draw < 0 else int(draw >= 0.5)
