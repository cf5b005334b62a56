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
from noisymagic.qubits.stabilizer.frame import negate_stabilizer, turn

# Places in `Workspace.work`, which describes the current shot.
FRAME_UPDATES = 0
ROWS = 1  # of the code that were run; noise that does not strike is skipped
DENSE_SECONDS = 2
PEAK_WIDTH = 3
MAGIC_SITES = 4  # that drew member 0
STRIKES = 5  # faults and channels that did something
EXPOSURE = 6  # the hazard that has passed
BLIND = 7  # 1 while a rehearsal is too wide for its amplitudes, and tosses coins for outcomes
WORK_PLACES = 8

FAILED = -1  # in the place of an outcome: the shot was stopped, or is too wide
AT_RANDOM = -1.0  # in the place of a draw


class Workspace(NamedTuple):
    register: Register
    machine: Machine
    members: Array
    state: Array
    stream: Array
    work: Array
    pass_seconds: Array  # for each width
    rehearsing: bool


@inlined
def turn_frame(space: Workspace, pauli: Array, turns: int) -> None:
    space.work[FRAME_UPDATES] += 1
    turn(space.register.frame, pauli, turns)


@kernel
def measure_pauli(space: Workspace, pauli: Array, draw: float, stop: Array) -> int:
    """Return the outcome, or FAILED. It is 1 if `draw` is at least the probability of 0."""
    space.work[FRAME_UPDATES] += 1
    finding, value = measure(space.register, pauli, 0)
    outcome = run_tape(space, draw, stop)
    if outcome == FAILED or finding == FIXED:
        return FAILED if outcome == FAILED else value
    if finding == RANDOM:
        outcome = _toss(space, draw)
    negate_stabilizer(space.register.frame, value, outcome)
    return outcome


@kernel
def run_tape(space: Workspace, draw: float, stop: Array) -> int:
    """Run and clear the tape. Return the outcome if it ends in a measurement, or FAILED."""
    register, state = space.register, space.state
    length = register.sizes[TAPE_LENGTH]
    register.sizes[TAPE_LENGTH] = 0
    if register.sizes[OVERFLOWED]:
        return FAILED
    outcome = 0
    for index in range(length):
        step = register.tape[index]
        kind, width = step[KIND], step[WIDTH_BEFORE]
        count_passes(space, width, 2 if kind == COLLAPSE else 1)
        if space.work[BLIND] and width == 0:
            start_state(state)
            space.work[BLIND] = 0
        if stopped(stop) or not make_room(space, blocks_in(width + (kind == GROW))):
            return FAILED
        if space.work[BLIND]:
            outcome = _toss(space, draw)
        elif kind == COLLAPSE:
            plus, minus = outcome_weights(state, step)
            outcome = int((uniform(space.stream) if draw < 0 else draw) * (plus + minus) >= plus)
            collapse(state, state, step, outcome, minus if outcome else plus)
        else:
            evolve(state, step, register.tape_angles[index])
    return outcome


@inlined
def count_passes(space: Workspace, width: int, passes: int) -> None:
    space.work[DENSE_SECONDS] += passes * space.pass_seconds[width]
    if width > space.work[PEAK_WIDTH]:
        space.work[PEAK_WIDTH] = width


@inlined
def make_room(space: Workspace, blocks: int) -> bool:
    """Return whether the shot can go on with this many blocks. A rehearsal can, but blindly."""
    if BLOCK * blocks <= len(space.state):
        return True
    space.work[BLIND] = 1
    return space.rehearsing


@inlined
def _toss(space: Workspace, draw: float) -> int:
    return coin(space.stream) if draw < 0 else int(draw >= 0.5)
