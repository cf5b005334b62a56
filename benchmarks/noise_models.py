"""Time noise that is given as a model or as channels, beside Aer and beside `magic_noise`.

Run it as `python -m benchmarks.noise_models`. Times cover translation, planning, sampling and
counting, with kernels already compiled. Every simulator has the same number of threads.
"""

from __future__ import annotations

import argparse
import importlib.metadata
import importlib.util
import itertools
import resource
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2

from benchmarks.workloads import WORKLOADS, scrambled
from noisymagic import IdealRotationWarning
from qiskit_noisymagic import NoisyMagicBackend

THREADS = 2
DEVICE_SHOTS = 4096
# Aer runs a wider device shot by shot, so its time is scaled up from this many.
AER_SHOTS, AER_FULL_QUBITS = 64, 11


class Times(NamedTuple):
    seconds: list[float]
    scaled: bool = False

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)

    def __str__(self) -> str:
        spread = f"{min(self.seconds):.3g} to {max(self.seconds):.3g}"
        return f"{self.median:.3g} s ({spread}{', extrapolated' if self.scaled else ''})"


def timed(run: Callable[[int], Any], runs: int) -> Times:
    """Time `run(seed)`, after one call that may compile."""
    seconds = []
    for seed in range(runs + 1):
        start = time.perf_counter()
        run(seed)
        seconds.append(time.perf_counter() - start)
    return Times(seconds[1:])


def time_backend(backend: Any, circuit: QuantumCircuit, shots: int, runs: int) -> Times:
    return timed(
        lambda seed: backend.run(circuit, shots=shots, seed_simulator=seed).result().get_counts(),
        runs,
    )


def ours(**options: Any) -> NoisyMagicBackend:
    return NoisyMagicBackend(threads=THREADS, progress=False, **options)


def aer(**options: Any) -> Any:
    from qiskit_aer import AerSimulator

    return AerSimulator(max_parallel_threads=THREADS, **options)


