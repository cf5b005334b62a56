"""Drawing chunks on this process's threads, while the calling thread stays free for Ctrl-C."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from noisymagic.kernels.jit import Array
from noisymagic.route import RacingRoute, Route, SharedChunkRoute
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.collecting import Collector
from noisymagic.running.execution.races import Crew

# How long stopped work gets to hand in its finished shots. A thread that is compiling takes longer,
# and is left to end by itself.
GRACE_SECONDS = 0.6
_TICK_SECONDS = 0.1


class ChunkDrawer:
    """Fills a collector with the shots from number `start` on, the earliest chunk first."""

    def __init__(
        self, route: Route, seed: int, collector: Collector, stop: Array, start: int = 0
    ) -> None:
        self._start = start
        self._route, self._seed, self._collector, self._stop = route, seed, collector, stop
        self._chunk_shots = int(route.estimate.chunk_shots)
        self._firsts = iter(range(0, collector.shots, self._chunk_shots))
        self._lock = threading.Lock()

    def draw(self) -> None:
        """Draw chunks until none is left. Several threads may do so at once."""
        self._draw_with(self._route.sample)

    def draw_together(self, threads: int) -> None:
        """Draw the chunks one after another, each on `threads` threads."""
        route = self._route
        assert isinstance(route, SharedChunkRoute)
        with ThreadPoolExecutor(threads, "noisymagic") as pool:
            try:
                self._draw_with(route.sample_together, pool, threads)
            except BaseException:
                self._stop[0] = 1  # Leaving the block waits for the pool's other threads.
                raise

    def draw_racing(self, crew: Crew) -> None:
        """Like `draw`, and then help the crew's other threads with their last shots."""
        route = self._route
        assert isinstance(route, RacingRoute)
        self._draw_with(route.sample_racing, crew.race)
        crew.help_others()

    def _draw_with(self, sample: Callable[..., Any], *extra: Any) -> None:
        while not self._stop[0]:
            with self._lock:
                first = next(self._firsts, None)
            if first is None:
                return
            count = min(self._chunk_shots, self._collector.shots - first)
            piece = sample(self._seed, self._start + first, count, self._stop, *extra)
            self._collector.add(first, piece)
            del piece  # or it would take up memory while the next is drawn


def supervise(
    jobs: Sequence[Callable[[], None]], stop: Cancellation, tick: Callable[[], None]
) -> None:
    """Run each job on a thread of its own, calling `tick` now and then, until all have ended.

    An error in a job, or Ctrl-C here, cancels `stop` and is raised. After `stop` is cancelled,
    by anyone, this returns within `GRACE_SECONDS`.
    """
    wakeups: queue.SimpleQueue[None] = queue.SimpleQueue()
    ended: list[BaseException | None] = []
    started = []

    def attend(job: Callable[[], None]) -> None:
        try:
            job()
        except BaseException as error:
            ended.append(error)
            stop.cancel()
        else:
            ended.append(None)
        wakeups.put(None)

    try:
        with stop.notifying(lambda: wakeups.put(None)):
            for job in jobs:
                thread = threading.Thread(target=attend, args=(job,), name="noisymagic")
                thread.start()
                started.append(thread)
            while len(ended) < len(jobs) and not stop.cancelled:
                try:
                    wakeups.get(timeout=_TICK_SECONDS)
                except queue.Empty:
                    tick()
    except BaseException:
        stop.cancel()
        raise
    finally:
        deadline = time.monotonic() + GRACE_SECONDS
        for thread in started:
            thread.join(max(0.0, deadline - time.monotonic()))
    for error in ended:
        if error is not None:
            raise error
