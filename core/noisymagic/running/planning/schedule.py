"""How many threads or workers a run uses, and the time and memory that it then takes."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Literal

from noisymagic.route import RacingRoute, Route, SharedChunkRoute
from noisymagic.running.options import Options, is_dask_client
from noisymagic.running.planning.choosing import Choice, NothingToSample
from noisymagic.running.planning.resources import memory_limit, usable_cores

# Below this many core-seconds, starting threads costs more than it saves.
_WORTH_THREADS_SECONDS = 0.001
# The routes' constants are best times of single kernels. Whole runs take about this much longer.
_TYPICAL_SLOWDOWN = 1.6
_CHUNK_OVERHEAD_SECONDS = 1e-5
_COPIED_BYTES_PER_SECOND = 2e9
_SENT_BYTES_PER_SECOND = 2e8

# What several threads can work on at once.
Sharing = Literal["chunks", "shots"] | None


@dataclass(frozen=True)
class Schedule:
    workers: int  # threads, or an executor's tasks, at work at once
    sharing: Sharing
    memory_bound: bool  # whether the memory limit holds the workers below those on offer
    seconds: float
    memory_bytes: float


def make_schedule(choice: Choice, shots: int, options: Options) -> Schedule:
    route, estimate, executor = choice.route, choice.route.estimate, options.executor
    if isinstance(route, NothingToSample):
        return Schedule(1, None, False, 0.0, 0.0)
    chunk_shots = int(estimate.chunk_shots)
    chunks = -(-shots // chunk_shots)
    sample_bytes = shots * choice.reading.shape.size
    # A chunk is held beside the samples until it has been copied into them.
    chunk_bytes = chunk_shots * choice.reading.shape.size if chunks > 1 else 0
    worker_bytes = float(estimate.memory_bytes) + chunk_bytes

    if executor is not None:
        workers = _count_workers(executor) or options.threads or usable_cores()
    elif estimate.seconds < _WORTH_THREADS_SECONDS:
        workers = 1
    else:
        workers = options.threads or usable_cores()
    local = executor is None or isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
    room = memory_limit(options.max_memory_mb) - sample_bytes
    memory_bound = local and workers * worker_bytes > room
    if memory_bound:
        workers = max(1, min(workers, int(room / worker_bytes))) if room > 0 else 1

    sharing = _sharing(route, chunks, workers) if executor is None else None
    if not sharing:
        workers = min(workers, chunks)
    parallel = min(workers, usable_cores()) if local else workers
    share = 1 / parallel if sharing else _busiest_share(shots, chunk_shots, parallel)
    transfer_rate = _COPIED_BYTES_PER_SECOND if executor is None else _SENT_BYTES_PER_SECOND
    seconds = (
        estimate.seconds * share + chunks * _CHUNK_OVERHEAD_SECONDS + sample_bytes / transfer_rate
    )
    memory_bytes = sample_bytes + worker_bytes * (workers if local else 1)
    return Schedule(
        workers, sharing, memory_bound, _TYPICAL_SLOWDOWN * float(seconds), memory_bytes
    )


def preparation_seconds(choice: Choice) -> float:
    """Predict the time to translate and plan, which is most of a quick run."""
    if isinstance(choice.route, NothingToSample):
        return 0.0
    program = choice.reading.program
    return 5e-3 + 1.6e-6 * len(program.code) + 32e-6 * len(program.matchgates)


def _sharing(route: Route, chunks: int, threads: int) -> Sharing:
    if threads > 1 and isinstance(route, RacingRoute) and route.has_long_shots:
        return "shots"
    return "chunks" if chunks < threads and isinstance(route, SharedChunkRoute) else None


def _count_workers(executor: Any) -> int | None:
    """Return how many tasks an executor runs at once, if it tells."""
    if is_dask_client(executor):
        if executor.status in ("closing", "closed"):
            raise ValueError("executor is a Dask Client that has been closed. Pass an open one.")
        return sum(executor.nthreads().values())
    return getattr(executor, "_max_workers", None)


def _busiest_share(shots: int, chunk_shots: int, workers: int) -> float:
    """Return the part of the shots that falls to the worker who gets most."""
    rounds, rest = divmod(shots, chunk_shots * workers)
    return (rounds * chunk_shots + min(rest, chunk_shots)) / shots