def print_table(title: str, header: list[str], rows: list[list[Any]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def many_controls(controls: int, as_toffolis: bool) -> QuantumCircuit:
    """Return an X whose controls are all 1, as one gate or as a ladder over clean qubits."""
    circuit = QuantumCircuit(2 * controls - 1 if as_toffolis else controls + 1)
    circuit.x(range(controls))
    if as_toffolis:
        carries = [0, *range(controls, 2 * controls - 1)]
        for step in [*range(1, controls), *range(controls - 2, 0, -1)]:
            circuit.ccx(carries[step - 1], step, carries[step])
    else:
        circuit.mcx(list(range(controls)), controls)
    circuit.measure_all()
    return circuit


def wide_circuits(runs: int) -> None:
    """Circuits that Aer cannot run. The yardstick is its time on the workload `noiseless`."""
    from qiskit_aer.noise import NoiseModel, thermal_relaxation_error

    model, relaxation = NoiseModel(), thermal_relaxation_error(t1=1, t2=1.5, time=1e-3)
    model.add_all_qubit_quantum_error(relaxation.expand(relaxation), "cx")
    noisy = ours(magic_noise=0.001)
    cases = {
        "scrambled(126, 8), relaxation after every CX": (
            ours(noise_model=model),
            scrambled(126, 8),
        ),
        "30-control X as `mcx`, which is ideal; p = 0.001": (noisy, many_controls(30, False)),
        "30-control X as 57 noisy Toffolis; p = 0.001": (noisy, many_controls(30, True)),
    }
    rows: list[list[Any]] = []
    for name, (backend, circuit) in cases.items():
        times = time_backend(backend, circuit, 1000, runs)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        rows.append([name, backend.plan(circuit, shots=1000).error_bound, f"{peak:.0f} MB", times])
    noiseless = WORKLOADS["noiseless"]
    yardstick = time_backend(aer(), noiseless.build(), noiseless.shots, runs)
    for row in rows:
        row += [yardstick, f"{yardstick.median / row[3].median:.3g}"]
    header = ["1,000 shots", "Error bound", "Peak of the process", "noisymagic"]
    print_table("Wide circuits", [*header, "Aer on `noiseless`", "Ratio"], rows)


def devices(sizes: list[int], runs: int) -> None:
    from qiskit_aer.noise import NoiseModel

    rows = []
    for qubits in sizes:
        device = GenericBackendV2(qubits, seed=1)
        circuit = transpile(scrambled(qubits, 2 * qubits), device, seed_transpiler=1)
        model = NoiseModel.from_backend(device)
        own = time_backend(ours(noise_model=model), circuit, DEVICE_SHOTS, runs)
        if qubits <= AER_FULL_QUBITS:
            peer = time_backend(aer(noise_model=model), circuit, DEVICE_SHOTS, runs)
        else:
            few, more = (
                time_backend(aer(noise_model=model), circuit, shots, 1).median
                for shots in (AER_SHOTS, 3 * AER_SHOTS)
            )
            peer = Times([few + (more - few) * (DEVICE_SHOTS / AER_SHOTS - 1) / 2], scaled=True)
        rows.append([qubits, own, peer, f"{peer.median / own.median:.3g}"])
    title = (
        f"scrambled(n, 2n) on GenericBackendV2(n) with its default model, {DEVICE_SHOTS:,} shots"
    )
    print_table(title, ["Qubits", "noisymagic", "Aer, automatic method", "Ratio"], rows)


def pure_damping(runs: int) -> None:
    """Amplitude damping has no rare member, and so is the channel that suits us least."""
    from qiskit_aer.noise import NoiseModel, amplitude_damping_error

    model, damping = NoiseModel(), amplitude_damping_error(0.005)
    model.add_all_qubit_quantum_error(damping.expand(damping), "cx")
    rows = []
    for qubits in (4, 9):
        own, peer = (
            time_backend(
                backend(noise_model=model), scrambled(qubits, 2 * qubits), DEVICE_SHOTS, runs
            )
            for backend in (ours, aer)
        )
        rows.append([qubits, own, peer, f"{peer.median / own.median:.3g}"])
    title = f"scrambled(n, 2n) with amplitude damping after every CX, {DEVICE_SHOTS:,} shots"
    print_table(title, ["Qubits", "noisymagic", "Aer, automatic method", "Ratio"], rows)


def in_cirq(circuit: QuantumCircuit, flip: float) -> Any:
    """Return `scrambled` as a Cirq circuit, with a Z error after each T gate."""
    import cirq

    gates = {"h": [cirq.H], "s": [cirq.S], "cx": [cirq.CNOT], "measure": []}
    gates["t"] = [cirq.T, cirq.phase_flip(flip)] if flip else [cirq.T]
    qubits = cirq.LineQubit.range(circuit.num_qubits)
    operations = (
        gate.on(*(qubits[circuit.find_bit(qubit).index] for qubit in instruction.qubits))
        for instruction in circuit.data
        for gate in gates[instruction.name]
    )
    return cirq.Circuit(itertools.chain(operations, [cirq.measure(*qubits, key="m")]))


def same_physics(runs: int) -> None:
    """A Z error of p/2 after each T gate is the same as `magic_noise=p`."""
    from qiskit_aer.noise import NoiseModel, pauli_error

    from cirq_noisymagic import NoisyMagicSampler

    workload = WORKLOADS["hundred"]
    circuit, p, shots = workload.build(), workload.p, workload.shots
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("Z", p / 2), ("I", 1 - p / 2)]), "t")

    def time_cirq(magic_noise: float, flip: float) -> Times:
        written = in_cirq(circuit, flip)
        options = {"magic_noise": magic_noise, "threads": THREADS, "progress": False}
        return timed(
            lambda seed: NoisyMagicSampler(seed=seed, **options).run(written, repetitions=shots),
            runs,
        )

    pairs = {
        "Qiskit, a NoiseModel": [
            time_backend(backend, circuit, shots, runs)
            for backend in (ours(noise_model=model), ours(magic_noise=p))
        ],
        "Cirq, channels": [time_cirq(0, p / 2), time_cirq(p, 0)],
    }
    rows = [[name, a, b, f"{a.median / b.median:.3g}"] for name, (a, b) in pairs.items()]
    header = ["Noise given in", "As circuit noise", "As `magic_noise`", "Ratio"]
    print_table("The workload `hundred`", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, nargs="*", default=[10, 14], help="of the devices")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    if not importlib.util.find_spec("qiskit_aer"):
        print("Skipped: the noise models come from qiskit-aer, which is not installed.")
        return
    warnings.simplefilter("ignore", IdealRotationWarning)
    print(f"Aer {importlib.metadata.version('qiskit-aer')}, {THREADS} threads, medians and ranges.")
    wide_circuits(arguments.runs)  # first, so that the peak of memory is its own
    devices(arguments.qubits, arguments.runs)
    pure_damping(arguments.runs)
    same_physics(arguments.runs)


if __name__ == "__main__":
    main()
