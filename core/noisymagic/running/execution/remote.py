"""Running pieces of work on an executor, a bounded number of tasks at a time."""

from __future__ import annotations

import contextlib
import itertools
import queue
import time
from collections.abc import Callable, Iterator
from typing import Any

from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.executors import connect
from noisymagic.running.execution.link import Link, Work
from noisymagic.running.execution.threads import GRACE_SECONDS
from noisymagic.running.planning.schedule import Workers

_TASKS_PER_WORKER = 4
# A cluster may grow during a run, and some executors do not tell their size.
_LEAST_IN_FLIGHT = 64
_HEALTH_CHECK_SECONDS = 0.25


def run_remotely(
    work: Work,
    pieces: Iterator[Any],
    take: Callable[[Any, Any], None],
    workers: Workers,
    stop: Cancellation,
) -> list[Any]:
    """Work until the pieces run out, `stop` is cancelled, or a local pool is shut down.

    Return the piece that the pool turned away, if any. The later ones are still in `pieces`.
    """
    window = workers.count
    if not workers.memory_bound:
        window = max(_LEAST_IN_FLIGHT, _TASKS_PER_WORKER * window)
    flight = _Flight(connect(workers.executor, work), take)
    try:
        with stop.notifying(flight.wake):
            while not stop.cancelled:
                flight.launch(itertools.islice(pieces, window - len(flight.pieces)))
                if not flight.pieces:
                    break
                flight.land_one()
    finally:
        try:
            flight.recall()
        finally:
            flight.link.close(flight.pieces)
    return flight.turned_away


class _Flight:
    """The tasks that are out."""

    def __init__(self, link: Link, take: Callable[[Any, Any], None]) -> None:
        self.link, self._take = link, take
        self.pieces: dict[Any, Any] = {}  # by their futures
        self.turned_away: list[Any] = []
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def launch(self, pieces: Iterator[Any]) -> None:
        if self.turned_away:
            return
        for piece in pieces:
            if (future := self.link.submit(piece)) is None:
                self.turned_away.append(piece)
                return
            self.pieces[future] = piece
            future.add_done_callback(self._landed.put)

    def wake(self) -> None:
        self._landed.put(None)

    def land_one(self) -> None:
        """Wait a moment for a task to end, or for `wake`."""
        if (future := self._next_landed(_HEALTH_CHECK_SECONDS)) is None:
            self.link.check_health()
        else:
            self._hand_in(future)

    def recall(self) -> None:
        """Stop the tasks, and keep what comes back in time."""
        if not self.pieces:
            return
        deadline = time.monotonic() + GRACE_SECONDS * 0.8
        self.link.halt()
        while self.pieces and (seconds := deadline - time.monotonic()) > 0:
            if (future := self._next_landed(seconds)) is not None:
                # The run is ending for another reason, which a later failure must not hide.
                with contextlib.suppress(Exception):
                    self._hand_in(future)

    def _hand_in(self, future: Any) -> None:
        piece = self.pieces.pop(future)
        self._take(piece, self.link.result(future))

    def _next_landed(self, seconds: float) -> Any:
        try:
            return self._landed.get(timeout=seconds)
        except queue.Empty:
            return None
