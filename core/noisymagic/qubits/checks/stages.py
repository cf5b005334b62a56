"""Ordering the linear checks, giving each source to the first that it flips, and walking them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import unpack_rows
from noisymagic.kernels.jit import Array
from noisymagic.kernels.matrices import move_columns
from noisymagic.qubits.checks.elimination import Reduced
from noisymagic.qubits.checks.sources import Sources, independent_sources
from noisymagic.qubits.checks.table import PEAK, SIZE, new_table, place_of, row_bytes
from noisymagic.qubits.checks.walk import SECONDS, THINNED, Stages, Walker, walk

_CERTAIN_HAZARD = 40.0  # exp(-40) is below the resolution of a uniform draw
_LARGEST_SUM = 1e250
_UNCHECKED_SOURCES = 32  # in one stage
_PROMISE = 0.3  # the guessed chance of clearing one more lit check


class Walked(NamedTuple):
    rows: Array  # [row, word], without the checks
    weights: Array
    peak: int  # the most rows in one table
    seconds: float  # as predicted from the work done
    thinned: bool


@dataclass(frozen=True)
class Itinerary:
    """A weight of exp(log_start) on the base row stands for one shot.

    The rest is the loss that every row suffers alike, which need not be walked.
    """

    stages: Stages
    base: Array
    log_start: float

    @property
    def row_bytes(self) -> int:
        """Memory for each row of capacity: in both tables, and in the result."""
        return 2 * row_bytes(len(self.base)) + 8 * (len(self.base) - self.stages.check_words + 1)

    def walk(
        self,
        weight: float,
        threshold: float,
        capacity: int,
        stream: Array,
        stop: Array,
        most_seconds: float = math.inf,
    ) -> Walked | None:
        """Return None if stopped, out of time, or if a table needs `capacity` rows."""
        settled, owing = (new_table(capacity, len(self.base)) for _ in range(2))
        settled.weights[place_of(settled, self.base)] = weight
        walker = Walker(settled, owing, self.base.copy(), stream, float(threshold), np.zeros(2))
        if not walk(self.stages, walker, float(most_seconds), stop):
            return None
        size = settled.sizes[SIZE]
        return Walked(
            settled.rows[:size, self.stages.check_words :].copy(),
            settled.weights[:size].copy(),
            int(max(settled.sizes[PEAK], owing.sizes[PEAK])),
            float(walker.meter[SECONDS]),
            bool(walker.meter[THINNED]),
        )


def plan_walk(reduced: Reduced, coins: Array) -> Itinerary | None:
    """Return None if a check has so many likely faults that their odds overflow."""
    sources = independent_sources(reduced.base, coins, reduced.faults, reduced.channels)
    words = reduced.check_words
    used = np.bitwise_or.reduce(np.vstack([sources.base, sources.rows]))[:words]
    order, stage_of = _order_checks(sources, np.flatnonzero(unpack_rows(used, 64 * words)), words)
    destinations = np.arange(64 * len(sources.base))
    destinations[order] = np.arange(len(order))
    moved = move_columns(np.vstack([sources.base, sources.rows]), destinations, len(destinations))

    strengths = np.bincount(sources.owners, sources.odds)
    branches = np.lexsort((sources.owners, -strengths[sources.owners], stage_of[sources.owners]))
    rows, odds, owners = moved[1 + branches], sources.odds[branches], sources.owners[branches]
    stage_of = stage_of[owners]
    starts = np.searchsorted(stage_of, np.arange(max(len(order), stage_of.max(initial=-1) + 1) + 1))
    numbers = np.arange(len(starts) - 1)
    checks = np.stack([numbers >> 6, 1 << (numbers & 63)], axis=1) * (numbers < len(order))[:, None]
    flips = rows[np.arange(len(rows)), checks[stage_of, 0]] & checks[stage_of, 1] != 0
    ends_source = np.diff(owners, append=-1) != 0
    sums, onward, totals = _sums_of_odds(odds, flips, ends_source, starts)
    if not totals.max(initial=0) < _LARGEST_SUM:
        return None

    # Odds are relative to no fault at all. The likelier parity of each check sets the common loss.
    even, odd = totals.T
    excess = np.maximum(even, odd - 1)
    unlit, lit = _split(excess, np.ones(len(odd))), _split(odd, np.maximum(1 + even - odd, 0))
    with_empty = onward + np.array([1, 0])
    completions = np.where(flips[:, None], with_empty[:, ::-1], with_empty)
    sizes = np.bitwise_count(rows[:, :words]).sum(axis=1, dtype=np.int64)
    reach = np.zeros(len(checks), np.int64)
    np.maximum.at(reach, stage_of, sizes - flips)
    stages = Stages(
        words,
        starts,
        checks,
        np.stack([unlit, lit], axis=1),
        np.divide(even, excess, out=np.ones(len(even)), where=excess > 0),
        rows,
        _split(odds[:, None] * completions, sums),
        _split(onward[:, 0], np.ones(len(rows))),
        ends_source,
        _promises(sizes, odds, len(order)),
        reach,
    )
    log_start = reduced.log_factor + np.log1p(excess).sum() - np.log1p(strengths).sum()
    return Itinerary(stages, moved[0], float(log_start))


def _order_checks(sources: Sources, checks: Array, words: int) -> tuple[Array, Array]:
    """Return the checks in order, and the stage of each source.

    A stage makes new rows in proportion to the square of its odds, so the check with the least
    odds left comes next. That also follows the edge of what is settled, which keeps few checks lit.
    """
    branches, places = np.nonzero(sources.rows[:, :words])
    entries, bits = np.nonzero(unpack_rows(sources.rows[branches, places, None], 64))
    columns, branches = 64 * places[entries] + bits, branches[entries]
    owners, odds = sources.owners[branches], sources.odds[branches]
    count = sources.owners.max(initial=-1) + 1
    by_column = np.argsort(columns, kind="stable")
    bounds = np.searchsorted(columns[by_column], np.arange(64 * words + 1))
    firsts = np.searchsorted(owners, np.arange(count + 1))
    left = np.full(64 * words, np.inf)
    left[checks] = np.bincount(columns, odds, 64 * words)[checks]
    order, stage_of = np.zeros(len(checks), np.int64), np.full(count, -1)
    for stage in range(len(checks)):
        order[stage] = check = np.argmin(left)
        taken = np.unique(owners[by_column[bounds[check] : bounds[check + 1]]])
        taken = taken[stage_of[taken] < 0]
        stage_of[taken] = stage
        sizes = firsts[taken + 1] - firsts[taken]
        gone = np.repeat(firsts[taken + 1] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
        np.subtract.at(left, columns[gone], odds[gone])
        left[check] = np.inf
    unchecked = np.flatnonzero(stage_of < 0)
    stage_of[unchecked] = len(checks) + np.arange(len(unchecked)) // _UNCHECKED_SOURCES
    return order, stage_of


def _sums_of_odds(
    odds: Array, flips: Array, ends_source: Array, starts: Array
) -> tuple[Array, Array, Array]:
    """Sum the odds of the sets of a stage's faults that are not empty, by their parity.

    Return [fault, parity] for the sets of later faults, [fault, parity] for those of later sources,
    and [stage, parity] for all sets.
    """
    later, onward, totals = [], [], []
    faults = list(zip(odds.tolist(), flips.tolist(), ends_source.tolist(), strict=True))
    for end, start in pairwise(starts[::-1].tolist()):
        even = odd = onward_even = onward_odd = 0.0
        for own, flipping, last in reversed(faults[start:end]):
            if last:
                onward_even, onward_odd = even, odd
            later.append((even, odd))
            onward.append((onward_even, onward_odd))
            even += own * (onward_odd if flipping else 1 + onward_even)
            odd += own * (1 + onward_even if flipping else onward_odd)
        totals.append((even, odd))
    first, second, third = (np.reshape(each[::-1], (-1, 2)) for each in (later, onward, totals))
    return first, second, third


def _split(leaving: Array, staying: Array) -> Array:
    """Return [..., field], the fields being those that `walk.py` names."""
    staying = np.where(leaving > 0, staying, 1.0)
    with np.errstate(divide="ignore", over="ignore"):
        hazards = np.minimum(np.log1p(leaving / staying), _CERTAIN_HAZARD)
    return np.stack([leaving / (leaving + staying), staying / (leaving + staying), hazards], -1)


def _promises(sizes: Array, odds: Array, count: int) -> Array:
    """Guess the chance of clearing so many lit checks: never less than the likeliest faults give.

    `sizes` has the number of checks that each fault flips.
    Any guess leaves the estimate unbiased. One that is too low gives it a heavy tail.
    """
    likeliest = np.zeros(sizes.max(initial=1) + 1)
    np.maximum.at(likeliest, sizes, odds)
    likeliest[1] = max(likeliest[1], _PROMISE)
    promises, cleared = np.ones(count + 1), np.arange(1, len(likeliest))
    for lit in range(1, count + 1):
        promises[lit] = max(1e-100, (likeliest[1:] * promises[np.maximum(lit - cleared, 0)]).max())
    return promises
