"""What differs between executors: how a route gets to the workers, and how they are stopped."""

from __future__ import annotations

import collections
import contextlib
import functools
import mmap
import os
import pickle
import tempfile
import threading
import uuid
import weakref
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.kernels.stopping import new_flag
from noisymagic.route import Route, Samples
from noisymagic.running.execution.collecting import Collector
from noisymagic.running.execution.threads import ChunkDrawer
from noisymagic.running.options import is_dask_client

_DASK_CALL_SECONDS = 0.3


class Task(NamedTuple):
    """Whole chunks, from shot `first` on."""

    seed: int
    first: int
    shots: int
    row_bytes: int


def connect(executor: Any, route: Route) -> Link:
    if is_dask_client(executor):
        return _DaskLink(executor, route)
    if isinstance(executor, ThreadPoolExecutor):
        return _ThreadLink(executor, route)
    if isinstance(executor, ProcessPoolExecutor):
        return _ProcessLink(executor, route)
    return Link(executor, route)


def _draw(route: Route, task: Task, stop: Array) -> Samples:
    collector = Collector(task.shots, task.row_bytes)
    ChunkDrawer(route, task.seed, collector, stop, task.first).draw()
    return collector.prefix()


# A worker unpickles a route once, and keeps whatever the route has worked out between tasks.
_load = functools.lru_cache(maxsize=2)(pickle.loads)


class Link:
    """One run's use of an executor. In general, a task that has started cannot be stopped."""

    def __init__(self, executor: Any, route: Route) -> None:
        self._executor, self._route = executor, route

    @functools.cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps(self._route, pickle.HIGHEST_PROTOCOL)

    def submit(self, task: Task) -> Any:
        """Return a future of the task's samples."""
        return self._executor.submit(_draw_to_the_end, self._pickled, task)

    def halt(self) -> None:
        """Ask the tasks to return now, with the shots that they have finished."""

    def close(self, unfinished: Iterable[Any]) -> None:
        for future in unfinished:
            future.cancel()


def _draw_to_the_end(pickled: bytes, task: Task) -> Samples:
    return _draw(_load(pickled), task, new_flag())


class _ThreadLink(Link):
    def __init__(self, executor: Any, route: Route) -> None:
        super().__init__(executor, route)
        self._stop = new_flag()

    def submit(self, task: Task) -> Any:
        return self._executor.submit(_draw, self._route, task, self._stop)

    def halt(self) -> None:
        self._stop[0] = 1


class _ProcessLink(Link):
    """The stop flag is a file of one byte, which every worker maps into its memory."""

    def __init__(self, executor: Any, route: Route) -> None:
        super().__init__(executor, route)
        descriptor, self._path = tempfile.mkstemp(prefix="noisymagic-")
        os.write(descriptor, bytes(1))
        os.close(descriptor)
        self._stop = _map_flag(self._path)

    def submit(self, task: Task) -> Any:
        return self._executor.submit(_draw_in_process, self._pickled, task, self._path)

    def halt(self) -> None:
        self._stop[0] = 1

    def close(self, unfinished: Iterable[Any]) -> None:
        super().close(unfinished)
        del self._stop
        with contextlib.suppress(OSError):  # Windows keeps a file that a worker still maps.
            os.unlink(self._path)


def _map_flag(path: str) -> Array:
    with open(path, "r+b") as file:
        return np.frombuffer(mmap.mmap(file.fileno(), 1), np.uint8)


def _draw_in_process(pickled: bytes, task: Task, path: str) -> Samples:
    # If the file is gone then so is the run, and nobody will see the error.
    return _draw(_load(pickled), task, _map_flag(path))


class _DaskLink(Link):
    """Each worker keeps a stop flag under the run's name, which the client can raise."""

    def __init__(self, executor: Any, route: Route) -> None:
        super().__init__(executor, route)
        self._name = uuid.uuid4().hex
        # Scattered data dies with its worker. The result of a task can be computed again.
        self._sent = executor.submit(bytes, self._pickled, key=f"noisymagic_route-{self._name}")

    def submit(self, task: Task) -> Any:
        return self._executor.submit(
            _draw_on_cluster,
            self._sent,
            task,
            self._name,
            key=f"noisymagic-{uuid.uuid4().hex}",
            priority=-task.first,  # Early shots first: only an unbroken prefix outlives a cancel.
        )

    def halt(self) -> None:
        # The request goes out at once, and a worker that is slow to answer is not waited for.
        with contextlib.suppress(OSError, RuntimeError, TimeoutError):
            self._executor.run(
                _raise_flag, self._name, on_error="ignore", callback_timeout=_DASK_CALL_SECONDS
            )

    def close(self, unfinished: Iterable[Any]) -> None:
        for future in (*unfinished, self._sent):
            future.release()


_flags: weakref.WeakValueDictionary[str, Array] = weakref.WeakValueDictionary()
_flags_lock = threading.Lock()
# Raised flags are kept for a while, for the tasks that were on their way when the run stopped.
_raised: collections.deque[Array] = collections.deque(maxlen=1000)


def _flag_of(name: str) -> Array:
    with _flags_lock:
        return _flags.setdefault(name, new_flag())


def _raise_flag(name: str) -> None:
    flag = _flag_of(name)
    flag[0] = 1
    _raised.append(flag)


def _draw_on_cluster(pickled: bytes, task: Task, name: str) -> Samples:
    return _draw(_load(pickled), task, _flag_of(name))
