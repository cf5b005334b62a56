"""Telling executors apart, and work on the pools of this machine."""

from __future__ import annotations

import contextlib
import mmap
import os
import tempfile
from collections.abc import Iterable
from concurrent.futures import (
    BrokenExecutor,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.kernels.stopping import new_flag
from noisymagic.running.execution.dask_link import DaskLink
from noisymagic.running.execution.link import Link, Work, load_work
from noisymagic.running.options import is_dask_client

_SHUT_DOWN = "executor is a pool that has been shut down. Pass an open one."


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
        return DaskLink(executor, work)
    if isinstance(executor, ThreadPoolExecutor):
        return _ThreadLink(executor, work)
    if isinstance(executor, ProcessPoolExecutor):
        return _ProcessLink(executor, work)
    return Link(executor, work)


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
    return load_work(parcel)(piece, _map_flag(path))
