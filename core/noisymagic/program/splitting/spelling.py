"""Spelling a mixture's branches as the steps that engines run."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.splitting.expansion import (
    NO_AMPLITUDE,
    adjoints,
    expand,
    pauli_matrices,
    pauli_names,
    width_of,
)
from noisymagic.program.splitting.parts import KrausBranch, Mixture, StabilizerBranch, Turns
from noisymagic.program.steps import CHOOSE, END, EXPECT, IDENTITY, LOOK, PROJECT, TERM, TURN, WEIGH

_REMEMBERED_MIXTURES = 2048


class Step(NamedTuple):
    kind: int
    letters: str = ""
    value: int = 0
    coefficient: complex = 0


class Spelling(NamedTuple):
    paulis: list[str]
    starts: list[int]  # the first step of each branch
    rows: Array
    coefficients: Array


@functools.lru_cache(_REMEMBERED_MIXTURES)
def spell(mixture: Mixture) -> Spelling:
    steps: list[Step] = []
    starts = []
    for branch in mixture.branches:
        starts.append(len(steps))
        if isinstance(branch, KrausBranch):
            steps += _kraus_steps(branch)
        else:
            steps += _stabilizer_steps(branch, 0, 0)
    paulis = list(dict.fromkeys(step.letters for step in steps if step.letters.strip("I")))
    places = {letters: place for place, letters in enumerate(paulis)}
    rows = [(step.kind, places.get(step.letters, IDENTITY), step.value) for step in steps]
    coefficients = np.array([step.coefficient for step in steps], complex)
    return Spelling(paulis, starts, np.array(rows, np.int64).reshape(-1, 3), coefficients)


def _ending(turns: Turns, factor: float) -> list[Step]:
    return [
        *(Step(TURN, *turn) for turn in turns if turn[0].strip("I")),
        Step(END, coefficient=factor),
    ]


def _stabilizer_steps(branch: StabilizerBranch, known: int, outcomes: int) -> list[Step]:
    """Return what is left to do once the first `known` measurements have given `outcomes`."""
    if known == len(branch.measured):
        return _ending(branch.turns[outcomes], branch.chance**0.5)
    plus, minus = (_stabilizer_steps(branch, known + 1, outcomes | bit << known) for bit in (0, 1))
    return [Step(LOOK, branch.measured[known], 1 + len(plus)), *plus, *minus]


def _kraus_steps(branch: KrausBranch) -> list[Step]:
    """Weigh the operators one by one. The last needs no weight: it takes what the others leave."""
    operators, width = branch.operators, width_of(branch.operators)
    names = [name.join(branch.spare_letters) for name in pauli_names(width)]
    # An operator's largest Pauli acts on the frame, which leaves fewer to make dense.
    leads = np.abs(expand(operators)).argmax(axis=1)
    sums = expand(pauli_matrices(width)[leads] @ operators)
    bodies = [
        _operator_steps(terms, names, ((names[lead], 2), *turns))
        for terms, lead, turns in zip(sums, leads, branch.turns, strict=True)
    ]
    effects = expand(adjoints(operators) @ operators).real[:-1] / branch.chance
    felt = np.abs(effects) > NO_AMPLITUDE * effects[:, :1]
    steps = [Step(EXPECT, names[pauli]) for pauli in np.flatnonzero(felt.any(axis=0)) if pauli]
    choices = []
    for effect, terms in zip(effects, felt, strict=True):
        steps += [Step(WEIGH, names[pauli], 0, effect[pauli]) for pauli in np.flatnonzero(terms)]
        choices.append(len(steps))
        steps.append(Step(CHOOSE))
    steps += bodies[-1]
    for choice, body in zip(choices, bodies, strict=False):
        steps[choice] = Step(CHOOSE, value=len(steps) - choice)
        steps += body
    return steps


def _operator_steps(coefficients: Array, names: list[str], turns: Turns) -> list[Step]:
    """Apply a sum of Paulis, of which the identity is the largest, and then the turns."""
    paulis = np.flatnonzero(np.abs(coefficients[1:]) > NO_AMPLITUDE) + 1
    ratios = (coefficients[paulis] / coefficients[0]).tolist()
    if len(paulis) == 1 and abs(ratios[0] ** 2 - 1) <= NO_AMPLITUDE:
        projection = Step(PROJECT, names[paulis[0]], int(ratios[0].real < 0))
        return [projection, *_ending(turns, 2 * abs(coefficients[0]))]
    terms = [
        Step(TERM, names[pauli], len(paulis) - at, ratios[at]) for at, pauli in enumerate(paulis)
    ]
    return terms + _ending(turns, abs(coefficients[0]))
