"""The error rate of any circuit, from ever longer tallies, with a binomial error bar."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from noisymagic.errors import Interrupted
from noisymagic.kernels.streams import new_stream
from noisymagic.running.options import Options
from noisymagic.running.planning.resources import MEGABYTE, memory_limit
from noisymagic.running.rates.deadline import Deadline
from noisymagic.running.rates.result import UNSEEN, ErrorRate, estimated, search_seconds
from noisymagic.running.reading import Reading
from noisymagic.running.tallies import TallyRun, prepare_tally
from noisymagic.tally import Tally

_FIRST_SHOTS, _MOST_SHOTS = 64, 10**15
_GROWTH = 16
_FEWEST_ERRORS = 16  # With fewer, the count is too skewed for two standard errors to hold.
_BOUND_SHARE = 0.25  # of the error bar, which an approximate route may take up


def sampled_rates(
    reading: Reading, precision: float, seed: int, options: Options, deadline: Deadline
) -> Iterator[ErrorRate]:
    """Yield ever better estimates. If even the first shots are too costly, refuse."""
    run: TallyRun | None = prepare_tally(reading, _FIRST_SHOTS, options)
    total, number, searched = None, 0, 0.0
    while run is not None:
        try:
            tally = run.tally(int(new_stream(seed, number)[0]) >> 1, deadline.stop)
        except Interrupted as stopped:
            tally = replace(stopped.partial, error_bound=run.plan.error_bound)
            if (total := tally if total is None else total + tally).kept:
                yield _estimate(total, precision)
            if deadline.stop.cancelled:
                return
            raise
        total, number = tally if total is None else total + tally, number + 1
        if total.kept:
            yield (estimate := _estimate(total, precision))
            if estimate.converged:
                return
        searched += run.plan.seconds
        left = deadline.seconds_left
        if not total.errors:
            left = min(left, search_seconds(options.max_seconds) - searched)
        shots, done = _further_shots(total, precision), total.shots
        allowed = _BOUND_SHARE * precision * (total.errors + 1) / (total.kept + 1)
        if total.kept and total.error_bound > allowed:  # Start again, with a closer approximation.
            options, shots, total = replace(options, delta=allowed / 4), shots + done, None
        run = _affordable(reading, min(shots, _MOST_SHOTS), done, options, left)
        if run is None and total is not None and not total.kept:
            raise ValueError(
                f"The post-selection passes hardly ever, or never: none of {done:,} shots was kept."
            )


def _estimate(tally: Tally, precision: float) -> ErrorRate:
    kept, errors, extra = tally.kept, tally.errors, UNSEEN**2
    spread = math.sqrt((errors + extra) * (kept - errors + extra) / (kept + extra))
    std_error = spread / kept + tally.error_bound
    converged = errors >= _FEWEST_ERRORS and std_error <= precision * errors / kept
    return estimated(errors / kept, std_error, kept / tally.shots, converged, "sampling")


def _further_shots(tally: Tally, precision: float) -> int:
    share = tally.errors / max(1, tally.kept)
    errors = max(_FEWEST_ERRORS, (1 - share) / precision**2)
    growth = 1.2 * errors / tally.errors - 1 if tally.errors else _GROWTH
    return math.ceil(tally.shots * min(max(growth, 0.3), _GROWTH))


def _affordable(
    reading: Reading, shots: int, done: int, options: Options, seconds: float
) -> TallyRun | None:
    """Return a tally of up to `shots` that fits the time, unless it would add little to `done`."""
    while seconds > 0 and shots >= done / 8 and done < _MOST_SHOTS:
        run = prepare_tally(reading, shots, options)
        if run.plan.seconds <= seconds:
            fits = run.plan.memory_mb * MEGABYTE <= memory_limit(options.max_memory_mb)
            return run if fits and run.plan.error_bound < 1 else None
        shots = int(0.9 * shots * seconds / run.plan.seconds)
    return None
