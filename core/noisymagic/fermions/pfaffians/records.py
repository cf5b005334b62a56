"""Records and amplitudes of Gaussian terms: what doubling rejection asks of an engine."""

from __future__ import annotations

from typing import NamedTuple

from noisymagic.fermions.pfaffians.gaussian import (
    GaussianState,
    apply_pauli,
    measure,
    measure_last,
    read_pairs,
    rotate,
)
from noisymagic.fermions.pfaffians.inputs import Inputs, Trajectory, load_term
from noisymagic.fermions.pfaffians.level_sums import PfaffianTree, sum_coset
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.magic.doubling import Terms, implement
from noisymagic.program.machine import Machine, draw_fault, step_classical
from noisymagic.program.opcodes import CLIFFORD, FAULT, FEEDBACK, MATCHGATE, MEASURE
from noisymagic.program.ops import Channels, Tables


class Steps(NamedTuple):
    """The middle stage, as `composing.fuse` leaves it, and the final reading."""

    code: Array
    matrices: Array
    paulis: Tables
    channels: Channels
    read: Array  # the modes that a shot without magic has to read
    every_mode: Array  # all true
    first_reading: int  # the classical bit of mode 0


class RecordSource(NamedTuple):
    inputs: Inputs
    steps: Steps
    trajectory: Trajectory
    state: GaussianState
    ratios: Array  # the Pfaffian over some sites is the ratio of two terms that differ there
    tree: PfaffianTree
    machine: Machine
    stop: Array


@kernel
def _apply_string(state: GaussianState, paulis: Tables, pauli: int) -> None:
    for place in range(paulis.starts[pauli], paulis.starts[pauli + 1]):
        apply_pauli(state, paulis.values[place] >> 2, paulis.values[place] & 3)


@kernel
def _run_middle(
    state: GaussianState, steps: Steps, machine: Machine, stream: Array, stop: Array
) -> None:
    code, paulis, row = steps.code, steps.paulis, 0
    while row < len(code) and not stopped(stop):
        opcode, a, b, c = code[row, 0], code[row, 1], code[row, 2], code[row, 3]
        row += 1
        if opcode == MATCHGATE:
            rotate(state, 2 * a, 2 * c, steps.matrices[b:])
        elif opcode == MEASURE:
            machine.bits[b] = measure(state, paulis.values[paulis.starts[a]] >> 2, stream) ^ c
        elif opcode == CLIFFORD:
            apply_pauli(state, a, 1)
        elif opcode == FEEDBACK:
            if machine.bits[b]:
                _apply_string(state, paulis, a)
        elif opcode == FAULT:
            mask = draw_fault(steps.channels, b, stream)
            for generator in range(steps.channels.generators[b]):
                if mask >> generator & 1:
                    _apply_string(state, paulis, a + generator)
        else:
            row = step_classical(machine, code, row - 1, stream)


@kernel
def propose(source: RecordSource, terms: Terms, stream: Array) -> complex:
    """Draw a record from `terms.first`. Amplitudes are ratios to that term's, so its own is 1."""
    state, steps, magic = source.state, source.steps, terms.sites[0]
    load_term(state, source.inputs, source.trajectory, magic, terms.first)
    _run_middle(state, steps, source.machine, stream, source.stop)
    wanted = steps.every_mode if magic else steps.read
    for mode in range(len(wanted)):
        if wanted[mode] and not stopped(source.stop):
            outcome = measure_last(state, mode, wanted, stream)
            source.machine.bits[steps.first_reading + mode] = outcome
    read_pairs(state, source.ratios)
    return 1 + 0j


@kernel
def sum_level(
    source: RecordSource, terms: Terms, level: int, stream: Array, stop: Array
) -> complex:
    return sum_coset(source.tree, source.ratios, terms.sites[0], terms.generators, level, stop)


implement(RecordSource, propose, sum_level)
