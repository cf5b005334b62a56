"""The exact engine for programs whose shots differ only in signs.

The frame is walked once, which leaves a tape of dense steps. All shots then start in one group
with one state. A group splits where its shots disagree on a rotation's sign or on an outcome.
"""

from __future__ import annotations

from noisymagic.kernels.bits import get_bit, xor_into
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import keyed_uniform
from noisymagic.qubits.dense.amplitudes import collapse, copy_state, evolve, outcome_weights
from noisymagic.qubits.dense.register import COLLAPSE, KIND, WIDTH_BEFORE
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape


@kernel
def play_tape(
    tape: Tape,
    start: int,
    flips: Array,
    shots: Array,
    arena: Array,
    stack: Array,
    key: int,
    stop: Array,
) -> None:
    """Take the state at the front of `arena` from step `start` to the end, for all `shots`.

    A group is a range of `shots`. When it splits, the smaller part goes on in a new state further
    up the arena while the larger waits on the stack, which so stays logarithmic in depth. A
    shot's outcomes depend on `key` and its number alone, not on which shots it is grouped with.

    Overwrites `arena`, stack[bits of len(shots), 4] and the order of `shots`. Adds the outcomes'
    byproducts to flips[shot, word].
    """
    position, low, high, offset = start, 0, len(shots), 0
    waiting = 0
    while not stopped(stop):
        if position == len(tape.steps):
            if not waiting:
                return
            waiting -= 1
            position, low = stack[waiting, 0], stack[waiting, 1]
            high, offset = stack[waiting, 2], stack[waiting, 3]
            continue
        step, link, state = tape.steps[position], tape.links[position], arena[offset:]
        plus = minus = 0.0
        if step[KIND] == COLLAPSE:
            plus, minus = outcome_weights(state, step)
            byproduct, draws = tape.byproducts[link], (key, link * len(flips))
            middle = low + _draw_outcomes(shots[low:high], flips, byproduct, plus, minus, draws)
        else:
            middle = (
                high if link == SAME_SIGN else low + _sort_by_sign(shots[low:high], flips, link)
            )
        larger = int(high - middle > middle - low)
        angle = tape.angles[position]
        if low < middle < high:
            stack[waiting, 0], stack[waiting, 3] = position + 1, offset
            stack[waiting, 1], stack[waiting, 2] = (middle, high) if larger else (low, middle)
            waiting += 1
            low, high = (low, middle) if larger else (middle, high)
            offset += tape.room[position]
            _advance(arena[offset:], state, True, step, angle, 1 - larger, plus, minus)
        _advance(state, state, False, step, angle, larger, plus, minus)
        position += 1


@inlined
def _advance(
    target: Array,
    state: Array,
    copy: bool,
    step: Array,
    angle: float,
    bit: int,
    plus: float,
    minus: float,
) -> None:
    if step[KIND] == COLLAPSE:
        collapse(target, state, step, bit, minus if bit else plus)
    else:
        if copy:
            copy_state(target, state, step[WIDTH_BEFORE])
        evolve(target, step, -angle if bit else angle)


@inlined
def _sort_by_sign(shots: Array, flips: Array, column: int) -> int:
    """Move the shots whose column is 0 to the front, and return how many they are."""
    zeros = 0
    for index in range(len(shots)):
        shot = shots[index]
        shots[index], shots[zeros] = shots[zeros], shot
        zeros += 1 - get_bit(flips[shot], column)
    return zeros


@inlined
def _draw_outcomes(
    shots: Array, flips: Array, byproduct: Array, plus: float, minus: float, draws: tuple[int, int]
) -> int:
    """Draw each shot's outcome, move those with 0 to the front, and return how many they are."""
    zeros = len(shots) if plus else 0
    if plus and minus:
        zeros, threshold = 0, plus / (plus + minus)
        for index in range(len(shots)):
            shot = shots[index]
            shots[index], shots[zeros] = shots[zeros], shot
            zeros += keyed_uniform(draws[0], draws[1] + shot) < threshold
    for shot in shots[zeros:]:
        xor_into(flips[shot], byproduct)
    return zeros
