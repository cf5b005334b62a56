"""The walk over the linear checks, which leaves the rows that pass them all, with their weights.

A stage settles one check. Weight that takes any of the stage's faults moves from the table of
settled rows to that of owing ones, and comes back once it has taken its last. An owing row whose
check is lit owes an odd number of flips of it; any other owes an even number, and some fault.
Each fault is taken with its chance given that debt, so no weight is lost inside a stage.

Weights are shot counts, split by binomial draws, or probabilities, thinned by Russian roulette.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from noisymagic.kernels.bits import popcount
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import uniform
from noisymagic.qubits.checks.draws import COUNTING, binomial, exponential, roulette
from noisymagic.qubits.checks.table import SIZE, Table, clear, drop_empty_rows, is_full, place_of
from noisymagic.qubits.unit_costs import WALK_LOOK, WALK_MOVE

# The fields of a split: the chances of leaving and of staying, and -log of the latter.
LEAVE, STAY, HAZARD = 0, 1, 2
# Places in a meter.
SECONDS, THINNED = 0, 1


class Stages(NamedTuple):
    """Stage s has the faults starts[s] to starts[s + 1] - 1. Rows start with their checks."""

    check_words: int
    starts: Array
    checks: Array  # [stage, 2]: the word and the mask of its check; the mask is 0 if it has none
    entries: Array  # [stage, lit, field]: settled weight that starts to owe, or dies if not lit
    spared: Array  # [stage]: the share of that unlit weight that does not die
    rows: Array  # [fault, word]
    takes: Array  # [fault, lit, field]: owing weight that takes the fault
    owes_more: Array  # [fault, field]: weight that it leaves unlit, and that takes a further one
    ends_source: Array  # [fault]: false if the next is another branch of the same source
    promise: Array  # [checks lit]: a guess at the chance of clearing them
    reach: Array  # [stage]: the most later checks that one of its faults flips


class Walker(NamedTuple):
    settled: Table
    owing: Table
    row: Array  # scratch
    stream: Array
    threshold: float  # weight times promise is thinned below this; or COUNTING
    meter: Array  # predicted seconds so far, and 1 once anything is thinned


@kernel
def walk(stages: Stages, walker: Walker, most_seconds: float, stop: Array) -> bool:
    """Take `walker.settled` through all stages. Return False if stopped, or out of room or time."""
    settled, owing = walker.settled, walker.owing
    for stage in range(len(stages.checks)):
        clear(owing)
        if walker.threshold == COUNTING:
            empty = _enter_counts(stages, stage, walker)
        else:
            empty = _enter_weights(stages, stage, walker)
        walker.meter[SECONDS] += WALK_LOOK * settled.sizes[SIZE]
        if 3 * empty > settled.sizes[SIZE]:
            drop_empty_rows(settled)
        for fault in range(stages.starts[stage], stages.starts[stage + 1]):
            walker.meter[SECONDS] += WALK_LOOK * owing.sizes[SIZE]
            if walker.threshold == COUNTING:
                _take_counts(stages, stage, fault, walker)
            else:
                _take_weights(stages, stage, fault, walker)
            if stages.ends_source[fault]:
                _welcome_arrivals(owing)
            if is_full(settled) or is_full(owing):
                return False
            if stopped(stop) or walker.meter[SECONDS] > most_seconds:
                return False
    drop_empty_rows(settled)
    return True


@inlined
def _welcome_arrivals(table: Table) -> None:
    for index in range(table.sizes[SIZE]):
        table.weights[index] += table.arriving[index]
        table.arriving[index] = 0.0


@inlined
def _start_owing(walker: Walker, index: int, weight: float) -> None:
    walker.meter[SECONDS] += WALK_MOVE
    walker.owing.weights[place_of(walker.owing, walker.settled.rows[index])] += weight


@inlined
def _apply_fault(stages: Stages, fault: int, walker: Walker, index: int) -> None:
    """Overwrite `walker.row` with an owing row after the fault."""
    for word in range(len(walker.row)):
        walker.row[word] = walker.owing.rows[index, word] ^ stages.rows[fault, word]


@kernel
def _deliver(walker: Walker, settled: float, owing: float) -> None:
    """Add weight to `walker.row` in either table."""
    if settled:
        walker.meter[SECONDS] += WALK_MOVE
        walker.settled.weights[place_of(walker.settled, walker.row)] += settled
    if owing:
        walker.meter[SECONDS] += WALK_MOVE
        walker.owing.arriving[place_of(walker.owing, walker.row)] += owing


@inlined
def _leavers(shots: float, split: Array, wait: float, stream: Array) -> float:
    """Return how many shots leave, given that the first does so after a hazard of `wait`.

    One exponential wait runs through the shots of many rows, so a row that none leaves is cheap.
    """
    later = max(0.0, shots - 1 - math.floor(wait / split[HAZARD]))
    return 1 + binomial(later, split[LEAVE], stream)


@kernel
def _enter_counts(stages: Stages, stage: int, walker: Walker) -> int:
    """Move shots from the settled rows to the owing ones. Return how many rows are left empty."""
    table, word, mask = walker.settled, stages.checks[stage, 0], stages.checks[stage, 1]
    wait, empty = exponential(walker.stream), 0
    for index in range(table.sizes[SIZE]):
        shots, lit = table.weights[index], int(table.rows[index, word] & mask != 0)
        hazard = shots * stages.entries[stage, lit, HAZARD]
        if wait < hazard:
            leaving = _leavers(shots, stages.entries[stage, lit], wait, walker.stream)
            shots -= leaving
            if not lit:
                leaving = binomial(leaving, stages.spared[stage], walker.stream)
            _start_owing(walker, index, leaving)
            wait = exponential(walker.stream)
        else:
            wait -= hazard
        table.weights[index] = shots * (1 - lit)
        empty += table.weights[index] == 0
    return empty


@kernel
def _take_counts(stages: Stages, stage: int, fault: int, walker: Walker) -> None:
    table, word, mask = walker.owing, stages.checks[stage, 0], stages.checks[stage, 1]
    wait = exponential(walker.stream)
    for index in range(table.sizes[SIZE]):
        shots, lit = table.weights[index], int(table.rows[index, word] & mask != 0)
        hazard = shots * stages.takes[fault, lit, HAZARD]
        if wait >= hazard:
            wait -= hazard
            continue
        taking = owing = _leavers(shots, stages.takes[fault, lit], wait, walker.stream)
        table.weights[index] = shots - taking
        _apply_fault(stages, fault, walker, index)
        if not walker.row[word] & mask:
            owing = binomial(taking, stages.owes_more[fault, LEAVE], walker.stream)
        _deliver(walker, taking - owing, owing)
        wait = exponential(walker.stream)


@kernel
def _enter_weights(stages: Stages, stage: int, walker: Walker) -> int:
    """Like `_enter_counts`, for probabilities."""
    table, word, mask = walker.settled, stages.checks[stage, 0], stages.checks[stage, 1]
    empty = 0
    for index in range(table.sizes[SIZE]):
        weight, lit = table.weights[index], int(table.rows[index, word] & mask != 0)
        if weight:
            others = -lit
            for each in range(word, stages.check_words):
                others += popcount(table.rows[index, each])
            share = stages.entries[stage, lit, LEAVE] * (1.0 if lit else stages.spared[stage])
            leaving = _thin(walker, weight * share, _promise(stages, stage, others, 2 - lit))
            if leaving:
                _start_owing(walker, index, leaving)
            table.weights[index] = weight * stages.entries[stage, 0, STAY] * (1 - lit)
        empty += table.weights[index] == 0
    return empty


@inlined
def _promise(stages: Stages, stage: int, lit: int, owed: int) -> float:
    """An owing row's weight has paid for the faults that it owes, which may clear checks."""
    return stages.promise[max(0, lit - owed * stages.reach[stage])]


