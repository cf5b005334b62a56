"""The exact engine, shot by shot: each shot has a frame and a dense register of its own.

It runs any program. With every sign known, rotations merge back into Clifford gates wherever they
can, so a Toffoli on classical bits costs no amplitudes.
"""

from __future__ import annotations

from typing import NamedTuple

from noisymagic.kernels.bits import lowest_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import coin, reseed, uniform
from noisymagic.magic.trajectories import Ensembles, draw_member, draw_trajectory
from noisymagic.program.limits import MAX_LOOP_ITERATIONS
from noisymagic.program.machine import (
    ITERATIONS,
    LOGGED,
    Machine,
    draw_fault,
    restart,
    step_classical,
    write_outputs,
)
from noisymagic.program.opcodes import CLIFFORD, FAULT, FEEDBACK, IS_QUANTUM, MEASURE, ROTATE
from noisymagic.program.ops import Channels
from noisymagic.qubits.dense.amplitudes import (
    blocks_in,
    collapse,
    evolve,
    outcome_weights,
    start_state,
)
from noisymagic.qubits.dense.register import (
    COLLAPSE,
    FIXED,
    KIND,
    MAX_WIDTH,
    OVERFLOWED,
    RANDOM,
    TAPE_LENGTH,
    WIDTH_BEFORE,
    Register,
    measure,
    reset_register,
    rotate,
)
from noisymagic.qubits.stabilizer.frame import negate_stabilizer, turn

# How a shot ends.
FINISHED, ABANDONED, TOO_WIDE = 0, 1, 2

# `Workspace.tally` counts the passes over a register of each width, and then the frame updates.
FRAME_UPDATES = MAX_WIDTH + 1
_JUST_BELOW_HALF = 0.5 - 1e-10  # so that rounding cannot break a tie


class Compiled(NamedTuple):
    code: Array
    paulis: Array
    channels: Channels
    angles: Array  # [site, member]
    ensembles: Ensembles
    loops: bool
    likeliest: bool  # whether each outcome takes its likelier value, and is not drawn
    max_steps: int


class Workspace(NamedTuple):
    register: Register
    machine: Machine
    members: Array
    state: Array  # empty in a rehearsal, which tosses a coin for every uncertain outcome
    stream: Array
    tally: Array


@kernel
def run_shots(
    compiled: Compiled,
    space: Workspace,
    seed: int,
    first: int,
    packed: Array,
    log_ends: Array,
    stop: Array,
) -> tuple[int, int]:
    """Fill `packed` and `log_ends`. Return how many shots finished, and how the last one ended."""
    machine = space.machine
    for shot in range(len(packed)):
        reseed(space.stream, seed, first + shot, 0)
        ending = _run_shot(compiled, space, stop)
        if ending != FINISHED:
            return shot, ending
        if machine.counters[LOGGED] > len(machine.log):
            return shot, ABANDONED
        write_outputs(machine, packed[shot])
        log_ends[shot] = machine.counters[LOGGED]
    return len(packed), FINISHED


@kernel
def _run_shot(compiled: Compiled, space: Workspace, stop: Array) -> int:
    code, register, machine = compiled.code, space.register, space.machine
    restart(machine)
    reset_register(register)
    if len(space.state):
        start_state(space.state)
    draw_trajectory(compiled.ensembles, space.members, space.stream)
    row = steps = 0
    while row < len(code):
        steps += 1
        if stopped(stop) or steps > compiled.max_steps:
            return ABANDONED
        if not IS_QUANTUM[code[row, 0]]:
            row = step_classical(machine, code, row, space.stream)
        elif _step_quantum(compiled, space, row, stop):
            row += 1
        else:
            return ABANDONED if stopped(stop) else TOO_WIDE
    return ABANDONED if machine.counters[ITERATIONS] > MAX_LOOP_ITERATIONS else FINISHED


@inlined
def _step_quantum(compiled: Compiled, space: Workspace, row: int, stop: Array) -> bool:
    """Run one operation. Return False if it could not be finished."""
    opcode, a, b = compiled.code[row, 0], compiled.code[row, 1], compiled.code[row, 2]
    register, pauli = space.register, compiled.paulis[a]
    if opcode == ROTATE:
        angle = compiled.angles[b, space.members[b]]
        if compiled.loops:
            space.members[b] = draw_member(compiled.ensembles, b, space.stream)
        space.tally[FRAME_UPDATES] += angle != 0
        rotate(register, pauli, angle, row, True)
        return _run_tape(space, compiled.likeliest, stop) >= 0
    if opcode == MEASURE:
        space.tally[FRAME_UPDATES] += 1
        finding, value = measure(register, pauli, row)
        outcome = _run_tape(space, compiled.likeliest, stop)
        if outcome < 0:
            return False
        if finding == FIXED:
            outcome = value
        else:
            outcome = (
                coin(space.stream) if finding == RANDOM and not compiled.likeliest else outcome
            )
            negate_stabilizer(register.frame, value, outcome)
        space.machine.bits[b] = outcome ^ compiled.code[row, 3]
    elif opcode == FAULT:
        errors = draw_fault(compiled.channels, b, space.stream)
        while errors:
            space.tally[FRAME_UPDATES] += 1
            turn(register.frame, compiled.paulis[a + lowest_bit(errors)], 2)
            errors &= errors - 1
    elif opcode == CLIFFORD or (opcode == FEEDBACK and space.machine.bits[b]):
        space.tally[FRAME_UPDATES] += 1
        turn(register.frame, pauli, b if opcode == CLIFFORD else 2)
    return True


@kernel
def _run_tape(space: Workspace, likeliest: bool, stop: Array) -> int:
    """Run and clear the tape. Return the outcome if it ends in a measurement, or -1 on failure."""
    register, state = space.register, space.state
    length = register.sizes[TAPE_LENGTH]
    register.sizes[TAPE_LENGTH] = 0
    if register.sizes[OVERFLOWED]:
        return -1
    outcome = 0
    for index in range(length):
        step = register.tape[index]
        space.tally[step[WIDTH_BEFORE]] += 2 if step[KIND] == COLLAPSE else 1
        if not len(state):
            outcome = coin(space.stream)
        elif 16 * blocks_in(register.tape[length - 1, WIDTH_BEFORE]) > len(state) or stopped(stop):
            return -1
        elif step[KIND] == COLLAPSE:
            plus, minus = outcome_weights(state, step)
            draw = _JUST_BELOW_HALF if likeliest else uniform(space.stream)
            outcome = int(draw * (plus + minus) >= plus)
            collapse(state, state, step, outcome, minus if outcome else plus)
        else:
            evolve(state, step, register.tape_angles[index])
    return outcome
