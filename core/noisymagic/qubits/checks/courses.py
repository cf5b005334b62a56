"""Laying the tape out for passes with forced outcomes, and running those passes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import pack_rows
from noisymagic.kernels.jit import Array
from noisymagic.kernels.lanes import aligned_zeros
from noisymagic.qubits import costs
from noisymagic.qubits.checks.passes import (
    GROUP_FIELDS,
    NONE,
    SECONDS,
    THINNED,
    Course,
    Ends,
    Party,
    pass_rows,
)
from noisymagic.qubits.dense.amplitudes import BLOCK
from noisymagic.qubits.dense.register import COLLAPSE, KIND, PHASE, SPIN, WIDTH_BEFORE
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape

_PAIRING_WINDOW = 64  # rotations that may wait for a partner
_NO_TURN = 1e-14
# Where a group cannot branch much any more, thinning saves little, and so starts lower. The last
# free outcome often decides on failure, and at most doubles the work, so it is never thinned.
_FEW_BRANCHINGS, _LOW_FLOOR = 4, 1 / 16
# Each free outcome may list the members of a group once more. This many entries are planned for.
_MEMBERS, _SMALLEST_BATCH = 2**20, 256


class Layout:
    """The steps of a tape, with a rotation moved up to an earlier one about the same axis.

    The first of such a pair does nothing, and its column is the XOR of both signs. That bit picks
    the sum or the difference of the angles for the second, whose column is the first's sign. A
    layer of T gates and the layer that undoes it then cost nothing where no fault lies between.
    """

    def __init__(self, tape: Tape) -> None:
        partners = _earlier_partners(tape.steps)
        places = np.where(partners == NONE, np.arange(len(partners)), partners)
        order = np.argsort(places, kind="stable")
        self.steps, self._room = tape.steps[order], tape.room[order]
        self.collapses = np.flatnonzero(self.steps[:, KIND] == COLLAPSE)
        self._links = np.where(self.steps[:, KIND] == COLLAPSE, SAME_SIGN, tape.links[order])
        self._angles = np.repeat(tape.angles[order, None], 2, axis=1)
        self._later = later = np.flatnonzero(partners[order] != NONE)
        sign = 1 - ((self.steps[later, PHASE] - self.steps[later - 1, PHASE]) & 2)
        sums = sign[:, None] * self._angles[later - 1] + self._angles[later] * [1, -1]
        cancels = np.abs(np.sin(sums / 2)) < _NO_TURN
        self._angles[later], self._angles[later - 1] = np.where(cancels, 0, sums), 0

    def sign_columns(self) -> tuple[Array, Array]:
        """Return columns of the tape's rows, and for each a step whose column it is added to."""
        own = np.delete(np.arange(len(self.steps)), self._later)
        links = self._links[np.concatenate([own, self._later, self._later - 1])]
        steps = np.concatenate([own, self._later - 1, self._later])
        return links[links != SAME_SIGN], steps[links != SAME_SIGN]

    def course(self, columns: Array, free_steps: Array, byproducts: Array, outputs: int) -> Course:
        """`columns` has the bit of each step, and `byproducts` a row for each of `free_steps`."""
        pickers, frees = np.full((2, len(self.steps)), NONE)
        pickers[self._later] = columns[self._later - 1]
        frees[free_steps] = np.arange(len(free_steps))
        branchings = np.cumsum(frees[::-1] != NONE)[::-1]
        floors = np.where((frees != NONE) & (branchings > _FEW_BRANCHINGS), 1.0, _LOW_FLOOR)
        floors[(frees != NONE) & (branchings == 1)] = 0
        return Course(
            self.steps,
            columns,
            np.stack([np.cos(self._angles / 2), np.sin(self._angles / 2)], axis=-1),
            pickers,
            frees,
            np.ascontiguousarray(byproducts),
            floors,
            self._room,
            costs.dense_step_seconds(self.steps[:, WIDTH_BEFORE]),
            pack_rows(np.ones(outputs, np.uint8)),
            np.zeros((0, 2)),
        )


def _earlier_partners(steps: Array) -> Array:
    """Return for each step an earlier rotation about its axis that it commutes back to, or NONE."""
    partners = np.full(len(steps), NONE)
    waiting: dict[tuple[int, int], int] = {}
    for index, (kind, _, _, x, z, _) in enumerate(steps.tolist()):
        if kind != SPIN or len(waiting) > _PAIRING_WINDOW:
            waiting = {}
        elif (x, z) in waiting:
            partners[index] = waiting.pop((x, z))
        else:
            waiting = {
                axis: step
                for axis, step in waiting.items()
                if not (axis[0] & z ^ axis[1] & x).bit_count() & 1
            }
            waiting[x, z] = index
    return partners


class Passed(NamedTuple):
    ends: Ends
    seconds: float  # as predicted from the work done
    thinned: bool


def run_course(
    course: Course,
    rows: Array,
    weights: Array,
    threshold: float,
    stream: Array,
    stop: Array,
    most_seconds: float = math.inf,
    list_shots: bool = False,
) -> Passed | None:
    """Pass rows[row, word], without their checks. Return None if stopped or out of time."""
    words = len(course.outputs)
    ends = Ends(
        np.zeros(len(rows)),
        np.zeros(len(rows)),
        np.zeros(64 * words),
        np.empty((int(weights.sum()) if list_shots else 0, words), np.int64),
        np.zeros(1, np.int64),
    )
    batch, listings = _batch(course, len(rows)), len(course.byproducts) + 1
    depth = batch.bit_length() + listings + 1
    party = Party(
        np.ascontiguousarray(rows),
        np.empty(batch * listings + 1, np.int64),
        np.empty(batch * listings + 1),
        aligned_zeros((_arena_floats(course, batch),), np.float64),
        np.zeros((depth, GROUP_FIELDS), np.int64),
        np.zeros(depth),
        np.zeros((depth, rows.shape[1]), np.int64),
        stream,
        float(threshold),
        np.zeros(2),
    )
    for first in range(0, len(rows), batch):
        count = min(batch, len(rows) - first)
        party.members[:count] = np.arange(first, first + count)
        party.weights[:count] = weights[first : first + count]
        if not pass_rows(course, party, count, ends, float(most_seconds), stop):
            return None
    return Passed(ends, float(party.meter[SECONDS]), bool(party.meter[THINNED]))


def course_bytes(course: Course, rows: int) -> float:
    """Return the memory that `run_course` takes beside its arguments and the listed shots."""
    batch = _batch(course, rows)
    return 8.0 * _arena_floats(course, batch) + 16.0 * (batch * (len(course.byproducts) + 1) + rows)


def widest(course: Course) -> int:
    return int(course.steps[:, WIDTH_BEFORE].max(initial=0))


def _batch(course: Course, rows: int) -> int:
    frees = len(course.byproducts)
    return max(1, rows if frees <= 1 else min(rows, max(_SMALLEST_BATCH, _MEMBERS // frees)))


def _arena_floats(course: Course, batch: int) -> int:
    """Every split on the way to a step holds a state. The earliest hold the most."""
    sorted_on = course.room[course.columns != NONE][: batch.bit_length() - 1]
    held = course.room[course.frees != NONE].sum(dtype=float) + sorted_on.sum(dtype=float)
    return int(held + course.room.max(initial=BLOCK))
