"""Finding the Kraus operators that make up Clifford gates, resets and Pauli measurements."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.ops import eighth_turns
from noisymagic.program.splitting.expansion import (
    SAME_CHANNEL,
    adjoints,
    expand,
    pauli_matrices,
    pauli_names,
    width_of,
)
from noisymagic.program.splitting.parts import StabilizerBranch, Turns
from noisymagic.program.unitaries import as_rotations


class _Operator(NamedTuple):
    """sqrt(chance) times a Clifford gate, after the projector of one outcome."""

    number: int
    chance: float
    turns: Turns


def stabilizer_branches(
    operators: Array, marks: Sequence[Turns], spare: str
) -> tuple[list[StabilizerBranch], list[int]]:
    """Return the branches that some of the operators make, and the indices of the others.

    An operator's branch ends in its `marks`. Pauli strings are padded with the letters `spare`.
    """
    names = [name + spare for name in pauli_names(width_of(operators))]
    groups: dict[tuple[int, ...], dict[int, list[_Operator]]] = defaultdict(dict)
    effects = expand(adjoints(operators) @ operators).real
    for index, (operator, effect) in enumerate(zip(operators, effects, strict=True)):
        measured = _projector_generators(effect)
        if measured is not None:
            chance = float(effect[0]) * 2 ** len(measured)
            isometry = operator / np.sqrt(chance)
            # The effect holds only the square of what leaks past the projector.
            leak = np.abs(isometry - isometry @ _nearest_projector(effect)).max()
            if leak <= SAME_CHANNEL and (turns := _clifford_turns(isometry, spare)) is not None:
                outcome = sum(int(effect[p] < 0) << place for place, p in enumerate(measured))
                found = _Operator(index, chance, turns + marks[index])
                groups[measured].setdefault(outcome, []).append(found)
    branches, others = [], set(range(len(operators)))
    for measured, by_outcome in groups.items():
        lists = [by_outcome.get(outcome, []) for outcome in range(1 << len(measured))]
        totals = [sum(found.chance for found in each) for each in lists]
        if max(totals) - min(totals) <= SAME_CHANNEL * max(totals):
            letters = tuple(names[pauli] for pauli in measured)
            branches += [StabilizerBranch(p, letters, turns) for p, turns in _pair_up(lists)]
            others -= {found.number for each in lists for found in each}
    return branches, sorted(others)


def _projector_generators(effect: Array) -> tuple[int, ...] | None:
    """Return independent Paulis whose measurement has this effect, up to a factor, or None."""
    sizes = np.abs(effect) / effect[0]
    if np.abs(sizes - (sizes > 0.5)).max() > SAME_CHANNEL:
        return None
    support = np.flatnonzero(sizes > 0.5).tolist()
    generators, group = [], {0}
    for pauli in support:
        if pauli not in group:
            generators.append(pauli)
            group |= {pauli ^ other for other in group}
    mean = _nearest_projector(effect)
    is_projector = np.abs(mean @ mean - mean).max() <= SAME_CHANNEL
    return tuple(generators) if is_projector and len(group) == len(support) else None


def _nearest_projector(effect: Array) -> Array:
    """Return the mean of the Paulis that make up an effect, each with its sign."""
    support = np.flatnonzero(np.abs(effect) > effect[0] / 2)
    matrices = pauli_matrices(len(effect).bit_length() // 2)[support]
    return np.tensordot(np.sign(effect[support]), matrices, 1) / len(support)


def _clifford_turns(isometry: Array, spare: str) -> Turns | None:
    """Return a Clifford gate that agrees with a partial isometry on its support, or None.

    Paulis that lead out of the support and out of the image give a copy that is orthogonal on
    both sides. Adding it doubles the rank, and keeps a stabilizer operator one.
    """
    width = width_of(isometry)
    matrices = pauli_matrices(width)
    while True:
        sides = expand(np.array([adjoints(isometry) @ isometry, isometry @ adjoints(isometry)]))
        support, image = (_projector_generators(side.real) for side in sides)
        if support is None or image is None:
            return None
        if not support:
            break
        out_of_support, out_of_image = (matrices[_clashing(each[0])] for each in (support, image))
        isometry = isometry + out_of_image @ isometry @ out_of_support
    terms = np.flatnonzero(np.abs(expand(isometry[None])[0]) > SAME_CHANNEL)
    if len(terms) == 1:
        return ((pauli_names(width)[terms[0]] + spare, 2),) if terms[0] else ()
    rotations = as_rotations(isometry)
    if rotations is None:
        return None
    turns = []
    for letters, angle in rotations:
        eighths = eighth_turns(angle)
        if eighths is None or eighths % 2:
            return None
        turns.append((letters + spare, eighths // 2))
    return tuple(turns)


def _clashing(pauli: int) -> int:
    """Return an X or a Z on one qubit that anticommutes with a Pauli other than the identity."""
    shift = (pauli.bit_length() - 1) & ~1
    return (3 if pauli >> shift == 1 else 1) << shift


def _pair_up(lists: list[list[_Operator]]) -> Iterator[tuple[float, tuple[Turns, ...]]]:
    """Yield (chance, turns for each outcome), so that one draw before measuring serves them all."""
    ends = [np.cumsum([found.chance for found in each]) for each in lists]
    start = 0.0
    for end in np.unique(np.concatenate(ends)).tolist():
        if end - start > SAME_CHANNEL * end or len(lists) == 1:
            places = [np.searchsorted(each[:-1], (start + end) / 2) for each in ends]
            yield end - start, tuple(each[at].turns for each, at in zip(lists, places, strict=True))
            start = end
