"""Timing one simulator on one case, in a process of its own and under a time limit."""

from __future__ import annotations

import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from benchmarks.cases import Case
from benchmarks.simulators import OURS, SIMULATORS, NotApplicable, backend_for

_MEMORY_BYTES = 14 * 2**30
_KEPT_SHOTS = 100_000
_REPEAT_SECONDS = 1.0


@dataclass
class Timing:
    status: str  # "ok", or why there is no time
    seconds: float = 0.0  # for all the case's shots: the median of the runs
    shots: int = 0  # how many were really drawn; fewer than the case's if `seconds` is scaled up
    bits: np.ndarray | None = None
    peak_mb: float = 0.0
    plan: dict[str, Any] | None = None
    spread: tuple[float, float] | None = None  # the quickest and slowest, of several runs


def measure(simulator: str, case: Case, limit: float) -> Timing:
    """The limit applies to each run of a peer. Ours may also have to compile first."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(simulator, case, limit, sender))
    process.start()
    sender.close()
    timing = Timing("timed out")
    try:
        receiver.recv()  # Imports are done and the circuit is built.
        while receiver.poll(limit + 300 * simulator.startswith(OURS)):
            timing = receiver.recv()
    except EOFError:
        if timing.status == "timed out":
            timing = Timing("crashed")
    process.kill()
    process.join()
    return timing


def _work(simulator: str, case: Case, limit: float, sender: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    ready = False
    try:
        circuit = case.workload.build()
        run, to_bits = SIMULATORS[simulator](circuit, case)
        ready = True
        sender.send(None)

        def report(times: list[float], shots: int, results: list[Any], plan: Any = None) -> None:
            peak, spread = peak_mb(), (min(times), max(times)) if times[1:] else None
            bits = np.vstack([to_bits(result)[:_KEPT_SHOTS] for result in results])
            sender.send(
                Timing(
                    "ok", statistics.median(times), shots, bits[:_KEPT_SHOTS], peak, plan, spread
                )
            )

        shots = case.workload.shots
        if simulator.startswith(OURS):
            run(shots, 0)
            times, result = _repeat(run, shots, 13 if shots < 100 else 5)
            plan = backend_for(case).plan(circuit, shots=shots).as_dict()
            report(times, shots, [result], plan)
        else:
            _ramp_up(run, shots, limit, report)
    except Exception as error:
        if not ready:
            sender.send(None)
        sender.send(Timing(_describe(error)))


def peak_mb() -> float:
    """Linux carries `ru_maxrss` over from the parent process, but not this figure."""
    try:
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024 / 1e6
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _describe(error: Exception) -> str:
    if isinstance(error, NotApplicable):
        return "not applicable"
    if isinstance(error, ImportError):
        return "not installed"
    if isinstance(error, MemoryError) or "alloc" in str(error):
        return "out of memory"
    return "refused"


def _timed(run: Callable[[int, int], Any], shots: int, seed: int) -> tuple[float, Any]:
    start = time.perf_counter()
    result = run(shots, seed)
    return time.perf_counter() - start, result


def _repeat(run: Callable[[int, int], Any], shots: int, least: int) -> tuple[list[float], Any]:
    """Return the time for each seed, and the last result."""
    times: list[float] = []
    while len(times) < least or (sum(times) < _REPEAT_SECONDS and len(times) < 20):
        seconds, result = _timed(run, shots, 1 + len(times))
        times.append(seconds)
    return times, result


def _ramp_up(
    run: Callable[[int, int], Any], wanted: int, limit: float, report: Callable[..., None]
) -> None:
    """Draw ever more shots. If not all fit the limit, scale up the cost that each one adds."""
    shots, last_shots, last_seconds, results = min(2, wanted), 0, 0.0, []
    while True:
        seconds, result = _timed(run, shots, 100 + len(results))
        results.append(result)
        if shots == wanted:
            report([seconds], shots, [result])
            if seconds < limit / 3:
                times, result = _repeat(run, shots, 2)
                report([seconds, *times], shots, [result])
            return
        slope = max(0.0, (seconds - last_seconds) / (shots - last_shots))
        report([seconds + slope * (wanted - shots)], shots, results)
        if last_shots and seconds > limit / 6 and seconds > 1.5 * last_seconds:
            return
        last_shots, last_seconds = shots, seconds
        shots = min(wanted, shots * (3 if seconds > limit / 60 else 10))
