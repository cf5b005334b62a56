"""Lowering the threshold of the walk until repeats of it reach a precision.

Single walks scout ahead, and tell how fine the threshold must be and what that will cost. Fresh
repeats then give the answer. One finer walk is worth more than many coarse ones, so their number
rises only where memory allows no finer threshold.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from noisymagic.errors import TooCostlyError
from noisymagic.kernels.jit import Array
from noisymagic.qubits.checks.checked import FEWEST_ROWS, NEVER_PASSES, Checked, Repeat
from noisymagic.qubits.checks.table import MAX_ROWS
from noisymagic.running.execution.executors import open_pool
from noisymagic.running.execution.progress import Progress
from noisymagic.running.execution.runner import Runner
from noisymagic.running.options import Options
from noisymagic.running.planning.resources import memory_limit
from noisymagic.running.planning.schedule import hire
from noisymagic.running.rates.deadline import Deadline
from noisymagic.running.rates.repeats import CARRIERS, REPEATS, pooled
from noisymagic.running.rates.result import NEGLIGIBLE, ErrorRate, search_seconds

# A walk with nothing thinned is tried first, with so many rows and predicted seconds.
_EXACT_ROWS, _EXACT_SECONDS = 2**14, 0.05
_FIRST_THRESHOLD, _LAST_THRESHOLD, _STEP = 2.0**-8, 1e-200, 8.0
_THRESHOLD_PER_ERROR = 2.5  # The standard error of the repeats is seldom above 0.4 thresholds.
_COST_POWER = 0.7  # Rows and time grow about like this power of 1 / threshold, or more slowly.
_FULLNESS = 0.7  # of a table, as planned
_SLOWNESS = 2.0  # Large tables leave the cache, and so take up to this many times the prediction.
_START_SECONDS, _CHEAP_SECONDS = 1e-4, 0.01  # of one repeat
# The variance falls faster than the threshold, and one stray repeat can inflate it. So a miss
# lowers the threshold by only this power of the shortfall, and by at most this factor.
_CORRECTION_POWER, _LARGEST_CORRECTION = 0.7, 4.0
_MARGIN = 1.2
_REPEAT_BYTES, _REPEATS_IN_MEMORY = 2**29, 16


@dataclass(frozen=True)
class _Weighing:
    """The work of one round. A piece is the number of a repeat."""

    program: Checked
    threshold: float
    capacity: int
    most_seconds: float
    seed: int

    def __call__(self, index: int, stop: Array) -> Repeat | None:
        limits = self.capacity, self.most_seconds
        return self.program.weigh(self.threshold, *limits, self.seed, index, stop)


def _capacity_for(program: Checked, options: Options) -> int:
    """Return the rows that one repeat may hold. Threads have no say, or they would alter a seed."""
    limit, least = memory_limit(options.max_memory_mb), program.memory_bytes(FEWEST_ROWS)
    room = least + min((limit - least) / 2, max(_REPEAT_BYTES, limit / _REPEATS_IN_MEMORY))
    rows = MAX_ROWS
    while rows > FEWEST_ROWS and program.memory_bytes(rows) > room:
        rows = int(rows / 1.2)
    return max(rows, FEWEST_ROWS)


class Refinement:
    """Iterating gives ever better estimates. The last is the answer."""

    def __init__(
        self, program: Checked, precision: float, seed: int, options: Options, deadline: Deadline
    ) -> None:
        self._program, self._precision, self._seed = program, precision, seed
        self._deadline, self._search_seconds = deadline, search_seconds(options.max_seconds)
        self._capacity = _capacity_for(program, options)
        self._workers = hire(options, math.inf, program.memory_bytes(self._capacity))
        self._progress = Progress(0, options.progress, "repeat")
        self._started = 0
        self._finest = _LAST_THRESHOLD  # that memory allows

    def __iter__(self) -> Iterator[ErrorRate]:
        open_pool(self._workers.executor)
        with Runner(self._workers, self._progress, self._deadline.stop) as runner:
            seconds = _EXACT_SECONDS + 4 * self._program.pass_seconds
            rows = min(self._capacity, _EXACT_ROWS)
            whole = self._round(runner, _Weighing(self._program, 0.0, rows, seconds, self._seed), 1)
            yield from [self._estimate(whole, 0.0)] if whole else self._thinned(runner)

    def _thinned(self, runner: Runner) -> Iterator[ErrorRate]:
        threshold, wanted, last = _FIRST_THRESHOLD, 1, False
        repeats: list[Repeat] = []
        while not runner.stop.cancelled:
            work = _Weighing(self._program, threshold, self._capacity, math.inf, self._seed)
            repeats += self._round(runner, work, wanted - len(repeats))
            if len(repeats) < wanted and not runner.stop.cancelled:
                threshold, wanted, repeats = self._after_overflow(threshold), 1, []
                continue
            found = any(repeat.kept or not repeat.thinned for repeat in repeats)
            estimate = self._estimate(repeats, threshold) if found else None
            if estimate is not None:
                yield estimate
            if runner.stop.cancelled or (estimate is not None and estimate.converged):
                return
            if last:
                if estimate is None:
                    raise _nothing_kept(3 * threshold * self._program.unit / len(repeats))
                return
            finer, wanted, last = self._next_round(repeats, threshold, estimate)
            if finer < threshold or len(repeats) == 1 < wanted:  # A scout may have been lucky.
                threshold, repeats = finer, []

    def _round(self, runner: Runner, work: _Weighing, count: int) -> list[Repeat]:
        """Return the repeats before the first that was stopped or overflowed."""
        results: dict[int, Repeat | None] = {}

        def take(index: int, repeat: Repeat | None) -> None:
            results[index] = repeat
            self._progress.finished += 1

        indices = range(self._started, self._started + count)
        self._started = self._progress.total = indices.stop
        runner.run(work, indices, take)
        repeats = []
        for index in indices:
            if (repeat := results.get(index)) is None:
                break
            repeats.append(repeat)
        return repeats

    def _estimate(self, repeats: list[Repeat], threshold: float) -> ErrorRate:
        if not any(repeat.kept for repeat in repeats):
            raise _nothing_kept(0.0)
        return pooled(repeats, threshold, self._program.unit, self._precision)

    def _after_overflow(self, threshold: float) -> float:
        if threshold > 1:
            raise TooCostlyError(
                f"max_memory_mb leaves room for {self._capacity:,} rows, which is too few for the "
                "error rate of this circuit. Try a higher limit."
            )
        self._finest = 2 * threshold
        return self._finest

    def _next_round(
        self, repeats: list[Repeat], threshold: float, estimate: ErrorRate | None
    ) -> tuple[float, int, bool]:
        """Return the threshold, the repeats wanted there in all, and whether that is the end."""
        count = len(repeats)
        failed = sum(repeat.failed for repeat in repeats) / count
        each = sum(repeat.seconds for repeat in repeats) / count + _START_SECONDS
        left = self._deadline.seconds_left * self._workers.parallel / _SLOWNESS
        if estimate is None or not failed:
            goal, more, left = 0.0, 4 * count, min(left, self._search_seconds)
            negligible = (
                estimate is not None and estimate.upper_bound < NEGLIGIBLE * REPEATS / count
            )
            if (negligible and each > _CHEAP_SECONDS) or threshold <= _LAST_THRESHOLD:
                return threshold, max(count, REPEATS), True
        elif count < REPEATS:
            goal = failed * min(_THRESHOLD_PER_ERROR * self._precision, 0.8 * REPEATS / CARRIERS)
            more = REPEATS
        else:
            excess = estimate.std_error / (self._precision * estimate.value)
            shortfall = max(excess**2, CARRIERS * threshold / (count * failed), 1.1)
            correction = min((_MARGIN * shortfall) ** _CORRECTION_POWER, _LARGEST_CORRECTION)
            goal = threshold / correction if shortfall > 2 else threshold
            more = math.ceil(_MARGIN * shortfall * count)

        by_memory = max(repeat.peak for repeat in repeats) / (_FULLNESS * self._capacity)
        by_memory = max(self._finest, threshold * by_memory ** (1 / _COST_POWER))
        by_time = threshold * (REPEATS * each / max(left, 1e-9)) ** (1 / _COST_POWER)
        finer = max(goal, by_memory, by_time)
        if finer < threshold / _STEP:
            return threshold / _STEP, 1, False
        if finer < threshold / 1.3:
            return finer, REPEATS, finer == by_time
        wanted = min(max(more, REPEATS), 8 * max(count, REPEATS))
        affordable = (count if failed else 0) + left / each
        return threshold, max(count, int(min(wanted, affordable))), affordable < wanted


def _nothing_kept(bound: float) -> ValueError:
    if not bound:
        return ValueError(NEVER_PASSES)
    return ValueError(
        f"The post-selection passes hardly ever, or never: it keeps less than {bound:.1g} of the "
        "shots, and no kept shot was found."
    )
