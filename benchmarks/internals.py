"""Ratios within noisymagic: kernels, threads, the choice of method, growth and start-up."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from benchmarks.cases import Case
from benchmarks.repeats import in_turns, ratio, seconds_of, spread
from benchmarks.report import figure, markdown
from benchmarks.simulators import backend_for
from benchmarks.workloads import WORKLOADS, scrambled
from noisymagic import TooCostlyError
from noisymagic.kernels.bits import pack_rows
from noisymagic.kernels.stopping import new_flag
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.doubling import draw_generators, new_terms
from noisymagic.qubits.gauss.level_sums import level_sum, new_amplitudes, staircase_pivots
from qiskit_noisymagic import NoisyMagicBackend, SamplerV2

Rows = Iterator[list[str]]
_IMPORTS = "import qiskit, numba, noisymagic, qiskit_noisymagic\n"
_RUN = (
    "\nqiskit_noisymagic.NoisyMagicBackend(magic_noise=p).run(c, shots=1000).result().get_counts()"
)
_SMALL_JOB = (
    f"{_IMPORTS}c, p = qiskit.QuantumCircuit(2), 0.1\n"
    f"c.h(0); c.t(0); c.h(0); c.cx(0, 1); c.measure_all(){_RUN}"
)
_MID_JOB = (
    f"{_IMPORTS}from benchmarks.workloads import WORKLOADS\n"
    f"c, p = WORKLOADS['mid'].build(), WORKLOADS['mid'].p{_RUN}"
)


def _seconds(action: Callable[[], Any]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def best_of(action: Callable[[], Any], repeats: int = 5) -> float:
    action()
    return min(_seconds(action) for _ in range(repeats))


def best_in_turns(actions: list[Callable[[], Any]], rounds: int = 5) -> list[float]:
    return [min(times) for times in in_turns(actions, rounds, time.perf_counter)]


def _sampling(backend: NoisyMagicBackend, circuit: QuantumCircuit, shots: int) -> Callable[[], Any]:
    return lambda: SamplerV2(backend).run([circuit], shots=shots).result()


def _term_seconds(sites: int, level: int, batched: bool) -> float:
    rng, stream, stop = np.random.default_rng(sites), new_stream(1), new_flag()
    amplitudes = new_amplitudes(sites, level + 1, 0, np.full(sites + 1, 0 if batched else 99))
    upper = np.triu(rng.integers(2, size=(sites, sites)), 1)
    amplitudes.graph.edges[:, :sites] = pack_rows(upper + upper.T).T
    amplitudes.graph.masks[:3] = pack_rows(rng.integers(2, size=(3, sites)))
    terms = new_terms(True, sites)
    terms.sites[0] = sites
    draw_generators(terms, staircase_pivots(sites, level + 1), stream)
    seconds = best_of(lambda: level_sum(amplitudes, terms, level, stream, stop), 20)
    # The lowest level is only looked up, which shows what the call from Python costs.
    call = best_of(lambda: level_sum(amplitudes, terms, 0, stream, stop), 20)
    return (seconds - call) / 2**level


def gauss_sums() -> Rows:
    yield [
        "Sites",
        "Eight at a time, ns a term",
        "One batch of 512",
        "Ratio",
        "In a tree of 2^17",
        "Ratio",
    ]
    for sites in (30, 50, 70):
        grouped = _term_seconds(sites, 12, False)
        row = [str(sites), figure(1e9 * grouped)]
        for seconds in (_term_seconds(sites, 9, True), _term_seconds(sites, 17, True)):
            row += [figure(1e9 * seconds), figure(grouped / seconds)]
        yield row


def threads() -> Rows:
    yield ["Workload", "Shots", "One thread, s", "Two threads, s", "Ratio"]
    for name, shots in (
        ("mid", 10_000),
        ("hundred", 5000),
        ("small", 3_000_000),
        ("terabyte-100", 8),
    ):
        case = Case(name, WORKLOADS[name])
        backends = (backend_for(case, threads=count, seed_simulator=1) for count in (1, 2))
        circuit = case.workload.build()
        one, two = best_in_turns([_sampling(backend, circuit, shots) for backend in backends])
        yield [name, f"{shots:,}", figure(one), figure(two), figure(one / two)]


def methods() -> Rows:
    yield ["Workload", "auto, s", "exact, s", "low_rank, s", "auto over the better"]
    for name, workload in WORKLOADS.items():
        circuit, times = workload.build(), {}
        for method in ("auto", "exact", "low_rank"):
            backend = backend_for(
                Case(name, workload), method=method, seed_simulator=1, max_seconds=8
            )
            try:
                times[method] = best_of(_sampling(backend, circuit, workload.shots), 2)
            except TooCostlyError:
                times[method] = np.inf
        cells = [figure(s) if s < np.inf else "too costly" for s in times.values()]
        yield [name, *cells, figure(times["auto"] / min(times["exact"], times["low_rank"]))]


def _grown(kind: str, factor: int) -> tuple[QuantumCircuit, int]:
    if kind == "shots":
        return scrambled(8, 30), 300_000 * factor
    if kind == "T gates":
        return scrambled(6, 2000 * factor), 200
    circuit, rng = QuantumCircuit(50, 50), np.random.default_rng(0)
    for a, step in rng.integers([0, 1], 50, size=(100_000 * factor // 3, 2)).tolist():
        circuit.h(a)
        circuit.s(a)
        circuit.cx(a, (a + step) % 50)
    return circuit.compose(scrambled(50, 10)), 1000


def growth() -> Rows:
    yield ["Ten times the", "From", "Seconds", "Ratio", "MB allocated", "Ratio"]
    for kind, start in (("shots", "300,000"), ("T gates", "2,000"), ("Clifford gates", "100,000")):
        backend = NoisyMagicBackend(magic_noise=0.05, seed_simulator=1, progress=False)
        actions = [_sampling(backend, *_grown(kind, factor)) for factor in (1, 10)]
        times, peaks = best_in_turns(actions), []
        for action in actions:
            tracemalloc.start()
            action()
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        pairs = (
            [" to ".join(map(figure, pair)), figure(pair[1] / pair[0])] for pair in (times, peaks)
        )
        yield [kind, start, *(cell for pair in pairs for cell in pair)]


def _python(cache: Path, code: str) -> Callable[[], Any]:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "NOISYMAGIC_INTERPRET": "1"}
    command = [sys.executable, "-c", code]
    return lambda: subprocess.run(command, env=environment, check=True, capture_output=True)


def start_up() -> Rows:
    yield ["Process", "Seconds", "Over the imports"]
    with tempfile.TemporaryDirectory() as name:
        folder, imports = Path(name), []
        for job, code in (("Two qubits", _SMALL_JOB), ("`mid`", _MID_JOB)):
            first, again, beside = [], [], []
            for _ in range(3):
                run = _python(Path(tempfile.mkdtemp(dir=folder)), code)
                beside += seconds_of(_python(folder, _IMPORTS), 2, time.perf_counter)
                first.append(_seconds(run))
                beside += seconds_of(_python(folder, _IMPORTS), 2, time.perf_counter)
                again.append(_seconds(run))
            yield [f"{job}, from an empty cache", spread(first), ratio(first, beside)]
            yield [f"{job}, again", spread(again), ratio(again, beside)]
            imports += beside
        yield ["Importing Qiskit, Numba and noisymagic", spread(imports), "1"]


def main() -> None:
    parts = {part.__name__: part for part in (gauss_sums, threads, methods, growth, start_up)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.internals", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    for name in parser.parse_args().parts or parts:
        print(markdown(list(parts[name]())), flush=True)


if __name__ == "__main__":
    main()
