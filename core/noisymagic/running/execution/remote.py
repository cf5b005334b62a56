"""Drawing a run's shots on an executor, a bounded number of tasks at a time."""

from __future__ import annotations

import itertools
import queue
import time
from collections.abc import Iterator
from typing import Any

from noisymagic.route import Route
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.collecting import Collector
from noisymagic.running.execution.executors import Link, Task, connect
from noisymagic.running.execution.threads import GRACE_SECONDS
from noisymagic.running.planning.schedule import Schedule

# A task is long enough to hide its overhead, and short enough to be no great loss.
_TASK_SECONDS = 0.25
_TASK_BYTES = 16e6
_TASKS_PER_WORKER = 4
# A cluster may grow during a run, and some executors do not tell their size.
_LEAST_IN_FLIGHT = 64


def draw_remotely(
    executor: Any,
    route: Route,
    schedule: Schedule,
    seed: int,
    collector: Collector,
    stop: Cancellation,
) -> None:
    """Fill `collector`, or as much of it as is done when `stop` is cancelled."""
    tasks = _split(route, schedule.workers, seed, collector)
    window = schedule.workers
    if not schedule.memory_bound:
        window = max(_LEAST_IN_FLIGHT, _TASKS_PER_WORKER * window)
    flight = _Flight(connect(executor, route), collector)
    try:
        with stop.notifying(flight.wake):
            while not stop.cancelled:
                for task in itertools.islice(tasks, window - len(flight.firsts)):
                    flight.launch(task)
                if not flight.firsts:
                    return
                flight.land_one()
        flight.recall()
    except BaseException:
        flight.link.halt()
        raise
    finally:
        flight.link.close(flight.firsts)


def _split(route: Route, workers: int, seed: int, collector: Collector) -> Iterator[Task]:
    shots, chunk_shots = collector.shots, int(route.estimate.chunk_shots)
    most = min(
        shots / workers,
        shots * _TASK_SECONDS / max(route.estimate.seconds, _TASK_SECONDS),
        _TASK_BYTES / max(1, collector.row_bytes),
    )
    step = chunk_shots * max(1, int(most / chunk_shots))
    for first in range(0, shots, step):
        yield Task(seed, first, min(step, shots - first), collector.row_bytes)


class _Flight:
    """The tasks that are out."""

    def __init__(self, link: Link, collector: Collector) -> None:
        self.link, self._collector = link, collector
        self.firsts: dict[Any, int] = {}  # future -> its first shot
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def launch(self, task: Task) -> None:
        future = self.link.submit(task)
        self.firsts[future] = task.first
        future.add_done_callback(self._landed.put)

    def wake(self) -> None:
        self._landed.put(None)

    def land_one(self, timeout: float | None = None) -> None:
        """Wait for a task to end, or for `wake`."""
        future = self._landed.get(timeout=timeout)
        if future is not None:
            self._collector.add(self.firsts[future], future.result())
            del self.firsts[future]  # Only now, so that a task that failed is cleared away too.

    def recall(self) -> None:
        """Stop the tasks, and keep the shots that come back in time."""
        deadline = time.monotonic() + GRACE_SECONDS * 0.8
        self.link.halt()
        try:
            while self.firsts:
                self.land_one(max(0.0, deadline - time.monotonic()))
        except queue.Empty:
            return
