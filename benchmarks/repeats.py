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


def spread(values: Sequence[float]) -> str:
    return f"{figure(statistics.median(values))} ({figure(min(values))} to {figure(max(values))})"


def ratio(above: Sequence[float], below: Sequence[float]) -> str:
    return figure(statistics.median(above) / statistics.median(below))
