"""Work on a Dask cluster, which can stop its tasks, and may be lost at any moment."""

from __future__ import annotations

import collections
import contextlib
import pickle
import threading
import uuid
import weakref
from collections.abc import Iterable
from typing import Any

from noisymagic.kernels.jit import Array
from noisymagic.kernels.stopping import new_flag
from noisymagic.running.execution.link import (
    ASK_RELEASE,
    Link,
    Work,
    check_release,
    load_work,
    own_release,
)

_DASK_CALL_SECONDS = 0.3
_DASK_RELEASE_SECONDS = 5.0
_CLOSED = "client-closed", "The Dask client was closed during the run, or its cluster was."
_LOST = "scheduler-connection-lost", "The Dask scheduler has died, or can no longer be reached."
_LOSSES = {"closing": _CLOSED, "closed": _CLOSED, "connecting": _LOST}  # by the client's status


class DaskLink(Link):
    """Each worker keeps a stop flag under the run's name, which the client can raise."""

    def __init__(self, executor: Any, work: Work) -> None:
        super().__init__(executor, work)
        self._name, self._submitted = uuid.uuid4().hex, 0
        self._check_releases()
        # Scattered data dies with its worker. The result of a task can be computed again.
        self._sent = executor.submit(bytes, self._parcel[1], key=f"noisymagic_work-{self._name}")

    def submit(self, piece: Any) -> Any:
        self.check_health()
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
        self.check_health()
        try:
            return future.result()
        except Exception:
            self.check_health()  # Dask gives no reason when it cancels a closing client's tasks.
            raise
        finally:
            future.release()

    def check_health(self) -> None:
        if (status := self._executor.status) in _LOSSES:
            from distributed.client import FutureCancelledError

            raise FutureCancelledError("The run was", *_LOSSES[status])

    def halt(self) -> None:
        # The request goes out at once, and a worker that is slow to answer is not waited for.
        self._ask_workers(_DASK_CALL_SECONDS, _raise_flag, self._name)

    def close(self, unfinished: Iterable[Any]) -> None:
        for future in (*unfinished, self._sent):
            future.release()

    def _check_releases(self) -> None:
        """Each task checks too, but a worker of another release may not get as far as that."""
        for address, answer in self._ask_workers(_DASK_RELEASE_SECONDS, *ASK_RELEASE).items():
            if isinstance(answer, ImportError):
                raise RuntimeError(f"The worker {address} cannot import noisymagic.") from answer
            if isinstance(answer, str):
                check_release(own_release(), answer, f"The worker {address}")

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
    return load_work((release, work))(pickle.loads(piece), _flag_of(name))
