"""The exact engine for programs whose shots differ only in signs.

The frame is walked once, which leaves a tape of dense steps. All shots then start in one group
with one state. A group splits where its shots disagree on a rotation's sign or on an outcome.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import copy_into, fill, get_bit, xor_into
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import keyed_uniform
from noisymagic.qubits.dense.amplitudes import collapse, copy_state, evolve_by, outcome_weights
from noisymagic.qubits.dense.register import COLLAPSE, KIND, WIDTH_BEFORE
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape

_SHORT_ROW = 8  # words


class Playing(NamedTuple):
    """One thread's shots and scratch. `play_tape` overwrites all of it."""

    shots: Array  # rows of the flips, in the order of `grouped_order.by_signs`
    spare: Array  # as long as `shots`
    arena: Array  # the states
    stack: Array  # [level, 4]: a waiting group's step, its range of `shots`, its state's offset
    added: Array  # [level, word]: the byproducts of a group's outcomes so far


@kernel
def play_tape(
    tape: Tape, turns: Array, start: int, flips: Array, space: Playing, key: int, stop: Array
) -> None:
    """Take the state at the front of the arena from step `start` to the end, for all the shots.

    turns[step] holds the cosine and sine of half the angle. The byproducts of each shot's outcomes
    are added to flips[shot, word].

    A group is a range of the shots. When it splits, the smaller part goes on in a new state further
    up the arena while the larger waits on the stack, which so stays logarithmic in depth. A
    shot's outcomes depend on `key` and its number alone, not on which shots it is grouped with.
    """
    shots, stack, added = space.shots, space.stack, space.added
    position, low, high, offset, level = start, 0, len(shots), 0, 0
    fill(added[0], 0)
    while not stopped(stop):
        if position == len(tape.steps):
            _add_to_all(flips, shots[low:high], added[level])
            if not level:
                return
            level -= 1
            position, low = stack[level, 0], stack[level, 1]
            high, offset = stack[level, 2], stack[level, 3]
            continue
        step, link, state = tape.steps[position], tape.links[position], space.arena[offset:]
        plus = minus = 0.0
        middle, reversal = high, 0
        if step[KIND] == COLLAPSE:
            plus, minus = outcome_weights(state, step)
            middle = _draw_outcomes(space, low, high, plus, minus, (key, link * len(flips)))
        elif link != SAME_SIGN:
            middle, reversal = (
                _first_set(shots, low, high, flips, link),
                get_bit(added[level], link),
            )
        larger, own = int(high - middle > middle - low), level
        cos, sin = turns[position, 0], turns[position, 1] * (1 - 2 * (larger ^ reversal))
        if low < middle < high:
            stack[level, 0], stack[level, 3] = position + 1, offset
            stack[level, 1], stack[level, 2] = (middle, high) if larger else (low, middle)
            low, high = (low, middle) if larger else (middle, high)
            level, offset = level + 1, offset + tape.room[position]
            copy_into(added[level], added[own])
            if step[KIND] == COLLAPSE:
                collapse(space.arena[offset:], state, step, 1 - larger, plus if larger else minus)
                if not larger:
                    xor_into(added[level], tape.byproducts[link])
            else:
                copy_state(space.arena[offset:], state, step[WIDTH_BEFORE])
                evolve_by(space.arena[offset:], step, cos, -sin)
        if step[KIND] == COLLAPSE:
            collapse(state, state, step, larger, minus if larger else plus)
            if larger:
                xor_into(added[own], tape.byproducts[link])
        else:
            evolve_by(state, step, cos, sin)
        position += 1


@inlined
def _add_to_all(flips: Array, shots: Array, row: Array) -> None:
    """A long row is added shot by shot. Of a short one, most words are zero and need no pass."""
    if len(row) > _SHORT_ROW:
        for shot in shots:
            xor_into(flips[shot], row)
        return
    for word in range(len(row)):
        bits = row[word]
        if bits:
            for shot in shots:
                flips[shot, word] ^= bits


@inlined
def _first_set(shots: Array, low: int, high: int, flips: Array, column: int) -> int:
    """Return where the column turns from 0 to 1. A group agrees on all the columns before it."""
    if not get_bit(flips[shots[high - 1]], column):
        return high
    if get_bit(flips[shots[low]], column):
        return low
    high -= 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (low, middle) if get_bit(flips[shots[middle]], column) else (middle, high)
    return high


@inlined
def _draw_outcomes(
    space: Playing, low: int, high: int, plus: float, minus: float, draws: tuple[int, int]
) -> int:
    """Move the shots that draw 0 to the front, each part still in order. Return where they end."""
    if not (plus and minus):
        return high if plus else low
    shots, spare, threshold = space.shots[low:high], space.spare, plus / (plus + minus)
    for index in range(len(shots)):  # a loop of its own, so that it runs in SIMD
        spare[index] = keyed_uniform(draws[0], draws[1] + shots[index]) >= threshold
    ones = 0
    for index in range(len(shots)):
        shot, outcome = shots[index], spare[index]
        shots[np.uint64(index - ones)] = spare[np.uint64(ones)] = shot
        ones += outcome
    copy_into(shots[len(shots) - ones :], spare[:ones])
    return high - ones
