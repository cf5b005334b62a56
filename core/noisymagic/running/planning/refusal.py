"""Refusing a run that is above its limits, and finding what would make it fit."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from noisymagic.errors import NoRouteError, TooCostlyError
from noisymagic.running.options import Options
from noisymagic.running.planning.choosing import Choice, choose, held_bytes
from noisymagic.running.planning.resources import MEGABYTE, memory_limit
from noisymagic.running.planning.schedule import Schedule, make_schedule
from noisymagic.running.planning.units import format_bytes, format_seconds

_DELTAS = (0.001, 0.01, 0.02, 0.05, 0.1, 0.2)
# Each piece of advice is checked by planning again, but a refusal must stay quick.
_SEARCH_SECONDS = 1.0
# A shot this quick is mostly drawing and writing bits, which no option makes cheaper.
_CHEAP_SHOT_SECONDS = 1e-6


def check_limits(choice: Choice, schedule: Schedule, shots: int, options: Options) -> None:
    """Raise TooCostlyError if the run is above `max_seconds` or `max_memory_mb`."""
    if fits(schedule, options):
        if choice.unbounded:
            raise TooCostlyError(_too_few_kept(choice))
        return
    faults, higher_limits = _faults(schedule, options)
    obstacle = choice.estimate.obstacle
    search = _Search(choice, schedule, shots, options)
    if cause := _too_many_shots(choice, shots, options):
        remedies = [search.fewer_shots()]
    else:
        cause = obstacle.cause if obstacle else ""
        remedies = [*([obstacle.way_out] if obstacle else []), *search.remedies()]
        if not obstacle and _noise_would_thin(choice):
            remedies.append("more noise on the magic states (magic_noise)")
    if choice.unbounded:
        cause += " That is if post-selection keeps every shot: the fewer, the more it costs."
    remedies.append(f"a higher limit ({higher_limits})" if higher_limits else "a smaller circuit")
    advice = f"{', '.join(remedies[:-1])} or {remedies[-1]}" if remedies[1:] else remedies[0]
    sentences = (f"This run {faults}.", cause.strip(), f"To make it fit, try {advice}.")
    raise TooCostlyError(" ".join(filter(None, sentences)))


def fits(schedule: Schedule, options: Options) -> bool:
    return (
        math.isfinite(schedule.seconds + schedule.memory_bytes)
        and schedule.seconds <= options.max_seconds
        and schedule.memory_bytes <= memory_limit(options.max_memory_mb)
    )


def _faults(schedule: Schedule, options: Options) -> tuple[str, str]:
    """Return which limits the run is above, and the limits that it would keep within."""
    if not math.isfinite(schedule.seconds + schedule.memory_bytes):
        return "is beyond the reach of the simulator, even with a higher limit", ""
    limit = memory_limit(options.max_memory_mb)
    faults, higher_limits = [], []
    if schedule.seconds > options.max_seconds:
        faults.append(
            f"would take about {format_seconds(schedule.seconds)}, "
            f"above max_seconds={options.max_seconds:g}"
        )
        higher_limits.append(f"max_seconds={_round_up(schedule.seconds):g}")
    if schedule.memory_bytes > limit:
        faults.append(
            f"would need about {format_bytes(schedule.memory_bytes)} of memory, "
            f"above max_memory_mb={limit / MEGABYTE:g}"
        )
        higher_limits.append(f"max_memory_mb={_round_up(schedule.memory_bytes / MEGABYTE):g}")
    return ", and ".join(faults), ", ".join(higher_limits)


def _too_many_shots(choice: Choice, shots: int, options: Options) -> str:
    """Return a sentence if the number of shots is at fault, and no cheaper route would help."""
    limit, estimate = memory_limit(options.max_memory_mb), choice.estimate
    if shots == 1 or estimate.memory_bytes > limit or not math.isfinite(estimate.seconds):
        return ""
    if (held := held_bytes(choice.reading, shots, choice.answer, choice.acceptance)) > limit:
        return f"The samples alone take {format_bytes(held)}."
    if estimate.seconds <= _CHEAP_SHOT_SECONDS * shots and options.method == "auto":
        return f"A shot is cheap, but there are {shots:,}."
    return ""


def _noise_would_thin(choice: Choice) -> bool:
    """Noise thins the sites that consume a magic state, and leaves ideal rotations as they are."""
    program = choice.reading.program
    return program.t_count > 0 and 4 * program.t_count >= program.ideal_rotations


def _too_few_kept(choice: Choice) -> str:
    trial = choice.acceptance
    found = (
        f"Post-selection kept {trial.kept:,} of {trial.shots:,} trial shots, which is too few"
        if trial.shots
        else "The limits leave no room for trial shots, which are needed"
    )
    return (
        f"{found} to bound the error of the kept shots, and no exact route that the method allows "
        "fits the limits. Check that the post-selection can pass, or try a weaker one. A higher "
        "max_seconds allows a longer trial."
    )


class _Search:
    """Looks for single changes to a refused run that would make it fit."""

    def __init__(self, choice: Choice, refused: Schedule, shots: int, options: Options) -> None:
        self._choice, self._refused, self._shots, self._options = choice, refused, shots, options
        self._deadline = time.monotonic() + _SEARCH_SECONDS

    def remedies(self) -> Iterator[str]:
        if self._options.method != "auto" and self._fits_with(method="auto"):
            yield 'method="auto"'
        if self._options.recipe != "tight" and self._fits_with(recipe="tight"):
            yield 'recipe="tight"'
        if self._shots > 1:
            yield self.fewer_shots()
        yield from self._larger_delta()

    def fewer_shots(self) -> str:
        return "fewer shots" + self._which_shots(self._refused)

    def _which_shots(self, refused: Schedule) -> str:
        shots, options, tried = self._shots, self._options, refused
        limit = memory_limit(options.max_memory_mb)
        # Costs are nearly in proportion to the shots, so a few corrections get there.
        for attempt in range(1, 5):
            excess = max(tried.seconds / options.max_seconds, tried.memory_bytes / limit)
            scaled = shots * (1 / excess) ** attempt if 1 < excess < math.inf else 1
            shots = max(1, _round_down(min(scaled, shots - 1)))
            if (schedule := self._plan(shots, options)) is None:
                break
            if fits(schedule, options):
                return f" ({shots:,} would fit)"
            if shots == 1:
                return " (not enough alone)"
            tried = schedule
        return ""

    def _larger_delta(self) -> Iterator[str]:
        larger = [delta for delta in _DELTAS if delta > self._options.delta]
        if not larger or self._options.method == "exact":
            return
        largest_fits = self._fits_with(delta=larger[-1])
        if largest_fits:
            enough = (delta for delta in larger[:-1] if self._fits_with(delta=delta))
            yield f"a larger delta ({next(enough, larger[-1]):g} would fit)"
        elif self._choice.estimate.log2_rank is not None:  # Only a rank shrinks as delta grows.
            remark = "" if largest_fits is None else f" ({larger[-1]:g} is not enough alone)"
            yield f"a larger delta{remark}"

    def _fits_with(self, **changes: Any) -> bool | None:
        """Return None if there is no telling."""
        options = replace(self._options, **changes)
        schedule = self._plan(self._shots, options)
        return None if schedule is None else fits(schedule, options)

    def _plan(self, shots: int, options: Options) -> Schedule | None:
        if time.monotonic() > self._deadline:
            return None
        refused = self._choice
        try:
            choice = choose(refused.reading, shots, options, refused.answer, refused.acceptance)
        except NoRouteError:
            return None
        return None if choice.unbounded else make_schedule(choice, shots, options)


def _second_digit(value: float) -> float:
    return 10.0 ** (math.floor(math.log10(value)) - 1)


def _round_up(value: float) -> float:
    return (value // _second_digit(value) + 1) * _second_digit(value)


def _round_down(value: float) -> int:
    return int(value if value < 100 else value // _second_digit(value) * _second_digit(value))
