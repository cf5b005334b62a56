"""Time fermion sampling beside Aer, and at the points where the paper needs 1 TB.

Run it as `python -m benchmarks.fermions`. Our times cover translation, planning, sampling and
`get_counts`, with kernels already compiled. Every simulator has the same number of threads.
"""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate, XXPlusYYGate

from benchmarks.repeats import spread
from benchmarks.timing import peak_mb
from noisymagic import Dephasing, ParticleLoss
from noisymagic.noise import Noise
from qiskit_noisymagic import FermionMagicState, NoisyMagicBackend

TERABYTE_POINTS: list[tuple[int, Noise]] = [
    (60, ParticleLoss(0.4402)),
    (40, ParticleLoss(0.8320)),
    (40, Dephasing(0.1015)),
    (60, Dephasing(0.1453)),
]
# A few shots hold most of the cost, so a mean over fewer than this says little.
FEWEST_SHOTS = 20
SINGLE_SHOTS = 5


def bricks(modes: int, seed: int = 1) -> Iterator[tuple[int, XXPlusYYGate]]:
    """Yield the lower mode and the gate of each brick, in as many layers as there are modes."""
    rng = np.random.default_rng(seed)
    for layer in range(modes):
        for low in range(layer % 2, modes - 1, 2):
            yield low, XXPlusYYGate(*rng.uniform(0, math.tau, 2))


def brickwork(states: int) -> QuantumCircuit:
    circuit = QuantumCircuit(4 * states)
    for first in range(0, 4 * states, 4):
        circuit.append(FermionMagicState(), range(first, first + 4))
    for low, gate in bricks(4 * states):
        circuit.append(gate, [low, low + 1])
    circuit.measure_all()
    return circuit


def brickwork_for_aer(states: int, transmission: float) -> QuantumCircuit:
    """Return the same circuit with each brick as one matrix, and loss as amplitude damping."""
    from qiskit_aer.noise import amplitude_damping_error

    circuit = QuantumCircuit(4 * states)
    for first in range(0, 4 * states, 4):
        circuit.h(first)
        circuit.cx(first, [first + 1, first + 2, first + 3])
        circuit.x([first + 2, first + 3])
    loss = amplitude_damping_error(1 - transmission)
    for mode in range(4 * states):
        circuit.append(loss, [mode])
    for low, gate in bricks(4 * states):
        circuit.append(UnitaryGate(gate.to_matrix()), [low, low + 1])
    circuit.measure_all()
    return circuit


def timed(
    backend: Any, circuit: QuantumCircuit, shots: int, seed: int = 1
) -> tuple[float, dict[str, int]]:
    start = time.perf_counter()
    counts = backend.run(circuit, shots=shots, seed_simulator=seed).result().get_counts()
    return time.perf_counter() - start, counts


def mean_particles(counts: dict[str, int]) -> float:
    return sum(bits.count("1") * count for bits, count in counts.items()) / sum(counts.values())


def terabyte_points(threads: int, seconds: float) -> None:
    print("| states | noise | planned s a shot | shots | measured s a shot | peak MB so far |")
    print("|---|---|---|---|---|---|")
    for states, noise in TERABYTE_POINTS:
        backend = NoisyMagicBackend(
            magic_noise=noise, threads=threads, progress=False, max_seconds=math.inf
        )
        circuit = brickwork(states)
        planned = backend.plan(circuit, shots=1000).seconds / 1000
        if (shots := int(seconds / planned)) >= FEWEST_SHOTS:
            each = f"{timed(backend, circuit, shots)[0] / shots:.3g}"
        else:  # A shot that runs alone has all the threads.
            shots = SINGLE_SHOTS
            each = spread([timed(backend, circuit, 1, seed)[0] for seed in range(shots)])
        measured = f"{shots:,} | {each} | {peak_mb():.0f}"
        print(f"| {states} | {noise} | {planned:.3g} | {measured} |", flush=True)


def beside_aer(threads: int, aer_shots: int) -> None:
    from qiskit_aer import AerSimulator

    def ours(states: int, transmission: float, shots: int) -> tuple[float, dict[str, int]]:
        noise = ParticleLoss(transmission)
        backend = NoisyMagicBackend(magic_noise=noise, threads=threads, progress=False)
        seconds, counts = timed(backend, brickwork(states), shots)
        return seconds / shots, counts

    aer = AerSimulator(method="statevector", max_parallel_threads=threads)
    aer_seconds, aer_counts = timed(aer, brickwork_for_aer(5, 0.7), aer_shots)
    each, counts = ours(5, 0.7, 100_000)
    print(
        f"\n5 states at transmission 0.7: {1 / each:,.0f} shots/s against Aer's "
        f"{aer_shots / aer_seconds:.3g}, {aer_seconds / aer_shots / each:,.0f} times."
        f"\n  Particles a shot: {mean_particles(counts):.2f} and {mean_particles(aer_counts):.2f}."
    )
    print(f"24 states at transmission 0.5: {ours(24, 0.5, 10_000)[0]:.3g} s a shot.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=15, help="to plan for each 1 TB point")
    parser.add_argument("--aer-shots", type=int, default=50)
    arguments = parser.parse_args()
    timed(NoisyMagicBackend(magic_noise=0.1), brickwork(3), 100)  # Compile or load the kernels.
    # These come first, so that the peak memory is theirs and not Aer's.
    terabyte_points(arguments.threads, arguments.seconds)
    beside_aer(arguments.threads, arguments.aer_shots)


if __name__ == "__main__":
    main()
