"""The search for a smallest set of faults with which a shot can be kept and fail.

An event is one branch of one channel. Sets of 0, 1, 2, ... events are built in turn. While a check
is lit, the next event must flip it, so only sets that pass every linear check are ever completed.
One pass over the tape then tells whether each can be kept with a flipped observable.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noisymagic.errors import TooCostlyError
from noisymagic.kernels.bits import unpack_rows
from noisymagic.kernels.jit import Array
from noisymagic.kernels.matrices import move_columns, row_reduce
from noisymagic.kernels.streams import new_stream
from noisymagic.qubits import unit_costs
from noisymagic.qubits.checks.courses import run_course
from noisymagic.qubits.checks.elimination import Reduced
from noisymagic.qubits.checks.sources import (
    branch_rows,
    branches_of,
    distinct_rows,
    faults_by_channel,
)

_LEAST_CLOCK_SECONDS = 1.0  # Below this, only the predicted time ends a search.
_SLAB = 2**16  # sets that are extended at once
_MAX_COINS = 16
_FEW_OUTCOMES, _GLANCE = 10, 2.0**-6
_SMALL_SPAN = 12  # dimensions, up to which every row that passes the checks is tried
_NEVER_FAILS = "No set of faults can make a kept shot fail, so the circuit has no fault distance."


class Event(NamedTuple):
    fault: int  # an index into `Reduced.faults`
    mask: int  # of the channel's generators; 1 for a fault with one row


class _Sets(NamedTuple):
    events: Array  # [set, member]
    rows: Array  # [set, word]
    floors: Array  # [set]: further events must have higher numbers than this


def smallest_failing_set(reduced: Reduced, max_seconds: float, stop: Array) -> list[Event]:
    """Raise ValueError if there is none, and TooCostlyError past `max_seconds` or if stopped."""
    search, spent = _Search(reduced, max_seconds, stop), [0.0, 0.0]
    for size in range(len(reduced.faults.chances) + 1):
        if (
            size > 2
            and search.seconds + spent[-1] ** 2 / (spent[-2] + unit_costs.FAULT_SET_SIZE)
            > max_seconds
        ):
            raise _too_costly(size, max_seconds)
        before = search.seconds
        if (found := search.failing_set(size)) is not None:
            return found
        if size == 0 and search.never_fails():
            break
        if size == 0:  # The kernels are compiled by now.
            search.deadline = time.monotonic() + max(max_seconds, _LEAST_CLOCK_SECONDS)
        spent.append(search.seconds - before)
    raise ValueError(_NEVER_FAILS)


def _too_costly(size: int, max_seconds: float) -> TooCostlyError:
    known = f"The fault distance is at least {size}. " if size else ""
    return TooCostlyError(
        f"{known}Trying the sets of {size} fault(s) would take more than "
        f"max_seconds={max_seconds:g}. Try a higher limit."
    )


class _Search:
    def __init__(self, reduced: Reduced, max_seconds: float, stop: Array) -> None:
        if len(reduced.coins) > _MAX_COINS:
            raise TooCostlyError(
                f"{len(reduced.coins)} random outcomes reverse rotations of this circuit, and each "
                f"doubles the search for faults. The limit is {_MAX_COINS}."
            )
        self.seconds, self._max_seconds, self._size = 0.0, max_seconds, 0
        self.deadline = math.inf
        self._course, self._words, self._stop = reduced.course, reduced.check_words, stop
        # One random observable is enough to fail whatever is kept.
        coins = np.concatenate([reduced.coins, reduced.loose_coins[:1]])
        self._tosses = _span(coins[:, self._words :])
        self._events, self._owners, rows = _events_of(reduced)
        self._starters = int(rows[:, self._words :].any(axis=1).sum())

        # The lowest lit check is the one that the fewest events flip.
        flips = unpack_rows(rows[:, : self._words], 64 * self._words)
        order = np.argsort(flips.sum(axis=0), kind="stable")
        destinations = np.arange(64 * rows.shape[1])
        destinations[order] = np.arange(len(order))
        moved = move_columns(np.vstack([reduced.base, rows]), destinations, len(destinations))
        self._base, self._rows = moved[:1], moved[1:]
        checks, self._flipping = np.nonzero(flips.T[order])
        self._flipping_keys = checks * (len(rows) + 1) + self._flipping
        self._widest = int(flips.sum(axis=1).max(initial=0))
        self._mixers = new_stream(0, 0)[0].astype(np.int64) ** np.arange(1, self._words + 1) | 1
        keys = self._keys(self._rows)
        self._by_key = np.argsort(keys, kind="stable")
        self._sorted_keys = keys[self._by_key]

    def failing_set(self, size: int) -> list[Event] | None:
        self._size = size
        empty = _Sets(np.zeros((1, 0), np.int64), self._base, np.array([-1]))
        for sets in self._completions(empty, size):
            tails = sets.rows[:, self._words :]
            firsts, _ = distinct_rows(tails)
            # A failure that thinning finds is real, and spares the sum over many free outcomes.
            many = len(self._course.byproducts) > _FEW_OUTCOMES
            chances = self._failing(tails[firsts], _GLANCE if many else 0.0)
            if many and not chances.any():
                chances = self._failing(tails[firsts])
            if chances.any():
                best = sets.events[firsts[np.argmax(chances)]]
                return [Event(*event) for event in self._events[best].tolist()]
        return None

    def never_fails(self) -> bool:
        """Return True if the rows that pass the checks are few, and none of them fails."""
        rows, base = self._rows.copy(), self._base[0].copy()
        pivots = row_reduce(rows, 0, 64 * self._words)
        for column, row in zip(pivots.tolist(), rows, strict=False):
            base ^= row * (base[column >> 6] >> (column & 63) & 1)
        tails = rows[len(pivots) :, self._words :].copy()
        rank = len(row_reduce(tails, 0, 64 * tails.shape[1]))
        work = 2.0 ** min(99, rank) * len(self._tosses) * self._course.seconds.sum()
        if rank > _SMALL_SPAN or work > 1:
            return False
        return not self._failing(_span(tails[:rank]) ^ base[self._words :]).any()

    def _failing(self, tails: Array, threshold: float = 0.0) -> Array:
        """Return the chance of each row to be kept and fail, up to a common factor."""
        chances = []
        for part in np.array_split(tails, math.ceil(len(tails) * len(self._tosses) / _SLAB)):
            rows = (part[:, None] ^ self._tosses).reshape(-1, tails.shape[1])
            left = self._max_seconds - self.seconds
            passed = run_course(
                self._course, rows, np.ones(len(rows)), threshold, new_stream(), self._stop, left
            )
            if passed is None:
                raise _too_costly(self._size, self._max_seconds)
            self.seconds += passed.seconds
            chances.append(passed.ends.failed.reshape(-1, len(self._tosses)).sum(axis=1))
        return np.concatenate(chances)

    def _keys(self, rows: Array) -> Array:
        checks = rows[:, : self._words]
        return (checks ^ checks >> 29) @ self._mixers

    def _completions(self, sets: _Sets, more: int) -> Iterator[_Sets]:
        """Yield the ways to pass every check with `more` further events."""
        lit = np.bitwise_count(sets.rows[:, : self._words]).sum(axis=1, dtype=np.int64)
        hopeful = lit <= more * self._widest
        sets, lit = _Sets(*(field[hopeful] for field in sets)), lit[hopeful]
        if not len(lit):
            return
        if not more:
            yield sets
            return
        pool, starts, ends = self._last_events(sets) if more == 1 else self._next_events(sets, lit)
        counts = np.maximum(ends - starts, 0)
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _SLAB)) + 1
        for first, end in itertools.pairwise([0, *cuts.tolist(), len(counts)]):
            sizes = counts[first:end]
            parents = np.repeat(np.arange(first, end), sizes)
            places = np.arange(len(parents)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
            events = pool[starts[parents] + places]
            self.seconds += len(events) * (
                unit_costs.FAULT_SET + unit_costs.FAULT_SET_WORD * sets.rows.shape[1]
            )
            late = self.seconds > self._max_seconds or time.monotonic() > self.deadline
            if late or self._stop[0]:
                raise _too_costly(self._size, self._max_seconds)
            yield from self._completions(self._extended(sets, lit, parents, events), more - 1)

    def _last_events(self, sets: _Sets) -> tuple[Array, Array, Array]:
        """Return a list of events, and each set's range of those that may clear all its checks."""
        keys = self._keys(sets.rows)
        starts = np.searchsorted(self._sorted_keys, keys, "left")
        return self._by_key, starts, np.searchsorted(self._sorted_keys, keys, "right")

    def _next_events(self, sets: _Sets, lit: Array) -> tuple[Array, Array, Array]:
        """Like `_last_events`, for those that flip a set's lowest lit check.

        With none lit, the set goes on with the lowest of its remaining events. That one changes
        the tape or an output: otherwise none of them would, and the set would not be smallest.
        """
        checks = sets.rows[:, : self._words]
        word = np.argmax(checks != 0, axis=1)
        lowest = checks[np.arange(len(word)), word]
        check = 64 * word + np.bitwise_count((~lowest & (lowest - 1)).view(np.uint64))
        stride, listed = len(self._rows) + 1, len(self._flipping)
        starts = np.searchsorted(self._flipping_keys, check * stride + sets.floors + 1)
        ends = np.searchsorted(self._flipping_keys, (check + 1) * stride)
        return (
            np.append(self._flipping, np.arange(self._starters)),
            np.where(lit, starts, listed + sets.floors + 1),
            np.where(lit, ends, listed + self._starters),
        )

    def _extended(self, sets: _Sets, lit: Array, parents: Array, events: Array) -> _Sets:
        members = sets.events[parents]
        allowed = (self._owners[members] != self._owners[events, None]).all(axis=1)
        allowed &= events > sets.floors[parents]
        parents, events = parents[allowed], events[allowed]
        return _Sets(
            np.column_stack([members[allowed], events]),
            sets.rows[parents] ^ self._rows[events],
            np.where(lit[parents], sets.floors[parents], events),
        )


