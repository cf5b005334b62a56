"""Work on this process's threads, while the calling thread stays free for Ctrl-C."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Sequence

from noisymagic.running.execution.cancellation import Cancellation

# How long stopped work gets to hand in its finished shots. A thread that is compiling takes longer,
# and is left to end by itself.
GRACE_SECONDS = 0.6
_TICK_SECONDS = 0.1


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
