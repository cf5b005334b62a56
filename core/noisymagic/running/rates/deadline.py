"""The clock of work that gives its estimate so far when `max_seconds` is up."""

from __future__ import annotations

import threading
import time

from noisymagic.running.execution.cancellation import Cancellation


class Deadline:
    """It starts with the first estimate, so that compiling kernels cannot use it up."""

    def __init__(self, seconds: float) -> None:
        #: Cancelled when the time is up.
        self.stop = Cancellation()
        self._seconds, self._start = seconds, 0.0
        self._timer: threading.Timer | None = None

    def start(self) -> None:
        if self._timer is None:
            self._start = time.monotonic()
            self._timer = threading.Timer(
                min(self._seconds, threading.TIMEOUT_MAX), self.stop.cancel
            )
            self._timer.daemon = True
            self._timer.start()

    @property
    def seconds_left(self) -> float:
        return self._seconds - (0.0 if self._timer is None else time.monotonic() - self._start)

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()
