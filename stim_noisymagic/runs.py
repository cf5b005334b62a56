"""Planned runs of one reading, kept for callers who come back with other numbers of shots."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

from noisymagic.running.options import Options
from noisymagic.running.reading import Reading
from noisymagic.running.run import Run
from noisymagic.running.tallies import TallyRun

Planned = TypeVar("Planned", Run, TallyRun)

# The best route depends on the number of shots, so one compiled route serves a 16-fold range.
_RANGE_BITS = 4


class Runs(Generic[Planned]):
    def __init__(
        self,
        prepare: Callable[[Reading, int, Options], Planned],
        reading: Reading,
        options: Options,
    ) -> None:
        self._prepare: Callable[[Reading, int, Options], Planned] = prepare
        self._reading, self._options = reading, options
        self._latest: dict[int, tuple[int, Planned]] = {}  # in each range, with its shots

    def of(self, shots: int) -> Planned:
        size = -(-shots.bit_length() // _RANGE_BITS)
        if size not in self._latest:
            run = self._prepare(self._reading, shots, self._options)
        else:
            planned_shots, run = self._latest[size]
            if planned_shots != shots:
                run = run.resized(shots)
        run.check()  # A run that is refused is not kept.
        self._latest[size] = shots, run
        return run
