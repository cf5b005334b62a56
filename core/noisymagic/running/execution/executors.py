"""What differs between executors: how work gets to their workers, and how they are stopped."""

from __future__ import annotations

import collections
import contextlib
import functools
import mmap
import os
import pickle
import pkgutil
import tempfile
import threading
import uuid
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.kernels.stopping import new_flag
from noisymagic.running.options import is_dask_client

#: Does one piece, and polls the flag.
Work = Callable[[Any, Array], Any]

_SHUT_DOWN = "executor is a pool that has been shut down. Pass an open one."
_DASK_CALL_SECONDS = 0.3
_DASK_RELEASE_SECONDS = 5.0
# Any release can answer this, since only the standard library is needed to ask.
_ASK_RELEASE = (pkgutil.resolve_name, "noisymagic:__version__")


def open_pool(executor: Any) -> None:
    """Have a pool start its processes from the calling thread, or raise if it was shut down."""
    if isinstance(executor, ThreadPoolExecutor) and executor._shutdown:
        raise RuntimeError(_SHUT_DOWN)
    if isinstance(executor, ProcessPoolExecutor):
        if executor._shutdown_thread and not executor._broken:
            raise RuntimeError(_SHUT_DOWN)
        executor.submit(int)


def connect(executor: Any, work: Work) -> Link:
    if is_dask_client(executor):
        return _DaskLink(executor, work)
    if isinstance(executor, ThreadPoolExecutor):
        return _ThreadLink(executor, work)
    if isinstance(executor, ProcessPoolExecutor):
        return _ProcessLink(executor, work)
    return Link(executor, work)


def _release() -> str:
    ask, name = _ASK_RELEASE
    return str(ask(name))


def _check_release(caller: str, worker: str, who: str = "A worker") -> None:
    if worker != caller:
        raise RuntimeError(
            f"{who} has noisymagic {worker}, but the calling process has {caller}. Its shots "
            "could differ or be wrong, so install the same release on every machine."
        )


@functools.lru_cache(maxsize=2)
def _load(parcel: tuple[str, bytes]) -> Work:
    """A worker unpickles work once, and keeps whatever it has worked out between tasks."""
    release, pickled = parcel
    _check_release(release, _release())
    work: Work = pickle.loads(pickled)
    return work


class Link:
    """One run's use of an executor. In general, a task that has started cannot be stopped."""

    def __init__(self, executor: Any, work: Work) -> None:
        self._executor, self._work = executor, work

    @functools.cached_property
    def _parcel(self) -> tuple[str, bytes]:
        return _release(), pickle.dumps(self._work, pickle.HIGHEST_PROTOCOL)

    def submit(self, piece: Any) -> Any:
        """Return a future of the piece's result, or None if this process must do it itself."""
        return self._executor.submit(_work_to_the_end, self._parcel, piece)

    def result(self, future: Any) -> Any:
        if future.cancelled():
            raise CancelledError(
                "The executor cancelled the run's tasks, as shutdown(cancel_futures=True) does."
            )
        return future.result()

    def check_health(self) -> None:
        """Raise if the tasks that are out will never end."""

    def halt(self) -> None:
        """Ask the tasks to return now, with what they have finished."""

    def close(self, unfinished: Iterable[Any]) -> None:
        for future in unfinished:
            future.cancel()


def _work_to_the_end(parcel: tuple[str, bytes], piece: Any) -> Any:
    return _load(parcel)(piece, new_flag())


class _PoolLink(Link):
    """A pool on this machine. A job may outlive the pool's `with` block."""

    _stop: Array

    def halt(self) -> None:
        self._stop[0] = 1

    def _offer(self, *call: Any) -> Any:
        try:
            return self._executor.submit(*call)
        except BrokenExecutor:
            raise
        except RuntimeError:  # A pool has no other way to tell that it has been shut down.
            return None


