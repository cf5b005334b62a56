"""A route's shots as pieces of work: drawn a chunk at a time, and then filtered or counted."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from noisymagic.errors import finished_shots
from noisymagic.kernels.jit import Array
from noisymagic.program.selection import Selection
from noisymagic.route import (
    Answer,
    KeptRoute,
    RacingRoute,
    Route,
    Samples,
    SharedChunkRoute,
    TallyRoute,
)
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.collecting import (
    Collector,
    InOrder,
    KeptCollector,
    TallyCollector,
)
from noisymagic.running.execution.overrun import OverrunWatch
from noisymagic.running.execution.progress import Progress
from noisymagic.running.execution.races import Crew
from noisymagic.running.execution.runner import Runner
from noisymagic.running.planning.choosing import Choice
from noisymagic.running.planning.schedule import Schedule
from noisymagic.tally import Tally

# glibc returns freed memory to the system, unless it has seen a larger block freed. Without this
# one, which is never touched, every chunk would fault its scratch arrays in again.
np.empty(16 << 20, np.uint8)


class Span(NamedTuple):
    """Whole chunks, from shot `first` on."""

    seed: int
    first: int
    shots: int


class Drawn(NamedTuple):
    """As much of a span as was finished, and the error that ended it early, if one did."""

    shots: Samples | Tally | None
    error: Exception | None = None


@dataclass(frozen=True)
class Drawer:
    route: Route | TallyRoute
    answer: Answer
    selection: Selection
    row_bytes: int

    @classmethod
    def of(cls, choice: Choice) -> Drawer:
        reading = choice.reading
        return cls(choice.route, choice.answer, reading.selection, reading.shape.row_bytes)

    def new_collector(self, shots: int) -> InOrder[Any]:
        if self.answer == "tally":
            return TallyCollector(len(self.selection.expected))
        if self.answer == "kept":
            return KeptCollector(self.row_bytes)
        return Collector(shots, self.row_bytes)

    def __call__(self, span: Span, stop: Array) -> Drawn:
        route, step = self.route, int(self.route.estimate.chunk_shots)
        draw = route.tally if isinstance(route, TallyRoute) else route.sample
        if span.shots <= step:
            return self.chunk(draw, span, stop)
        collector, error = self.new_collector(span.shots), None
        for start in range(0, span.shots, step):
            chunk = Span(span.seed, span.first + start, min(step, span.shots - start))
            shots, error = self.chunk(draw, chunk, stop)
            if shots is not None:
                collector.add(start, shots)
            if error is not None or stop[0]:
                break
        return Drawn(collector.prefix(), error)

    def chunk(self, draw: Callable[..., Samples | Tally], span: Span, stop: Array) -> Drawn:
        try:
            return Drawn(self._selected(draw(*span, stop)))
        except Exception as error:  # It is raised again once its shots have been collected.
            samples = finished_shots(error)
            return Drawn(None if samples is None else self._selected(samples), error)

    def _selected(self, shots: Samples | Tally) -> Samples | Tally:
        if isinstance(shots, Tally) or self.answer == "shots":
            return shots
        if len(shots) and self.selection.required and not isinstance(self.route, KeptRoute):
            shots = shots.keeping(self.selection.keeps(shots.packed))
        if self.answer == "kept":
            return shots
        if not (len(shots) and self.selection.expected):
            return Tally(shots.attempted, shots.discards, 0, (0,) * len(self.selection.expected))
        flips = self.selection.observable_flips(shots.packed)
        errors = int(np.count_nonzero(flips.any(axis=1)))
        return Tally(shots.attempted, shots.discards, errors, tuple(flips.sum(axis=0).tolist()))


def draw(
    drawer: Drawer,
    schedule: Schedule,
    seed: int,
    collector: InOrder[Any],
    progress: Progress,
    cancellation: Cancellation | None = None,
) -> bool:
    """Fill `collector` with `progress.total` shots. Return False if that was cancelled."""
    shots, step, route = progress.total, schedule.piece_shots, drawer.route
    spans = (Span(seed, first, min(step, shots - first)) for first in range(0, shots, step))
    threads = schedule.workers.count

    def take(span: Span, drawn: Drawn) -> None:
        if drawn.shots is not None:
            collector.add(span.first, drawn.shots)
            progress.finished = collector.finished
        if drawn.error is not None:
            raise drawn.error

    workers = schedule.workers
    if schedule.sharing == "chunks":
        workers = replace(workers, count=1)
    with Runner(workers, progress, cancellation, OverrunWatch(shots, schedule)) as runner:
        if schedule.sharing == "shots":
            assert isinstance(route, RacingRoute)
            crew = Crew(threads, runner.stop)
            racing = partial(_sample_racing, route, crew)
            return runner.run(partial(drawer.chunk, racing), spans, take, crew.help_others)
        if schedule.sharing == "chunks":
            assert isinstance(route, SharedChunkRoute)
            together = partial(_sample_together, route, threads)
            return runner.run(partial(drawer.chunk, together), spans, take)
        return runner.run(drawer, spans, take)


def _sample_together(
    route: SharedChunkRoute, threads: int, seed: int, first: int, count: int, stop: Array
) -> Samples:
    with ThreadPoolExecutor(threads, "noisymagic") as pool:
        try:
            return route.sample_together(seed, first, count, stop, pool, threads)
        except BaseException:
            stop[0] = 1  # Leaving the block waits for the pool's other threads.
            raise


def _sample_racing(
    route: RacingRoute, crew: Crew, seed: int, first: int, count: int, stop: Array
) -> Samples:
    return route.sample_racing(seed, first, count, stop, crew.race)
