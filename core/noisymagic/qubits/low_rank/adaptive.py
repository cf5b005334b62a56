"""The low-rank engine for programs with any feed-forward, as long as nothing loops.

Each attempt runs its first term as a stabilizer circuit and notes what happened. The record fixes
every gate, so replaying those events with ancillas gives the graph for all the other terms.

Faults, branches of channels and readout errors are drawn anew in each attempt, as part of the
record. That is unbiased, because an attempt's chance of success depends on its magic sites alone,
not on the circuit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import fill, get_bit, lowest_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.streams import coin, reseed
from noisymagic.magic.certified import SubspaceTables, start_terms
from noisymagic.magic.doubling import Terms, draw_record, implement
from noisymagic.magic.trajectories import Ensembles, draw_trajectory
from noisymagic.program.machine import (
    LOGGED,
    Machine,
    draw_fault,
    restart,
    step_classical,
    write_outputs,
)
from noisymagic.program.opcodes import (
    CHANNEL,
    CLIFFORD,
    FAULT,
    FEEDBACK,
    IS_QUANTUM,
    MEASURE,
    ROTATE,
)
from noisymagic.program.ops import Channels
from noisymagic.program.steps import END, LOOK
from noisymagic.qubits.gauss.ancillas import (
    ATTACHED,
    EXCITED,
    MEASURED,
    TURNED,
    Ancillas,
    measure_stabilizers,
    replay,
)
from noisymagic.qubits.gauss.graph_state import read_graph
from noisymagic.qubits.gauss.level_sums import Amplitudes, first_amplitude, level_sum
from noisymagic.qubits.stabilizer.frame import Frame, reset_frame, turn

_ENDLESS = np.iinfo(np.int64).max


class Compiled(NamedTuple):
    code: Array
    paulis: Array  # ending in the final measurements
    channels: Channels
    channel_steps: Array  # of branches that are made of turns and measurements
    ensembles: Ensembles
    turns: Array  # [site, member]: the Clifford angle, or the one below the magic angle
    odds: Array  # of side 1, for each site's magic member
    subspaces: SubspaceTables


class Walk(NamedTuple):
    """One term's run as a stabilizer circuit."""

    frame: Frame
    columns: Array
    machine: Machine
    members: Array
    vertices: Array  # the ancilla of each magic site
    used: Array  # for each ancilla, whether its site was reached
    events: Array
    counts: Array  # how many events there are, and where the shot's log starts


class Attempts(NamedTuple):
    compiled: Compiled
    walk: Walk
    ancillas: Ancillas
    amplitudes: Amplitudes


@inlined
def _note(walk: Walk, kind: int, pauli: int, value: int) -> None:
    event = walk.events[walk.counts[0]]
    event[0], event[1], event[2] = kind, pauli, value
    walk.counts[0] += 1


@inlined
def _turn(compiled: Compiled, walk: Walk, pauli: int, turns: int) -> None:
    turn(walk.frame, compiled.paulis[pauli], turns)
    _note(walk, TURNED, pauli, turns)


@inlined
def _measure(compiled: Compiled, walk: Walk, pauli: int, stream: Array) -> int:
    outcome = measure_stabilizers(walk.frame, compiled.paulis[pauli], coin(stream))[1]
    _note(walk, MEASURED, pauli, outcome)
    return outcome


@inlined
def _walk_branch(compiled: Compiled, walk: Walk, first_pauli: int, at: int, stream: Array) -> None:
    steps = compiled.channel_steps
    while steps[at, 0] != END:
        pauli, value = first_pauli + steps[at, 1], steps[at, 2]
        if steps[at, 0] == LOOK:
            at += value if _measure(compiled, walk, pauli, stream) else 1
        else:
            _turn(compiled, walk, pauli, value)
            at += 1


@kernel
def _walk_term(compiled: Compiled, walk: Walk, term: Array, size: int, stream: Array) -> None:
    code, machine = compiled.code, walk.machine
    restart(machine)
    reset_frame(walk.frame, walk.columns)
    fill(walk.used, False)
    walk.counts[0], machine.counters[LOGGED] = 0, walk.counts[1]
    row = 0
    while row < len(code):
        opcode, a, b = code[row, 0], code[row, 1], code[row, 2]
        if not IS_QUANTUM[opcode]:
            row = step_classical(machine, code, row, stream)
            continue
        if opcode == ROTATE:
            _turn(compiled, walk, a, compiled.turns[b, walk.members[b]])
            if walk.members[b] == 0:
                turn(walk.frame, compiled.paulis[a], get_bit(term, walk.vertices[b]))
                _note(walk, ATTACHED, a, walk.vertices[b])
                walk.used[walk.vertices[b]] = True
        elif opcode == MEASURE:
            machine.bits[b] = _measure(compiled, walk, a, stream) ^ code[row, 3]
        elif opcode == FAULT:
            errors = draw_fault(compiled.channels, b, stream)
            while errors:
                _turn(compiled, walk, a + lowest_bit(errors), 2)
                errors &= errors - 1
        elif opcode == CHANNEL:
            _walk_branch(compiled, walk, a, draw_fault(compiled.channels, b, stream), stream)
        elif opcode == CLIFFORD or (opcode == FEEDBACK and machine.bits[b]):
            _turn(compiled, walk, a, b if opcode == CLIFFORD else 2)
        row += 1
    # A site that was skipped still consumes its state: |0> or |+>, measured on a scratch qubit.
    for vertex in range(size):
        if not walk.used[vertex] and get_bit(term, vertex) and coin(stream):
            _note(walk, EXCITED, 0, vertex)
    for pauli in range(len(compiled.paulis) - len(walk.columns), len(compiled.paulis)):
        _measure(compiled, walk, pauli, stream)


@inlined
def _propose(attempts: Attempts, terms: Terms, stream: Array) -> complex:
    walk, size = attempts.walk, terms.sites[0]
    _walk_term(attempts.compiled, walk, terms.first, size, stream)
    replay(attempts.ancillas, walk.events[: walk.counts[0]], walk.events[:0])
    read_graph(attempts.ancillas, size, attempts.amplitudes.graph)
    return first_amplitude(attempts.amplitudes, terms, stream)


@inlined
def _sum_level(attempts: Attempts, terms: Terms, level: int, stream: Array, stop: Array) -> complex:
    return level_sum(attempts.amplitudes, terms, level, stream, stop)


implement(Attempts, _propose, _sum_level)


@kernel
def run_shots(
    attempts: Attempts,
    terms: Terms,
    seed: int,
    first: int,
    packed: Array,
    log_ends: Array,
    stream: Array,
    stop: Array,
) -> tuple[int, int]:
    """Fill `packed` and `log_ends`. Return how many shots finished, and any m to search for."""
    compiled, walk = attempts.compiled, attempts.walk
    for shot in range(len(packed)):
        reseed(stream, seed, first + shot, 0)
        magic = draw_trajectory(compiled.ensembles, walk.members, stream)
        depth = start_terms(terms, compiled.subspaces, magic, stream)
        if depth < 0:
            return shot, magic
        vertex = 0
        for site in range(len(walk.members)):
            if walk.members[site] == 0:
                walk.vertices[site], terms.odds[vertex] = vertex, compiled.odds[site]
                vertex += 1
        if not draw_record(attempts, terms, depth, _ENDLESS, stream, stop):
            return shot, -1
        write_outputs(walk.machine, packed[shot])
        walk.counts[1] = log_ends[shot] = walk.machine.counters[LOGGED]
    return len(packed), -1