class _ThreadLink(_PoolLink):
    def __init__(self, executor: Any, work: Work) -> None:
        super().__init__(executor, work)
        self._stop = new_flag()

    def submit(self, piece: Any) -> Any:
        return self._offer(self._work, piece, self._stop)


class _ProcessLink(_PoolLink):
    """The stop flag is a file of one byte, which every worker maps into its memory."""

    def __init__(self, executor: Any, work: Work) -> None:
        super().__init__(executor, work)
        descriptor, self._path = tempfile.mkstemp(prefix="noisymagic-")
        os.write(descriptor, bytes(1))
        os.close(descriptor)
        self._stop = _map_flag(self._path)

    def submit(self, piece: Any) -> Any:
        return self._offer(_work_in_process, self._parcel, piece, self._path)

    def result(self, future: Any) -> Any:
        try:
            return super().result(future)
        except BrokenProcessPool as shared:  # All runs on the pool get one and the same object.
            raise BrokenProcessPool(
                "A process of the pool died during the run. It may have been killed, as the "
                "system does when memory runs out, or have failed to start."
            ) from shared

    def close(self, unfinished: Iterable[Any]) -> None:
        super().close(unfinished)
        del self._stop
        with contextlib.suppress(OSError):  # Windows keeps a file that a worker still maps.
            os.unlink(self._path)


def _map_flag(path: str) -> Array:
    with open(path, "r+b") as file:
        return np.frombuffer(mmap.mmap(file.fileno(), 1), np.uint8)


def _work_in_process(parcel: tuple[str, bytes], piece: Any, path: str) -> Any:
    # If the file is gone then so is the run, and nobody will see the error.
    return _load(parcel)(piece, _map_flag(path))


class _DaskLink(Link):
    """Each worker keeps a stop flag under the run's name, which the client can raise."""

    def __init__(self, executor: Any, work: Work) -> None:
        super().__init__(executor, work)
        self._name, self._submitted = uuid.uuid4().hex, 0
        self._check_releases()
        # Scattered data dies with its worker. The result of a task can be computed again.
        self._sent = executor.submit(bytes, self._parcel[1], key=f"noisymagic_work-{self._name}")

    def submit(self, piece: Any) -> Any:
        self._submitted += 1
        return self._executor.submit(
            _work_on_cluster,
            self._parcel[0],
            self._sent,
            pickle.dumps(piece),  # or Dask would search it for keys and tasks
            self._name,
            key=f"noisymagic-{uuid.uuid4().hex}",
            priority=-self._submitted,  # Early pieces first: only a prefix outlives a cancel.
        )

    def result(self, future: Any) -> Any:
        try:
            return future.result()
        finally:
            future.release()

    def halt(self) -> None:
        # The request goes out at once, and a worker that is slow to answer is not waited for.
        self._ask_workers(_DASK_CALL_SECONDS, _raise_flag, self._name)

    def close(self, unfinished: Iterable[Any]) -> None:
        for future in (*unfinished, self._sent):
            future.release()

    def _check_releases(self) -> None:
        """Each task checks too, but a worker of another release may not get as far as that."""
        for address, answer in self._ask_workers(_DASK_RELEASE_SECONDS, *_ASK_RELEASE).items():
            if isinstance(answer, ImportError):
                raise RuntimeError(f"The worker {address} cannot import noisymagic.") from answer
            if isinstance(answer, str):
                _check_release(_release(), answer, f"The worker {address}")

    def _ask_workers(self, seconds: float, *call: Any) -> dict[str, Any]:
        """Return each worker's answer or error, or nothing if the cluster is slow or gone."""
        if self._executor.status == "running":
            with contextlib.suppress(OSError, RuntimeError, TimeoutError):
                return dict(self._executor.run(*call, on_error="return", callback_timeout=seconds))
        return {}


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


def _work_on_cluster(release: str, work: bytes, piece: bytes, name: str) -> Any:
    return _load((release, work))(pickle.loads(piece), _flag_of(name))
