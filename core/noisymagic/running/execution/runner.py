"""Running pieces of any work on threads or an executor, with a progress bar and a way to stop."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, Generic, TypeVar

from noisymagic.kernels.jit import Array
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.overrun import OverrunWatch
from noisymagic.running.execution.progress import Progress
from noisymagic.running.execution.remote import run_remotely
from noisymagic.running.execution.threads import supervise
from noisymagic.running.planning.schedule import Workers

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_END: Any = object()


class Runner:
    """A context in which any number of rounds of work share one bar and one stop flag."""

    def __init__(
        self,
        workers: Workers,
        progress: Progress,
        cancellation: Cancellation | None = None,
        watch: OverrunWatch | None = None,
    ) -> None:
        #: An error stops this work, but not the other runs that share its cancellation.
        self.stop = Cancellation()
        self._workers, self._progress, self._watch = workers, progress, watch
        self._cancellation = cancellation or Cancellation()
        self._exits = ExitStack()

    def __enter__(self) -> Runner:
        self._progress.draw()
        self._exits.callback(self._progress.close)
        self._exits.enter_context(self._cancellation.notifying(self.stop.cancel))
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def run(
        self,
        work: Callable[[Piece, Array], Result],
        pieces: Iterable[Piece],
        take: Callable[[Piece, Result], None],
        when_idle: Callable[[], None] = lambda: None,
    ) -> bool:
        """Call `take(piece, work(piece, flag))` for each piece. Return False if that was stopped.

        Pieces start in order. For an executor, they and `work` must be picklable. Once `flag[0]`
        is set, `work` should return promptly, and what it returns is still taken. `take` is called
        one at a time, in any order, and never after this returns. Ctrl-C, or an error in either,
        stops the rest and is raised. A thread calls `when_idle` once no piece is left to start.
        """
        desk, workers, stop = _Desk(pieces, take), self._workers, self.stop

        def drain() -> None:
            for piece in desk:
                if stop.cancelled:
                    break
                desk.take(piece, work(piece, stop.flag))
            when_idle()

        def send() -> None:
            desk.put_back(run_remotely(work, iter(desk), desk.take, workers, stop))

        try:
            if workers.executor is not None and not stop.cancelled:
                supervise([send], stop, self._tick)
            # A pool that is shut down during the run leaves the rest to threads, as many as it had.
            if workers.inline:
                drain()
            elif not stop.cancelled and (workers.executor is None or desk.returned):
                supervise([drain] * workers.count, stop, self._tick)
        finally:
            desk.close()
        self._tick()
        return not stop.cancelled

    def _tick(self) -> None:
        self._progress.draw()
        if self._watch is not None:
            self._watch.look(self._progress.finished)


class _Desk(Generic[Piece, Result]):
    """Hands out pieces and takes in results, for any thread."""

    def __init__(self, pieces: Iterable[Piece], take: Callable[[Piece, Result], None]) -> None:
        self.returned: list[Piece] = []
        self._pieces, self._take = iter(pieces), take
        self._open = True
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[Piece]:
        while (piece := self._next_piece()) is not _END:
            yield piece

    def _next_piece(self) -> Piece:
        with self._lock:
            return self.returned.pop(0) if self.returned else next(self._pieces, _END)

    def put_back(self, pieces: list[Piece]) -> None:
        self.returned += pieces

    def take(self, piece: Piece, result: Result) -> None:
        with self._lock:
            if self._open:
                self._take(piece, result)

    def close(self) -> None:
        """Turn away the threads that could not stop in time."""
        with self._lock:
            self._open = False
