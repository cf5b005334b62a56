"""Wide circuits that need few amplitudes, however they are written, beside Aer.

    python -m benchmarks.narrow [--circuits FOLDER]

FOLDER holds qasmbench/swap_test_n361.qasm.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator

from benchmarks.repeats import ratio, seconds_of, spread
from benchmarks.report import markdown
from benchmarks.simulators import THREADS
from benchmarks.workloads import WORKLOADS
from qiskit_noisymagic import NoisyMagicBackend

SHOTS = 1000


def w_state(qubits: int, order: list[int]) -> QuantumCircuit:
    """Grow it from the top qubit, and measure in `order`."""
    circuit = QuantumCircuit(qubits, qubits)
    circuit.x(qubits - 1)
    for qubit in range(qubits - 1, 0, -1):
        circuit.cry(2 * np.arccos((qubit + 1) ** -0.5), qubit, qubit - 1)
        circuit.cx(qubit - 1, qubit)
    circuit.measure(order, order)
    return circuit


def cases(folder: Path | None) -> Iterator[tuple[str, QuantumCircuit]]:
    yield "W state on 118 qubits, measured upwards", w_state(118, list(range(118)))
    shuffled = np.random.default_rng(0).permutation(118).tolist()
    yield "The same, measured in a random order", w_state(118, shuffled)
    if folder:
        file = folder / "qasmbench" / "swap_test_n361.qasm"
        yield "swap_test_n361", QuantumCircuit.from_qasm_file(str(file))


def _times(backend: Any, circuit: QuantumCircuit, shots: int, runs: int) -> list[float]:
    def run() -> None:
        backend.run(circuit, shots=shots).result().get_counts()

    return seconds_of(run, runs, time.perf_counter)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--circuits", type=Path, metavar="FOLDER")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    aer, runs = partial(AerSimulator, max_parallel_threads=THREADS), arguments.runs
    rows = [["Circuit", "Seconds", "Dense qubits", "Aer's MPS, seconds", "Ratio"]]
    for name, circuit in cases(arguments.circuits):
        backend = NoisyMagicBackend(delta=0, threads=THREADS, progress=False)
        ours, beside = _times(backend, circuit, SHOTS, 1 + runs)[1:], ["–", "–"]
        if name.startswith(("W", "The same")):
            plain = transpile(circuit, basis_gates=["ry", "x", "cx"], optimization_level=0)
            theirs = _times(aer(method="matrix_product_state"), plain, SHOTS, runs)
            beside = [spread(theirs), ratio(theirs, ours)]
        rows.append([name, spread(ours), str(backend.plan(circuit, SHOTS).width), *beside])
    print(markdown(rows))
    noiseless = WORKLOADS["noiseless"]
    times = _times(aer(method="statevector"), noiseless.build(), noiseless.shots, runs)
    print(f"Aer's state vector on `noiseless`: {spread(times)} s")


if __name__ == "__main__":
    main()
