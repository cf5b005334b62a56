"""What is timed: the workloads, one noisy Clifford circuit, and three sweeps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from qiskit import QuantumCircuit

from benchmarks.workloads import WORKLOADS, Workload, scrambled

PAULI_NOISE = 0.001  # depolarizing, after every h and cx
SWEEP_SHOTS = 1000


@dataclass(frozen=True)
class Case:
    name: str
    workload: Workload
    gate_noise: float = 0.0


def workload_cases(circuits: Path | None) -> list[Case]:
    """`circuits` is a folder that holds qasmbench/bv_n280.qasm, if there is one."""
    cases = [Case(name, workload) for name, workload in WORKLOADS.items()]
    if circuits:
        load = partial(QuantumCircuit.from_qasm_file, str(circuits / "qasmbench" / "bv_n280.qasm"))
        cases.append(Case("bv_n280", Workload(load, 0.0, 100_000), PAULI_NOISE))
    return cases


def _point(axis: str, value: float, n: int, t: int, p: float) -> Case:
    return Case(f"{axis}={value}", Workload(partial(scrambled, n, t), p, SWEEP_SHOTS))


SWEEPS = {
    "p": [_point("p", p, 20, 60, p) for p in (0.0, 0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3)],
    "t": [_point("t", t, 50, t, 0.15) for t in (8, 16, 24, 40, 60, 80, 100)],
    "n": [_point("n", n, n, 40, 0.15) for n in (8, 12, 16, 20, 24, 50, 200)],
}
SWEEP_TITLES = {
    "p": ("dephasing rate p", "20 qubits, 60 T gates"),
    "t": ("T gates", "50 qubits, p = 0.15"),
    "n": ("qubits", "40 T gates, p = 0.15"),
}
