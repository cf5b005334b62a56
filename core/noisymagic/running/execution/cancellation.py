"""A way for one thread to stop a run on another."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np


class Cancellation:
    """Stops every run that is given it, now or later. Any thread may call `cancel`."""

    def __init__(self) -> None:
        #: The byte that kernels poll.
        self.flag = np.zeros(1, np.uint8)
        self._listeners: list[Callable[[], object]] = []
        # Reentrant, since a signal handler may cancel on a thread that holds the lock.
        self._lock = threading.RLock()

    @property
    def cancelled(self) -> bool:
        return bool(self.flag[0])

    def cancel(self) -> None:
        with self._lock:
            self.flag[0] = 1
            listeners, self._listeners = self._listeners, []
        for listener in listeners:
            listener()

    @contextmanager
    def notifying(self, listener: Callable[[], object]) -> Iterator[None]:
        """Call `listener` if this is cancelled before the block ends. It must not block."""
        with self._lock:
            self._listeners.append(listener)
        if self.cancelled:
            self.cancel()
        try:
            yield
        finally:
            with self._lock:
                self._listeners = [other for other in self._listeners if other is not listener]
