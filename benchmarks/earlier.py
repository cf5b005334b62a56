"""The workloads beside an earlier release: `python -m benchmarks.earlier CHECKOUT`.

Each release has a process of its own. They take turns, seed by seed, so that a slow spell of the
machine falls on both.
"""

from __future__ import annotations

import argparse
import functools
import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.cases import workload_cases
from benchmarks.repeats import ratio, spread
from benchmarks.report import markdown
from benchmarks.simulators import THREADS, sampler


def _import_from(checkout: Path) -> None:
    assert "noisymagic" not in sys.modules
    sys.path[:0] = [str(checkout), str(checkout / "core")]


@functools.cache
def _warmed_up(name: str, circuits: Path | None, threads: int) -> Callable[[int], Any]:
    (case,) = (case for case in workload_cases(circuits) if case.name == name)
    run = functools.partial(
        sampler(case.workload.build(), case, threads=threads)[0], case.workload.shots
    )
    run(0)
    return run


def _seconds(name: str, circuits: Path | None, threads: int, seed: int) -> float:
    run = _warmed_up(name, circuits, threads)
    start = time.perf_counter()
    run(seed)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=Path, help="of the earlier release")
    parser.add_argument("cases", nargs="*", help="workloads (default: all of them)")
    parser.add_argument("--circuits", type=Path, help="a folder with qasmbench/bv_n280.qasm")
    parser.add_argument("--threads", type=int, default=THREADS)
    parser.add_argument("--runs", type=int, default=15)
    arguments = parser.parse_args()
    if not (arguments.checkout / "core" / "noisymagic").is_dir():
        parser.error(f"{arguments.checkout} is no checkout of noisymagic")
    process = functools.partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"))
    rows = [["Workload", "Seconds", "Earlier, seconds", "Times as fast"]]
    with process() as now, process(_import_from, (arguments.checkout.resolve(),)) as earlier:
        for name in arguments.cases or [case.name for case in workload_cases(arguments.circuits)]:
            task = functools.partial(_seconds, name, arguments.circuits, arguments.threads)
            turns = [
                [release.submit(task, 1 + seed).result() for release in (now, earlier)]
                for seed in range(arguments.runs)
            ]
            ours, theirs = zip(*turns, strict=True)
            rows.append([name, spread(ours), spread(theirs), ratio(theirs, ours)])
    print(markdown(rows))


if __name__ == "__main__":
    main()
