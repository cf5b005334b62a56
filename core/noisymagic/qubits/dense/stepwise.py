"""The exact engine, shot by shot: each shot has a frame and a dense register of its own.

It runs any program. With every sign known, rotations merge back into Clifford gates wherever they
can, so a Toffoli on classical bits costs no amplitudes. Noise strikes when an exponential clock
runs out, so a fault or a channel that does nothing costs one subtraction.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from noisymagic.kernels.bits import copy_into, fill, lowest_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import reseed, uniform
from noisymagic.magic.trajectories import Ensembles, draw_member, draw_trajectory
from noisymagic.program.limits import MAX_LOOP_ITERATIONS
from noisymagic.program.machine import (
    ITERATIONS,
    LOGGED,
    draw_branch,
    restart,
    step_classical,
    write_outputs,
)
from noisymagic.program.opcodes import CLIFFORD, FAULT, FEEDBACK, IS_QUANTUM, MEASURE, ROTATE
from noisymagic.program.ops import Channels
from noisymagic.qubits.dense.amplitudes import start_state
from noisymagic.qubits.dense.register import MAX_WIDTH, reset_register, rotate
from noisymagic.qubits.dense.stepwise_channels import Branches, run_branch
from noisymagic.qubits.dense.stepwise_state import (
    AT_RANDOM,
    EXPOSURE,
    FAILED,
    FRAME_UPDATES,
    MAGIC_SITES,
    PEAK_WIDTH,
    ROWS,
    STRIKES,
    Workspace,
    measure_pauli,
    run_tape,
    turn_frame,
)
from noisymagic.qubits.stabilizer.frame import Frame

# How a shot ends.
FINISHED, ABANDONED, TOO_WIDE = 0, 1, 2

#: The hazard of a row that is no noise, and of the end of the code.
NOT_NOISE = math.inf
# Bits of `Rehearsal.exits`.
WENT_ON, JUMPED = 1, 2


class Compiled(NamedTuple):
    code: Array
    hazards: Array  # for each row and the end: -log of the chance that its noise does nothing
    paulis: Array
    channels: Channels
    angles: Array  # [site, member]
    ensembles: Ensembles
    loops: bool
    draw: float  # that decides every outcome, or AT_RANDOM


class Rehearsal(NamedTuple):
    """How a rehearsal departs from a real shot, and what it notes. A real run has no `history`."""

    history: Array  # [shot]: its `Workspace.work`
    exits: Array  # for each row of the code, the ways in which it was left
    boost: float  # of every hazard
    forced_from: int  # The first time that a shot is at this row,
    forced_to: int  # it goes on at this one.
    max_rows: int


@kernel
def run_shots(
    compiled: Compiled,
    space: Workspace,
    branches: Branches | None,
    rehearsal: Rehearsal,
    seed: int,
    first: int,
    packed: Array,
    log_ends: Array,
    stop: Array,
) -> tuple[int, int]:
    """Fill `packed` and `log_ends`. Return how many shots finished, and how the last one ended.

    With `branches` None, the code for channels is not even compiled.
    """
    machine = space.machine
    for shot in range(len(packed)):
        reseed(space.stream, seed, first + shot, 0)
        ending = _run_shot(compiled, space, branches, rehearsal, stop)
        if space.rehearsing:
            if ending == TOO_WIDE:
                space.work[PEAK_WIDTH] = MAX_WIDTH + 1
            copy_into(rehearsal.history[shot], space.work)
            continue
        if ending != FINISHED:
            return shot, ending
        if machine.counters[LOGGED] > len(machine.log):
            return shot, ABANDONED
        write_outputs(machine, packed[shot])
        log_ends[shot] = machine.counters[LOGGED]
    return len(packed), FINISHED


@kernel
def _run_shot(
    compiled: Compiled,
    space: Workspace,
    branches: Branches | None,
    rehearsal: Rehearsal,
    stop: Array,
) -> int:
    code, hazards, machine, work = compiled.code, compiled.hazards, space.machine, space.work
    restart(machine)
    reset_register(space.register)
    start_state(space.state)
    fill(work, 0.0)
    work[MAGIC_SITES] = draw_trajectory(compiled.ensembles, space.members, space.stream)
    row, forced, ending = 0, rehearsal.forced_from, FINISHED
    wait = _wind_clock(space.stream, work, rehearsal.boost)
    while ending == FINISHED:
        while hazards[row] <= wait:
            wait -= hazards[row]
            row += 1
        if row == len(code):
            break
        work[ROWS] += 1
        following, went_well = row + 1, True
        if hazards[row] != NOT_NOISE:
            wait = _wind_clock(space.stream, work, rehearsal.boost)
            work[STRIKES] += 1
            paulis = compiled.paulis[code[row, 1] :]
            drawn = draw_branch(compiled.channels, code[row, 2], space.stream)
            if code[row, 0] == FAULT:
                _apply_errors(space.register.frame, work, paulis, drawn)
            elif branches is not None:
                went_well = run_branch(space, branches, paulis, drawn, stop)
        elif IS_QUANTUM[code[row, 0]]:
            went_well = _step_quantum(compiled, space, row, stop)
        elif row == forced:
            following, forced = rehearsal.forced_to, -1
        else:
            following = step_classical(machine, code, row, space.stream)
            if space.rehearsing:
                rehearsal.exits[row] |= WENT_ON if following == row + 1 else JUMPED
        if stopped(stop) or work[ROWS] > rehearsal.max_rows:
            ending = ABANDONED
        elif not went_well:
            ending = TOO_WIDE
        row = following
    work[EXPOSURE] -= wait
    return ABANDONED if machine.counters[ITERATIONS] > MAX_LOOP_ITERATIONS else ending


@inlined
def _wind_clock(stream: Array, work: Array, boost: float) -> float:
    """Return the hazard that passes before the next strike."""
    wait = -math.log(1 - uniform(stream)) / boost
    work[EXPOSURE] += wait
    return wait


@inlined
def _apply_errors(frame: Frame, work: Array, generators: Array, mask: int) -> None:
    while mask:
        turn_frame(frame, work, generators[lowest_bit(mask)], 2)
        mask &= mask - 1


@inlined
def _step_quantum(compiled: Compiled, space: Workspace, row: int, stop: Array) -> bool:
    """Run one operation that is no noise. Return False if it could not be finished."""
    opcode, a, b = compiled.code[row, 0], compiled.code[row, 1], compiled.code[row, 2]
    pauli = compiled.paulis[a]
    if opcode == ROTATE:
        angle = compiled.angles[b, space.members[b]]
        if compiled.loops:
            space.members[b] = draw_member(compiled.ensembles, b, space.stream)
        space.work[FRAME_UPDATES] += angle != 0
        rotate(space.register, pauli, angle, row, True)
        return run_tape(space, AT_RANDOM, stop) != FAILED
    if opcode == MEASURE:
        outcome = measure_pauli(space, pauli, compiled.draw, stop)
        space.machine.bits[b] = (outcome ^ compiled.code[row, 3]) & 1
        return outcome != FAILED
    if opcode == CLIFFORD or (opcode == FEEDBACK and space.machine.bits[b]):
        turn_frame(space.register.frame, space.work, pauli, b if opcode == CLIFFORD else 2)
    return True
