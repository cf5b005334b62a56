"""Telling the user when a run takes far longer than its plan said."""

from __future__ import annotations

import time

from noisymagic.errors import OverrunWarning
from noisymagic.running.execution.compiler import is_compiling
from noisymagic.running.planning.schedule import Schedule
from noisymagic.running.planning.units import format_seconds
from noisymagic.running.warning import warn

_BAD_FACTOR = 5
_PATIENCE_SECONDS = 10.0  # Nobody minds a shorter wait, whatever the plan said.
# An executor's workers start and compile out of sight, before their first piece comes back.
_WARM_UP_SECONDS = 120.0


class OverrunWatch:
    """Warns once. Like the plan, it leaves out the time spent compiling."""

    def __init__(self, shots: int, schedule: Schedule) -> None:
        self._shots, self._planned = shots, schedule.seconds
        self._in_hand = schedule.piece_shots * schedule.workers.count
        self._warm_up = 0.0 if schedule.workers.executor is None else _WARM_UP_SECONDS
        self._last, self._elapsed = time.monotonic(), 0.0
        self._warned = False

    def look(self, finished: int) -> None:
        step = time.monotonic() - self._last
        self._last += step
        if self._warned or finished >= self._shots or is_compiling():
            return
        if not finished and self._warm_up > 0:
            self._warm_up -= step
            return
        self._elapsed += step
        # The pieces that are being worked on may be all but done.
        least = self._elapsed * max(1.0, self._shots / (finished + self._in_hand))
        if self._elapsed > _PATIENCE_SECONDS and least > _BAD_FACTOR * self._planned:
            self._warned = True
            warn(self._message(finished, least), OverrunWarning)

    def _message(self, finished: int, least: float) -> str:
        estimate = f"at least {format_seconds(least)}"
        if finished:
            estimate = f"about {format_seconds(self._elapsed * self._shots / finished)}"
        return (
            f"This run was planned to take {format_seconds(self._planned)}, but has finished "
            f"{finished:,} of {self._shots:,} shots after {format_seconds(self._elapsed)}. At that "
            f"pace it takes {estimate} in all. It goes on; stopping it keeps the finished shots."
        )
