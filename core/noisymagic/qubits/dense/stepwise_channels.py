"""Running one branch of a CHANNEL in the stepwise engine."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import load, splat, store, total
from noisymagic.kernels.streams import uniform
from noisymagic.program.ops import Program
from noisymagic.program.steps import CHOOSE, END, EXPECT, IDENTITY, LOOK, PROJECT, TERM, TURN
from noisymagic.qubits.dense.amplitudes import (
    BLOCK,
    blocks_in,
    outcome_weights,
    pauli_block,
    pauli_factor,
)
from noisymagic.qubits.dense.register import PHASE, WIDTH_BEFORE, X_MASK, Z_MASK, expose
from noisymagic.qubits.dense.stepwise_state import (
    AT_RANDOM,
    BLIND,
    FAILED,
    FRAME_UPDATES,
    Workspace,
    count_passes,
    measure_pauli,
    run_tape,
    turn_frame,
)

_LAST_DRAW = 1 - 2.0**-52  # gives the outcome 1 unless that is impossible


class Branches(NamedTuple):
    """A program's `ChannelSteps`, with scratch for one thread."""

    steps: Array
    coefficients: Array  # [step, real or imaginary part]
    expectations: Array  # of the channel's Paulis
    terms: Array  # a sum's Paulis, as rows of a tape
    factors: Array  # [term, real or imaginary part]


def new_branches(program: Program) -> Branches | None:
    if program.channel_steps is None:
        return None
    steps, coefficients = program.channel_steps
    most = int(steps[:, 1].max()) + 1
    parts = coefficients.view(np.float64).reshape(-1, 2)
    return Branches(
        steps, parts, np.zeros(most), np.zeros((most, 6), np.int64), np.zeros((most, 2))
    )


@kernel
def run_branch(space: Workspace, branches: Branches, paulis: Array, at: int, stop: Array) -> bool:
    """Run the steps from `at` on, with the channel's `paulis`. Return False if that failed."""
    weight_left, outcome = uniform(space.stream), 0
    while branches.steps[at, 0] != END and outcome != FAILED:
        kind, pauli, value = branches.steps[at, 0], branches.steps[at, 1], branches.steps[at, 2]
        advance = 1
        if kind == TURN:
            turn_frame(space.register.frame, space.work, paulis[pauli], value)
        elif kind == LOOK:
            outcome = measure_pauli(space, paulis[pauli], AT_RANDOM, stop)
            advance = value if outcome == 1 else 1
        elif kind == PROJECT:
            outcome = measure_pauli(space, paulis[pauli], value * _LAST_DRAW, stop)
        elif kind == EXPECT:
            outcome = _expect(space, branches, paulis[pauli], pauli, stop)
        elif kind == CHOOSE:
            advance = value if weight_left < 0 else 1
        elif kind == TERM:
            outcome, advance = _apply_sum(space, branches, paulis, at, stop), value
        else:
            expectation = 1.0 if pauli == IDENTITY else branches.expectations[pauli]
            weight_left -= branches.coefficients[at, 0] * expectation
        at += advance
    return outcome != FAILED


@inlined
def _expect(space: Workspace, branches: Branches, pauli: Array, place: int, stop: Array) -> int:
    """Set expectations[place]. Return 0, or FAILED."""
    step = branches.terms[0]
    space.work[FRAME_UPDATES] += 1
    branches.expectations[place] = 0.0
    if not expose(space.register, pauli, False, step):
        return 0
    if run_tape(space, AT_RANDOM, stop) == FAILED:
        return FAILED
    if not step[X_MASK] | step[Z_MASK]:
        branches.expectations[place] = 1.0 - step[PHASE]
    else:
        count_passes(space.work, space.pass_seconds, step[WIDTH_BEFORE], 1)
        if not space.work[BLIND]:
            plus, minus = outcome_weights(space.state, step)
            branches.expectations[place] = (plus - minus) / (plus + minus)
    return 0


@inlined
def _apply_sum(space: Workspace, branches: Branches, paulis: Array, at: int, stop: Array) -> int:
    """Apply the identity plus the terms from step `at` on. Return 0, or FAILED."""
    count, moving = branches.steps[at, 2], 0
    # A qubit that one term wakes changes the masks of the others, which are then read again.
    for turn in range(2 * count - 1):
        term = turn % count
        step = branches.terms[term]
        space.work[FRAME_UPDATES] += 1
        expose(space.register, paulis[branches.steps[at + term, 1]], True, step)
        if run_tape(space, AT_RANDOM, stop) == FAILED:
            return FAILED
        real, imag = pauli_factor(step, 0)
        own_real, own_imag = (
            branches.coefficients[at + term, 0],
            branches.coefficients[at + term, 1],
        )
        branches.factors[term, 0] = real * own_real - imag * own_imag
        branches.factors[term, 1] = real * own_imag + imag * own_real
        moving |= step[X_MASK] | step[Z_MASK]
    if moving:  # Otherwise the sum is only a factor.
        width = branches.terms[count - 1, WIDTH_BEFORE]
        count_passes(space.work, space.pass_seconds, width, count + 1)
        if not space.work[BLIND]:
            add_terms(space.state, width, branches.terms[:count], branches.factors)
    return 0


@kernel
def add_terms(state: Array, width: int, terms: Array, factors: Array) -> None:
    """Add factors[t] (-1)^(z.b) psi[b XOR x] to each psi[b], for all terms t at once; normalise.

    It overwrites as many floats again as the register takes, behind it.
    """
    size, norms = BLOCK * blocks_in(width), splat(0.0)
    for block in range(blocks_in(width)):
        re, im = load(state, BLOCK * block), load(state, BLOCK * block + 8)
        for term in range(len(terms)):
            x, z = terms[term, X_MASK], terms[term, Z_MASK]
            more_re, more_im = pauli_block(state, x, z, block, factors[term, 0], factors[term, 1])
            re, im = re + more_re, im + more_im
        norms += re * re + im * im
        store(state, size + BLOCK * block, re)
        store(state, size + BLOCK * block + 8, im)
    scale = 1 / math.sqrt(total(norms))
    for index in range(0, size, 8):
        store(state, index, load(state, size + index) * scale)