@inlined
def _thin(walker: Walker, weight: float, promise: float) -> float:
    if weight * promise >= walker.threshold or not weight:
        return weight
    walker.meter[THINNED] = 1.0
    return roulette(weight, walker.threshold / promise, walker.stream)


@kernel
def _take_weights(stages: Stages, stage: int, fault: int, walker: Walker) -> None:
    """Like `_take_counts`, for probabilities.

    The light parts are laid end to end, and a comb with a random offset picks among them. Each is
    so kept with the chance that roulette gives it, and their number hardly varies.
    """
    table, word, mask = walker.owing, stages.checks[stage, 0], stages.checks[stage, 1]
    threshold, flips = walker.threshold, int(stages.rows[fault, word] & mask != 0)
    gap, thinned = threshold * uniform(walker.stream), False
    for index in range(table.sizes[SIZE]):
        weight, lit = table.weights[index], int(table.rows[index, word] & mask != 0)
        taking = weight * stages.takes[fault, lit, LEAVE]
        table.weights[index] = weight * stages.takes[fault, lit, STAY]
        owes = lit ^ flips
        others = -owes
        for each in range(word, stages.check_words):
            others += popcount(table.rows[index, each] ^ stages.rows[fault, each])
        promise = _promise(stages, stage, others, owes)
        if taking * promise < threshold:
            thinned |= taking > 0
            gap -= taking * promise
            if gap >= 0:
                continue
            gap, taking = gap + threshold, threshold / promise
        _apply_fault(stages, fault, walker, index)
        if owes:
            _deliver(walker, 0.0, taking)
        else:
            promise = _promise(stages, stage, others, 2)
            more = _thin(walker, taking * stages.owes_more[fault, LEAVE], promise)
            _deliver(walker, taking * stages.owes_more[fault, STAY], more)
    walker.meter[THINNED] = max(walker.meter[THINNED], 1.0 * thinned)
