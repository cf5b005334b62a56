"""Refusing a run that is above its limits, and finding what would make it fit."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from noisymagic.errors import TooCostlyError
from noisymagic.running.choosing import Choice, Reading, choose_route
from noisymagic.running.options import Options
from noisymagic.running.resources import MEGABYTE, memory_limit
from noisymagic.running.schedule import Schedule, make_schedule
from noisymagic.running.units import format_bytes, format_seconds

_DELTAS = (0.001, 0.01, 0.02, 0.05, 0.1, 0.2)
# Each piece of advice is checked by planning again, but a refusal must stay quick.
_SEARCH_SECONDS = 1.0


def check_limits(choice: Choice, schedule: Schedule, shots: int, options: Options) -> None:
    """Raise TooCostlyError if the run is above `max_seconds` or `max_memory_mb`."""
    if _fits(schedule, options):
        return
    limit = memory_limit(options.max_memory_mb)
    faults, higher_limits = [], []
    if not math.isfinite(schedule.seconds + schedule.memory_bytes):
        faults.append("is beyond the reach of any machine")
    else:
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

    remedies = list(_Search(choice, shots, options).remedies(schedule))
    if choice.reading.program.t_count:
        remedies.append("more noise on the magic states (magic_noise)")
    if higher_limits:
        remedies.append(f"a higher limit ({', '.join(higher_limits)})")
    else:
        remedies.append("a smaller circuit (a higher limit will not help)")
    advice = f"{', '.join(remedies[:-1])} or {remedies[-1]}" if remedies[1:] else remedies[0]
    raise TooCostlyError(f"This run {', and '.join(faults)}. To make it fit, try {advice}.")


def _fits(schedule: Schedule, options: Options) -> bool:
    return (
        math.isfinite(schedule.seconds + schedule.memory_bytes)
        and schedule.seconds <= options.max_seconds
        and schedule.memory_bytes <= memory_limit(options.max_memory_mb)
    )


class _Search:
    """Looks for single changes to a refused run that would make it fit."""

    def __init__(self, choice: Choice, shots: int, options: Options) -> None:
        self._reading: Reading = choice.reading
        self._shots, self._options = shots, options
        self._deadline = time.monotonic() + _SEARCH_SECONDS

    def remedies(self, refused: Schedule) -> Iterator[str]:
        if self._options.method != "auto" and self._fits_with(method="auto"):
            yield 'method="auto"'
        if self._options.recipe != "tight" and self._fits_with(recipe="tight"):
            yield 'recipe="tight"'
        if self._shots > 1:
            shots = self._fewer_shots(refused)
            yield f"fewer shots ({shots:,} would fit)" if shots else "fewer shots"
        delta = self._larger_delta()
        yield f"a larger delta ({delta:g} would fit)" if delta else "a larger delta"

    def _fewer_shots(self, schedule: Schedule | None) -> int | None:
        shots = self._shots
        limit = memory_limit(self._options.max_memory_mb)
        # Costs are nearly in proportion to the shots, so a few corrections get there.
        for attempt in range(1, 5):
            if schedule is None or shots == 1:
                return None
            excess = max(
                schedule.seconds / self._options.max_seconds, schedule.memory_bytes / limit
            )
            scaled = shots / excess**attempt if math.isfinite(excess) else 1
            shots = max(1, _round_down(min(scaled, shots - 1)))
            schedule = self._plan(shots, self._options)
            if schedule is not None and _fits(schedule, self._options):
                return shots
        return None

    def _larger_delta(self) -> float | None:
        larger = [delta for delta in _DELTAS if delta > self._options.delta]
        if not larger or not self._fits_with(delta=larger[-1]):
            return None
        return next((delta for delta in larger[:-1] if self._fits_with(delta=delta)), larger[-1])

    def _fits_with(self, **changes: Any) -> bool:
        options = replace(self._options, **changes)
        schedule = self._plan(self._shots, options)
        return schedule is not None and _fits(schedule, options)

    def _plan(self, shots: int, options: Options) -> Schedule | None:
        if time.monotonic() > self._deadline:
            return None
        try:
            return make_schedule(choose_route(self._reading, shots, options), shots, options)
        except ValueError:
            return None


def _second_digit(value: float) -> float:
    return 10.0 ** (math.floor(math.log10(value)) - 1)


def _round_up(value: float) -> float:
    return (value // _second_digit(value) + 1) * _second_digit(value)


def _round_down(value: float) -> int:
    return int(value if value < 100 else value // _second_digit(value) * _second_digit(value))
