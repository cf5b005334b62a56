"""How many threads or workers a run uses, and the time and memory that it then takes."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Literal

from noisymagic.route import KeptRoute, RacingRoute, Route, SharedChunkRoute, TallyRoute
from noisymagic.running.options import Options, is_dask_client
from noisymagic.running.planning.choosing import Choice, NothingToSample, held_bytes
from noisymagic.running.planning.resources import memory_limit, usable_cores

# Below this many core-seconds, starting threads costs more than it saves.
_WORTH_THREADS_SECONDS = 0.001
# The routes' constants are best times of single kernels. Whole runs take about this much longer.
_TYPICAL_SLOWDOWN = 1.6
# Translating and planning: once, for each row of the program, and for each matchgate.
_PLANNING_SECONDS = 5e-3
_ROW_SECONDS = 1.6e-6
_MATCHGATE_SECONDS = 32e-6
_CHUNK_OVERHEAD_SECONDS = 1e-5
_COPIED_BYTES_PER_SECOND = 2e9
_SENT_BYTES_PER_SECOND = 2e8
_FILTER_SHOT_SECONDS = 1e-8
_FILTER_BYTE_SECONDS = 1e-9
# An executor's task is long enough to hide its overhead, and short enough to be no great loss.
_TASK_SECONDS = 0.25
_TASK_BYTES = 16e6
# A run this short is over before Ctrl-C could be missed, unless a shot defies the plan.
_INLINE_SECONDS = 0.05
_INLINE_QUBITS = 12

# What several threads can work on at once.
Sharing = Literal["chunks", "shots"] | None


@dataclass(frozen=True)
class Workers:
    """Who does a run's work: threads of its own, or an executor."""

    count: int  # threads, or an executor's tasks, at work at once
    executor: Any = None
    memory_bound: bool = False  # whether the memory limit holds them below those on offer
    inline: bool = False  # whether the calling thread does it all

    @property
    def local(self) -> bool:
        return _is_local(self.executor)

    @property
    def parallel(self) -> int:
        """How many of them have a core."""
        return min(self.count, usable_cores()) if self.local else self.count


@dataclass(frozen=True)
class Schedule:
    workers: Workers
    sharing: Sharing
    piece_shots: int  # whole chunks, which a worker takes at once
    seconds: float
    memory_bytes: float


def hire(options: Options, seconds: float, bytes_each: float, held: float = 0.0) -> Workers:
    """Return the workers for so many core-seconds, who fit in memory beside `held` bytes."""
    executor = options.executor
    if executor is not None:
        count = _count_workers(executor) or options.threads or usable_cores()
    else:
        count = 1 if seconds < _WORTH_THREADS_SECONDS else options.threads or usable_cores()
    room = memory_limit(options.max_memory_mb) - held
    memory_bound = _is_local(executor) and count * bytes_each > room
    if memory_bound:
        count = max(1, min(count, int(room / bytes_each))) if room > 0 else 1
    return Workers(count, executor, memory_bound)


def make_schedule(choice: Choice, shots: int, options: Options) -> Schedule:
    route, estimate, executor = choice.route, choice.estimate, options.executor
    chunk_shots = int(estimate.chunk_shots)
    if isinstance(route, NothingToSample):
        return Schedule(Workers(1, inline=True), None, max(1, shots), 0.0, 0.0)
    chunks = -(-shots // chunk_shots)
    held = held_bytes(choice.reading, shots, choice.answer, choice.acceptance)
    worker_bytes = float(estimate.memory_bytes) + _chunk_bytes(
        choice, min(chunk_shots, shots), shots
    )
    workers = hire(options, estimate.seconds, worker_bytes, held)
    sharing = _sharing(route, chunks, workers.count) if executor is None else None
    if not sharing:
        workers = replace(workers, count=min(workers.count, chunks))

    parallel = workers.parallel
    share = 1 / parallel if sharing else _busiest_share(shots, chunk_shots, parallel)
    transfer_rate = _COPIED_BYTES_PER_SECOND if executor is None else _SENT_BYTES_PER_SECOND
    seconds = _TYPICAL_SLOWDOWN * float(
        (estimate.seconds + shots * _filter_seconds(choice)) * share
        + chunks * _CHUNK_OVERHEAD_SECONDS / (1 if workers.local else parallel)
        + held / transfer_rate
    )
    piece_shots = chunk_shots
    if executor is not None:
        tasks = max(workers.count, estimate.seconds / _TASK_SECONDS, held / _TASK_BYTES)
        piece_shots *= max(1, int(shots / tasks / chunk_shots))
    elif workers.count == 1 and seconds <= _INLINE_SECONDS and _cannot_surprise(choice):
        workers = replace(workers, inline=True)
    memory_bytes = held + worker_bytes * (workers.count if workers.local else 1)
    return Schedule(workers, sharing, piece_shots, seconds, memory_bytes)


def preparation_seconds(choice: Choice) -> float:
    """Predict the time to translate and plan, which is most of a quick run."""
    if isinstance(choice.route, NothingToSample):
        return 0.0
    program = choice.reading.program
    translating = _ROW_SECONDS * len(program.code) + _MATCHGATE_SECONDS * len(program.matchgates)
    return _PLANNING_SECONDS + translating + choice.acceptance.seconds


def _chunk_bytes(choice: Choice, chunk_shots: int, shots: int) -> float:
    """A chunk is held beside the samples until it has been copied, filtered or counted."""
    if isinstance(choice.route, TallyRoute):
        return 0.0
    size = choice.reading.shape.size
    if isinstance(choice.route, KeptRoute):
        return size * choice.acceptance.most_kept(chunk_shots)
    if choice.answer != "shots":
        return 3.0 * size * chunk_shots
    return size * chunk_shots if chunk_shots < shots else 0.0


def _filter_seconds(choice: Choice) -> float:
    if choice.answer == "shots" or isinstance(choice.route, KeptRoute | TallyRoute):
        return 0.0
    return _FILTER_SHOT_SECONDS + _FILTER_BYTE_SECONDS * choice.reading.shape.size


def _cannot_surprise(choice: Choice) -> bool:
    program = choice.reading.program
    return program.num_qubits <= _INLINE_QUBITS and not program.loops


def _is_local(executor: Any) -> bool:
    return executor is None or isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)


def _sharing(route: Route | TallyRoute, chunks: int, threads: int) -> Sharing:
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
