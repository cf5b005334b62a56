"""A few timings of one call, and their median and spread."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Sequence

from benchmarks.report import figure


def seconds_of(
    call: Callable[[], object], runs: int, clock: Callable[[], float] = time.process_time
) -> list[float]:
    times = []
    for _ in range(runs):
        start = clock()
        call()
        times.append(clock() - start)
    return times


def in_turns(
    calls: Sequence[Callable[[], object]], runs: int, clock: Callable[[], float] = time.process_time
) -> list[list[float]]:
    """Return the times of each call. They take turns, so that a slow spell falls on them all."""
    rounds = [[seconds_of(call, 1, clock)[0] for call in calls] for _ in range(runs)]
    return [list(times) for times in zip(*rounds, strict=True)]


def spread(values: Sequence[float]) -> str:
    return f"{figure(statistics.median(values))} ({figure(min(values))} to {figure(max(values))})"


def ratio(above: Sequence[float], below: Sequence[float]) -> str:
    return figure(statistics.median(above) / statistics.median(below))
