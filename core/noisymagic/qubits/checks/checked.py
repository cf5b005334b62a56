"""A post-selected program, ready to be walked and passed: with shot counts, or probabilities."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.kernels.streams import new_stream
from noisymagic.program.ops import Program
from noisymagic.program.selection import Selection
from noisymagic.qubits.checks.courses import course_bytes, run_course
from noisymagic.qubits.checks.draws import COUNTING
from noisymagic.qubits.checks.elimination import may_pass, reduce
from noisymagic.qubits.checks.passes import Course, Ends
from noisymagic.qubits.checks.stages import Itinerary, Walked, plan_walk
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.signs import SignMap, only_flips_signs, sign_map, table_size

NEVER_PASSES = "The post-selection can never pass: no shot has the required values."
# The branches of channels, and their copies, take this much for each bit of a sign map.
_BYTES_PER_BIT = 2
_FREE_BITS = 2**22  # Any route's own tables take about as much.
FEWEST_ROWS = 64
# What a stream is for.
WALKING, PASSING, STARTING, DEALING = range(4)


class Repeat(NamedTuple):
    """One unbiased estimate, in units of `Checked.unit`."""

    kept: float
    failed: float
    thinned: bool
    peak: int  # the most rows in one table
    seconds: float  # as predicted from the work done


@dataclass(frozen=True)
class Checked:
    itinerary: Itinerary
    course: Course
    loose_coins: Array  # [coin, word]: outputs that are flipped at random once the shots are listed
    outputs: int
    magic: int
    may_pass: bool  # false if the linear checks alone rule out every shot

    @property
    def unit(self) -> float:
        """The probability that a weight of 1 stands for."""
        return math.exp(self.itinerary.log_start)

    @property
    def pass_seconds(self) -> float:
        """The predicted time for one row, with one value of each free outcome."""
        return float(self.course.seconds.sum())

    def memory_bytes(self, capacity: int) -> float:
        return capacity * self.itinerary.row_bytes + course_bytes(self.course, capacity)

    def walk_shots(
        self, shots: float, capacity: int, seed: int, index: int, stop: Array
    ) -> Walked | None:
        """Walk shots that have survived the common loss. Return None if stopped.

        Giving up when a table overflows would favour the shots that make few rows. So the same
        draws are made again with more room.
        """
        while not stop[0]:
            stream = new_stream(seed, index, WALKING)
            walked = self.itinerary.walk(shots, COUNTING, capacity, stream, stop)
            if walked is not None:
                return walked
            capacity *= 2
        return None

    def pass_shots(
        self, walked: Walked, seed: int, index: int, stop: Array, list_shots: bool = False
    ) -> tuple[Ends, float] | None:
        """Return where the shots end and the predicted seconds, or None if stopped."""
        stream = new_stream(seed, index, PASSING)
        rows, counts = walked.rows, walked.weights
        passed = run_course(self.course, rows, counts, COUNTING, stream, stop, math.inf, list_shots)
        return None if passed is None else (passed.ends, passed.seconds)

    def weigh(
        self,
        threshold: float,
        capacity: int,
        most_seconds: float,
        seed: int,
        index: int,
        stop: Array,
    ) -> Repeat | None:
        """Thin below `threshold`. Return None if stopped, out of room or out of predicted time."""
        stream = new_stream(seed, index, WALKING)
        walked = self.itinerary.walk(1.0, threshold, capacity, stream, stop, most_seconds)
        if walked is None:
            return None
        left = most_seconds - walked.seconds
        passed = run_course(self.course, walked.rows, walked.weights, threshold, stream, stop, left)
        if passed is None:
            return None
        return Repeat(
            float(passed.ends.kept.sum()),
            float(passed.ends.failed.sum()),
            walked.thinned or passed.thinned,
            walked.peak,
            walked.seconds + passed.seconds,
        )


def signs_of(program: Program, max_bytes: float, merge: bool = True) -> SignMap | None:
    """Return None if the program does more than flip signs, or its tables take more memory."""
    shots = 2**40  # What the rows are worth is for the caller to say.
    bits, allowed = table_size(program, program.code, shots)
    fits = allowed and bits <= max(_FREE_BITS, max_bytes / _BYTES_PER_BIT)
    if not (fits and only_flips_signs(program.code)):
        return None
    return sign_map(lower(program, merge), shots)


def checked(signs: SignMap | None, selection: Selection, listing: bool = False) -> Checked | None:
    """Return None if the method does not apply. With `listing`, the outputs are whole shots."""
    reduced = None if signs is None else reduce(signs, selection, listing)
    if reduced is None:
        return None
    apart = len(reduced.loose_coins) if listing else 0
    itinerary = plan_walk(reduced, np.concatenate([reduced.coins, reduced.loose_coins[apart:]]))
    if itinerary is None:
        return None
    loose = reduced.loose_coins[:apart, reduced.check_words :][:, : len(reduced.course.outputs)]
    return Checked(
        itinerary, reduced.course, loose.copy(), reduced.outputs, reduced.magic, may_pass(reduced)
    )
