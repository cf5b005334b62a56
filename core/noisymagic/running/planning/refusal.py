"""Refusing a run that is above its limits, and finding what would make it fit."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from noisymagic.errors import NoRouteError, TooCostlyError
from noisymagic.running.options import Options
from noisymagic.running.planning.choosing import Choice, choose
from noisymagic.running.planning.resources import MEGABYTE, memory_limit
from noisymagic.running.planning.schedule import Schedule, make_schedule
from noisymagic.running.planning.units import format_bytes, format_seconds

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
        faults.append("is beyond the reach of the simulator, even with a higher limit")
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
        remedies.append("a smaller circuit")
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
        self._reading, self._shots, self._options = choice.reading, shots, options
        self._deadline = time.monotonic() + _SEARCH_SECONDS

    def remedies(self, refused: Schedule) -> Iterator[str]:
        if self._options.method != "auto" and self._fits_with(method="auto"):
            yield 'method="auto"'
        if self._options.recipe != "tight" and self._fits_with(recipe="tight"):
            yield 'recipe="tight"'
        if self._shots > 1:
            yield "fewer shots" + self._which_shots(refused)
        yield "a larger delta" + self._which_delta()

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
            if _fits(schedule, options):
                return f" ({shots:,} would fit)"
            if shots == 1:
                return " (not enough alone)"
            tried = schedule
        return ""

    def _which_delta(self) -> str:
        larger = [delta for delta in _DELTAS if delta > self._options.delta]
        if not larger or (largest_fits := self._fits_with(delta=larger[-1])) is None:
            return ""
        if not largest_fits:
            return f" ({larger[-1]:g} is not enough alone)"
        least = next((delta for delta in larger[:-1] if self._fits_with(delta=delta)), larger[-1])
        return f" ({least:g} would fit)"

    def _fits_with(self, **changes: Any) -> bool | None:
        """Return None if there is no telling."""
        options = replace(self._options, **changes)
        schedule = self._plan(self._shots, options)
        return None if schedule is None else _fits(schedule, options)

    def _plan(self, shots: int, options: Options) -> Schedule | None:
        if time.monotonic() > self._deadline:
            return None
        try:
            return make_schedule(choose(self._reading, shots, options), shots, options)
        except NoRouteError:
            return None


def _second_digit(value: float) -> float:
    return 10.0 ** (math.floor(math.log10(value)) - 1)


def _round_up(value: float) -> float:
    return (value // _second_digit(value) + 1) * _second_digit(value)


def _round_down(value: float) -> int:
    return int(value if value < 100 else value // _second_digit(value) * _second_digit(value))
