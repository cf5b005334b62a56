"""Time noisymagic and every installed peer, check that they agree, and write tables and plots."""

from __future__ import annotations

import argparse
import json
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from benchmarks import report
from benchmarks.agreement import agree, features
from benchmarks.cases import SWEEPS, Case, workload_cases
from benchmarks.simulators import OURS, SIMULATORS, THREADS
from benchmarks.timing import measure

_SWEPT = [OURS, "Clifft", "Clifft scheduled", "SymFT", "SymFT batch", "Aer state vector"]


def compare(case: Case, simulators: list[str], limit: float) -> dict[str, dict[str, Any]]:
    timings = {name: measure(name, case, limit) for name in simulators}
    ours, telling, row = timings[OURS], features(case), {}
    for name, timing in timings.items():
        agrees = True
        if name != OURS and ours.plan and ours.bits is not None and timing.bits is not None:
            agrees = agree(telling, ours.bits, timing.bits, ours.plan["error_bound"])
        row[name] = asdict(replace(timing, bits=None)) | {"wanted": case.workload.shots}
        row[name]["agrees"] = agrees
        outcome = f"{timing.seconds:.4g} s" if timing.status == "ok" else timing.status
        print(
            f"{case.name:15} {name:24} {outcome}{'' if agrees else '  SAMPLES DIFFER'}", flush=True
        )
    return row


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", help="workloads, or 'sweeps' (default: all of them)")
    parser.add_argument("--peers", nargs="*", choices=list(SIMULATORS), default=list(SIMULATORS))
    parser.add_argument("--limit", type=float, default=20, help="seconds for one run of a peer")
    parser.add_argument("--circuits", type=Path, help="a folder with qasmbench/bv_n280.qasm")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    arguments = parser.parse_args()
    cases = {case.name: case for case in workload_cases(arguments.circuits)}
    chosen = arguments.cases or [*cases, "sweeps"]
    if unknown := set(chosen) - {*cases, "sweeps"}:
        parser.error(f"unknown cases {sorted(unknown)}; choose from {[*cases, 'sweeps']}")
    os.environ["OMP_NUM_THREADS"] = str(THREADS)
    simulators = list(dict.fromkeys([OURS, *arguments.peers]))

    results = {
        name: compare(cases[name], simulators, arguments.limit) for name in chosen if name in cases
    }
    arguments.out.mkdir(parents=True, exist_ok=True)
    if results:
        (arguments.out / "tables.md").write_text(report.tables(results), encoding="utf-8")
        report.plot_workloads(results, arguments.out / "workloads.png")
        print(report.tables(results))
    if "sweeps" in chosen:
        swept = [name for name in simulators if name in _SWEPT]
        for case in (case for sweep in SWEEPS.values() for case in sweep):
            results[case.name] = compare(case, swept, arguments.limit)
        report.plot_sweeps(results, arguments.out / "sweeps.png")
    (arguments.out / "results.json").write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
