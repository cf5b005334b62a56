"""The mean of one observable by Pauli propagation, within a budget.

Dropping a term c * Q changes the mean by at most |c|, since the mean of a Pauli in any state lies
in [-1, 1]. So the dropped sizes add up to a bound on the error.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.qubits import unit_costs
from noisymagic.qubits.observables.keys import KeyedSteps
from noisymagic.qubits.observables.terms import (
    COUNT,
    MADE,
    MERGED,
    ROOM_WANTED,
    SCANNED,
    SCANS_FOR_A_TERM,
    STEPS_LEFT,
    Terms,
    propagate,
)

_SLICE_SECONDS = 0.02  # between two looks at the budget and at Ctrl-C

_FIRST_ROOM = 1 << 10
_MOST_ROOM = 1 << 30  # The hash table numbers terms and slots in 32 bits.
# Once a sum has this many terms, and they seldom merge, a sample of them forecasts its growth.
_FORECAST_FROM, _SAMPLE, _SELDOM = 1 << 17, 1 << 11, 0.02
_MARGIN = 30  # A forecast counts only if it is this many times past a limit.


class Budget(NamedTuple):
    seconds: float
    memory_bytes: float
    tick: Callable[[], None]  # is called now and then, and raises to stop the work


class Mean(NamedTuple):
    value: float
    error_bound: float
    seconds: float


class Overrun(NamedTuple):
    """What an attempt would have needed: by a forecast, or else at the least."""

    terms: float
    memory_bytes: float
    needed_seconds: float
    forecast: bool
    seconds: float  # spent on finding out


class _TooCoarse(NamedTuple):
    seconds: float


def exact_mean(steps: KeyedSteps, weights: Array, budget: Budget) -> Mean | Overrun:
    """`weights` has a number for each of the encoded terms."""
    outcome = _attempt(steps, weights, 0.0, 0.0, budget)
    assert not isinstance(outcome, _TooCoarse)
    return outcome


def bounded_mean(steps: KeyedSteps, weights: Array, error: float, budget: Budget) -> Mean | Overrun:
    """Drop ever smaller terms, until their sizes add up to `error` at most."""
    threshold, spent = error / 16, 0.0
    while True:
        left = budget._replace(seconds=budget.seconds - spent)
        outcome = _attempt(steps, weights, threshold, error, left)
        spent += outcome.seconds
        if not isinstance(outcome, _TooCoarse):
            return outcome._replace(seconds=spent)
        threshold /= 4


def _attempt(
    steps: KeyedSteps, weights: Array, threshold: float, error: float, budget: Budget
) -> Mean | Overrun | _TooCoarse:
    terms = _first_terms(steps, weights)
    counters, forecast_from = terms.counters, _FORECAST_FROM
    while True:
        budget.tick()
        effort = (
            min(_SLICE_SECONDS, budget.seconds - _seconds(counters)) / unit_costs.PROPAGATION_TERM
        )
        propagate(steps, terms, threshold, int(effort))
        spent = _seconds(counters)
        if terms.dropped[0] > error:
            return _TooCoarse(spent)
        if not counters[STEPS_LEFT]:
            return Mean(terms.weights[: counters[COUNT]].sum(), terms.dropped[0], spent)
        wanted = int(max(counters[ROOM_WANTED], counters[COUNT]))
        if spent + unit_costs.PROPAGATION_TERM > budget.seconds or wanted > _room(
            terms, budget.memory_bytes
        ):
            return Overrun(wanted, wanted * _bytes_each(terms), spent, False, spent)
        if wanted >= forecast_from and counters[MERGED] < _SELDOM * counters[MADE]:
            forecast_from = 4 * wanted
            peak, seconds, dropped = _forecast(steps, terms, threshold, budget.tick)
            size = peak * _bytes_each(terms)
            if size > _MARGIN * budget.memory_bytes or seconds > _MARGIN * budget.seconds:
                return Overrun(peak, size, spent + seconds, True, spent)
            if dropped > _MARGIN * error:
                return _TooCoarse(spent)
        if counters[ROOM_WANTED]:
            room = min(3 * wanted, _room(terms, budget.memory_bytes))
            terms = _moved(terms, np.s_[: counters[COUNT]], room)


def _first_terms(steps: KeyedSteps, weights: Array) -> Terms:
    listed = np.flatnonzero(steps.in_a[steps.starts[-1] :])
    keys, phases = steps.flips[steps.starts[-1] + listed], steps.phases[steps.starts[-1] + listed]
    keys[:, 0] |= phases & 1
    weights = weights[listed] * (1 - (phases & 2))
    if len(keys) > 1:
        keys, places = np.unique(keys, axis=0, return_inverse=True)
        weights = np.bincount(places.ravel(), weights)
    counters = np.zeros(6, np.int64)
    counters[STEPS_LEFT] = len(steps.kinds)
    return _new_terms(keys.T, weights, max(_FIRST_ROOM, 2 * len(keys)), counters, np.zeros(1))


def _new_terms(keys: Array, weights: Array, room: int, counters: Array, dropped: Array) -> Terms:
    terms = Terms(
        np.empty((len(keys), room), np.int64),
        np.empty(room),
        np.empty(room, np.int32),
        np.empty(2 << (room - 1).bit_length(), np.int64),
        np.bitwise_or.reduce(keys, axis=1),
        np.zeros(len(keys), np.int64),
        counters,
        dropped,
    )
    terms.keys[:, : len(weights)], terms.weights[: len(weights)] = keys, weights
    counters[COUNT] = len(weights)
    return terms


def _moved(terms: Terms, columns: slice | Array, room: int) -> Terms:
    keys, weights = terms.keys[:, columns], terms.weights[columns]
    return _new_terms(keys, weights, room, terms.counters, terms.dropped)


def _bytes_each(terms: Terms) -> int:
    """Key and weight twice, since they are copied to grow; a signature, and up to four slots."""
    return 16 * (len(terms.keys) + 1) + 4 + 32


def _room(terms: Terms, memory_bytes: float) -> int:
    return int(min(_MOST_ROOM, memory_bytes / _bytes_each(terms)))


def _seconds(counters: Array) -> float:
    return (
        float(counters[SCANNED] + SCANS_FOR_A_TERM * counters[MADE]) * unit_costs.PROPAGATION_TERM
    )


def _forecast(
    steps: KeyedSteps, terms: Terms, threshold: float, tick: Callable[[], None]
) -> tuple[float, float, float]:
    """Return the most terms, the seconds and the dropped size that the other steps would bring.

    A random sample goes on in place of the sum, and is thinned whenever it fills its room. It meets
    too few equals, so it never stands for more terms than the span of its keys holds.
    """
    random = np.random.default_rng(0)
    sample = terms._replace(counters=terms.counters.copy(), dropped=np.zeros(1))
    counters = sample.counters
    scale, peak, seconds, dropped = 1.0, 0.0, 0.0, 0.0
    while counters[STEPS_LEFT] and counters[COUNT]:
        tick()
        count = int(counters[COUNT])
        kept = random.choice(count, min(count, _SAMPLE), replace=False)
        room = 4 * _SAMPLE if count > _SAMPLE else max(4 * _SAMPLE, int(counters[ROOM_WANTED]))
        sample = _moved(sample, kept, room)
        words = (steps.key_bits[counters[STEPS_LEFT]] + 63) >> 6
        whole = min(scale * count, 2.0 ** _rank(sample.keys[:words, : len(kept)]))
        scale, peak = whole / len(kept), max(peak, whole)
        counters[SCANNED] = counters[MADE] = sample.dropped[0] = 0
        propagate(steps, sample, threshold, 1 << 62)
        seconds += scale * _seconds(counters)
        dropped += scale * float(sample.dropped[0])
    return peak, seconds, dropped


def _rank(keys: Array) -> int:
    """Return the dimension that the first keys span, given as [word, term]."""
    basis: list[int] = []
    for column in keys.T[:128]:
        vector = int.from_bytes(column.tobytes())
        for row in basis:
            vector = min(vector, vector ^ row)
        if vector:
            basis.append(vector)
    return len(basis)
