"""Taking the rows that passed the linear checks over the tape, with their outcomes forced.

All rows start in one group with one state. A group splits where its rows disagree on a sign or on
a forced outcome, and where an outcome is free. So rows share the steps before they differ.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from noisymagic.kernels.bits import copy_into, get_bit, lowest_bit, xor_into
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import load, splat, total
from noisymagic.kernels.stopping import stopped
from noisymagic.qubits.checks.draws import COUNTING, binomial, roulette
from noisymagic.qubits.dense.amplitudes import (
    BLOCK,
    blocks_in,
    collapse,
    copy_state,
    evolve_by,
    start_state,
)
from noisymagic.qubits.dense.register import COLLAPSE, KIND, WIDTH_BEFORE
from noisymagic.qubits.unit_costs import PASS_DRAW, PASS_SORT

NONE = -1
# Places in a meter.
SECONDS, THINNED = 0, 1
# The fields of a waiting group.
_POSITION, _LOW, _HIGH, _OFFSET, _TOP = range(5)
GROUP_FIELDS = 5

# Amplitudes are good to about 1e-15, so these are what rounding leaves of 0 and of 1.
_IMPOSSIBLE, _CERTAIN = 1e-22, 1 - 1e-14


class Course(NamedTuple):
    """The tape, as rows steer it. A row starts with its outputs."""

    steps: Array  # [step, field], as `register.py` writes them
    columns: Array  # [step]: the bit that reverses a rotation, or that is a forced outcome; or NONE
    turns: Array  # [step, pick, 2]: the cosine and the sine of half the angle
    pickers: Array  # [step]: the bit, of the step before, that picks the angle; or NONE
    frees: Array  # [step]: a free outcome's row in `byproducts`, or NONE
    byproducts: Array  # [free outcome, word]: what the outcome 1 flips
    floors: Array  # [step]: the share of the threshold below which a probability is thinned
    room: Array  # [step]: floats that the state needs from there on
    seconds: Array  # [step]
    outputs: Array  # [word]: the mask of the outputs
    misreads: Array  # [output, its bit]: -log of the chance that it reads as 0; empty if exact


class Ends(NamedTuple):
    """Where the weight that is kept goes. A failure has some output at 1."""

    kept: Array  # [row]
    failed: Array  # [row]
    flips: Array  # [output]: the weight that has it at 1
    shots: Array  # [shot, word]: the outputs of each kept shot; empty if they are not wanted
    written: Array  # [1]: how many of those there are


class Party(NamedTuple):
    """A group is a range of `members`, which are indices of rows, and of their `weights`."""

    rows: Array  # [row, word]
    members: Array
    weights: Array
    arena: Array  # the states
    waiting: Array  # [depth, field]
    norms: Array  # [depth]: the squared norm of a group's state
    shifts: Array  # [depth, word]: what a group's free outcomes have flipped
    stream: Array
    threshold: float  # or COUNTING
    meter: Array  # predicted seconds so far, and 1 once anything is thinned


@kernel
def pass_rows(
    course: Course, party: Party, count: int, ends: Ends, most_seconds: float, stop: Array
) -> bool:
    """Take the first `count` members to the end, adding to `ends`. Return False if cut short.

    When a group splits, one part waits, and the other goes on further up the arena. Unless the
    outcome is free that is the smaller part, which keeps the depth logarithmic.
    """
    start_state(party.arena)
    party.norms[0] = 1.0
    position, low, high, offset, top, depth = 0, 0, count, 0, count, 0
    while not (stopped(stop) or party.meter[SECONDS] > most_seconds):
        if position == len(course.steps) or low == high:
            _finish(course, party, low, high, party.shifts[depth], ends)
            if not depth:
                return True
            depth -= 1
            group = party.waiting[depth]
            position, low, high = group[_POSITION], group[_LOW], group[_HIGH]
            offset, top = group[_OFFSET], group[_TOP]
            continue
        source, above = offset, offset + course.room[position]
        if course.frees[position] != NONE:
            high, end = _branch(course, position, party, depth, (low, high, top), (source, above))
            if end > top:
                _wait(party, depth, (position + 1, low, high, offset, top))
                depth, low, high, offset, top = depth + 1, top, end, above, end
                xor_into(party.shifts[depth], course.byproducts[course.frees[position]])
            position += 1
            continue
        pick = _bit(party, low, depth, course.pickers[position])
        cos, sin = course.turns[position, pick, 0], course.turns[position, pick, 1]
        column = course.columns[position]
        if course.pickers[position] != NONE and not sin:  # A pair of rotations cancels.
            position += 1
            continue
        middle = _sort(party, low, high, column)
        if low < middle < high:
            if middle - low < high - middle:
                _wait(party, depth, (position, middle, high, offset, top))
                high = middle
            else:
                _wait(party, depth, (position, low, middle, offset, top))
                low = middle
            party.norms[depth + 1] = party.norms[depth]
            depth, offset = depth + 1, above
        bit, step = _bit(party, low, depth, column), course.steps[position]
        state, target = party.arena[source:], party.arena[offset:]
        if step[KIND] == COLLAPSE:
            party.norms[depth] = _project(target, state, step, bit, party.norms[depth])
            high = _survive(party, low, high, party.norms[depth], course.floors[position])
        else:
            if offset != source:
                copy_state(target, state, step[WIDTH_BEFORE])
            if sin:
                evolve_by(target, step, cos, -sin if bit else sin)
        party.meter[SECONDS] += course.seconds[position]
        position += 1
    return False


@inlined
def _wait(party: Party, depth: int, group: tuple[int, int, int, int, int]) -> None:
    for field in range(GROUP_FIELDS):
        party.waiting[depth, field] = group[field]
    copy_into(party.shifts[depth + 1], party.shifts[depth])


@inlined
def _bit(party: Party, place: int, depth: int, column: int) -> int:
    if column == NONE:
        return 0
    return get_bit(party.rows[party.members[place]], column) ^ get_bit(party.shifts[depth], column)


@inlined
def _sort(party: Party, low: int, high: int, column: int) -> int:
    """Move the members whose row has 0 in the column to the front. Return where they end."""
    if column == NONE:
        return high
    members, weights, middle = party.members, party.weights, low
    for place in range(low, high):
        member, weight = members[place], weights[place]
        members[place], weights[place] = members[middle], weights[middle]
        members[middle], weights[middle] = member, weight
        middle += 1 - (party.rows[member, column >> 6] >> (column & 63) & 1)
    party.meter[SECONDS] += PASS_SORT * (high - low)
    return middle


@kernel
def _project(target: Array, state: Array, step: Array, outcome: int, norm: float) -> float:
    """Overwrite `target` with the state after an outcome. Its squared norm is the outcome's chance.

    Found that way, and not as 1 - <P>, a small chance keeps its digits.
    """
    collapse(target, state, step, outcome, norm)
    squares = splat(0.0)
    for index in range(0, BLOCK * blocks_in(step[WIDTH_BEFORE] - 1), BLOCK):
        real, imag = load(target, index), load(target, index + 8)
        squares += real * real + imag * imag
    chance = total(squares)
    return chance if chance > _IMPOSSIBLE else 0.0


@inlined
def _part(party: Party, weight: float, chance: float, floor: float) -> float:
    """Return the part of a weight that has an outcome. Thinning never makes it larger."""
    if party.threshold == COUNTING:
        return binomial(weight, chance, party.stream)
    floor = min(weight, floor * party.threshold)
    if 0 < weight * chance < floor and chance < _CERTAIN:
        party.meter[THINNED] = 1.0
        return roulette(weight * chance, floor, party.stream)
    return weight * chance


@inlined
def _join(party: Party, end: int, member: int, weight: float) -> int:
    """Append a member to the group that ends at `end`, unless it has no weight."""
    party.members[end], party.weights[end] = member, weight
    return end + (weight > 0)


@kernel
def _survive(party: Party, low: int, high: int, chance: float, floor: float) -> int:
    """Keep the part of a group that gets its forced outcome. Return where the group then ends."""
    if chance >= _CERTAIN or not chance:
        return high if chance else low
    end = low
    for place in range(low, high):
        weight = _part(party, party.weights[place], chance, floor)
        end = _join(party, end, party.members[place], weight)
    party.meter[SECONDS] += PASS_DRAW * (high - low)
    return end


@kernel
def _branch(
    course: Course,
    position: int,
    party: Party,
    depth: int,
    places: tuple[int, int, int],
    offsets: tuple[int, int],
) -> tuple[int, int]:
    """Split the group from `low` to `high` on a free outcome. Return where both parts end.

    The part with 0 stays. That with 1 gets the members from `top` on, and the second offset.
    """
    low, high, top = places
    state, step, floor = party.arena[offsets[0] :], course.steps[position], course.floors[position]
    one = _project(party.arena[offsets[1] :], state, step, 1, party.norms[depth])
    zero = _project(state, state, step, 0, party.norms[depth])
    party.norms[depth], party.norms[depth + 1] = zero, one
    end = low
    for place in range(low, high):
        member, weight = party.members[place], party.weights[place]
        ones = _part(party, weight, one / (zero + one), floor)
        zeros = weight - ones
        if party.threshold != COUNTING:
            zeros = _part(party, weight, zero / (zero + one), floor)
        top, end = _join(party, top, member, ones), _join(party, end, member, zeros)
    party.meter[SECONDS] += 2 * (course.seconds[position] + PASS_DRAW * (high - low))
    return end, top


@kernel
def _finish(course: Course, party: Party, low: int, high: int, shift: Array, ends: Ends) -> None:
    for place in range(low, high):
        member, weight = party.members[place], party.weights[place]
        first = ends.written[0]
        ends.written[0] += int(weight) if len(ends.shots) else 0
        failure = 0.0
        for word in range(len(course.outputs)):
            ones = (party.rows[member, word] ^ shift[word]) & course.outputs[word]
            for shot in range(first, ends.written[0]):
                ends.shots[shot, word] = ones
            while ones:
                ends.flips[64 * word + lowest_bit(ones)] += weight
                failure, ones = 1.0, ones & (ones - 1)
        if len(course.misreads):
            hazard = 0.0
            for output in range(len(course.misreads)):
                bit = get_bit(party.rows[member], output) ^ get_bit(shift, output)
                hazard += course.misreads[output, bit]
            failure = -math.expm1(-hazard)
        ends.kept[member] += weight
        ends.failed[member] += weight * failure