def _span(rows: Array) -> Array:
    span = np.zeros((1, rows.shape[1]), np.int64)
    for row in rows:
        span = np.concatenate([span, span ^ row])
    return span


def _events_of(reduced: Reduced) -> tuple[Array, Array, Array]:
    """Return [event, field], an owner that two events of a set may not share, and [event, word].

    If every product of a channel's errors is one of them, a smallest set never needs two. Among
    such events, one of each row is then enough. Those that flip more than checks come first.
    """
    faults, words = reduced.faults, len(reduced.base)
    single = np.flatnonzero((faults.channels < 0) & (faults.chances > 0))
    events = [np.column_stack([single, np.ones((len(single), 2), np.int64)])]
    all_rows = [faults.rows[faults.starts[single]]]
    for channel, which in faults_by_channel(faults):
        masks, _ = branches_of(reduced.channels, channel)
        closed = len(masks) == 2 ** int(reduced.channels.generators[channel]) - 1
        fields = np.broadcast_arrays(which[:, None], masks, int(closed))
        events.append(np.stack(fields, axis=-1).reshape(-1, 3))
        all_rows.append(branch_rows(faults, which, masks).reshape(-1, words))
    listed, rows = np.concatenate(events), np.concatenate(all_rows)
    order = np.argsort(-listed[:, 2], kind="stable")
    listed, rows = listed[order], rows[order]
    firsts, kinds = distinct_rows(rows)
    needed = (firsts[kinds] == np.arange(len(rows))) | (listed[firsts[kinds], 2] == 0)
    kept = np.flatnonzero(needed & rows.any(axis=1))
    kept = kept[np.argsort(~rows[kept, reduced.check_words :].any(axis=1), kind="stable")]
    owners = np.where(listed[kept, 2], -1 - np.arange(len(kept)), listed[kept, 0])
    return listed[kept, :2], owners, rows[kept]
