"""Dense noiseless circuits beside Aer's automatic method, from a Qiskit circuit to its counts.

python -m benchmarks.dense
"""

from __future__ import annotations

import argparse
import time
from functools import partial
from typing import Any

import qiskit_aer
from qiskit import QuantumCircuit
from qiskit.circuit.library import grover_operator, quantum_volume

from benchmarks.repeats import in_turns, ratio, spread
from benchmarks.report import markdown
from qiskit_noisymagic import NoisyMagicBackend

SHOTS = 1000


def grover(qubits: int, steps: int) -> QuantumCircuit:
    """Return a search for the string of ones."""
    oracle, circuit = QuantumCircuit(qubits), QuantumCircuit(qubits)
    oracle.h(qubits - 1)
    oracle.mcx(list(range(qubits - 1)), qubits - 1)
    oracle.h(qubits - 1)
    circuit.h(range(qubits))
    step = grover_operator(oracle)
    for _ in range(steps):
        circuit.compose(step, inplace=True)
    return circuit


CIRCUITS = {
    "Quantum volume, 12 qubits": partial(quantum_volume, 12, seed=1),
    "Quantum volume, 20 qubits": partial(quantum_volume, 20, seed=1),
    "20 Grover steps, 14 qubits": partial(grover, 14, 20),
}


def _counts(backend: Any, circuit: QuantumCircuit) -> object:
    return backend.run(circuit, shots=SHOTS, seed_simulator=1).result().get_counts()


def compare(threads: int, runs: int) -> str:
    """One thread is timed by processor time, and more by the wall clock."""
    clock = time.process_time if threads == 1 else time.perf_counter
    ours = NoisyMagicBackend(threads=threads, progress=False)
    aer = qiskit_aer.AerSimulator(max_parallel_threads=threads)
    rows = [["Circuit", "Route", "Seconds", f"Aer {qiskit_aer.__version__}", "Times as fast"]]
    for name, build in CIRCUITS.items():
        circuit = build().measure_all(inplace=False)
        calls = [partial(_counts, backend, circuit) for backend in (ours, aer)]
        own, theirs = (times[1:] for times in in_turns(calls, 1 + runs, clock))
        route = ours.plan(circuit, shots=SHOTS).route
        rows.append([name, route, spread(own), spread(theirs), ratio(theirs, own)])
    return f"{SHOTS:,} shots on {threads} thread(s)\n\n{markdown(rows)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--runs", type=int, default=9)
    arguments = parser.parse_args()
    for threads in arguments.threads:
        print(compare(threads, arguments.runs), flush=True)


if __name__ == "__main__":
    main()
