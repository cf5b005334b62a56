"""Every simulator behind one interface, fed the same circuit and the same noise.

`SIMULATORS[name](circuit, case)` does what is not timed, such as writing the circuit as text. It
returns a function of (shots, seed) that is timed and returns the simulator's own result, and a
function that turns such a result into rows of bits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from benchmarks.cases import Case
from benchmarks.tuned_clifft import best_batch, compile_clifft

THREADS = 2
THRESHOLD = 1 - math.sqrt(0.5)

Simulator = tuple[Callable[[int, int], Any], Callable[[Any], np.ndarray]]


class NotApplicable(Exception):
    """The simulator does not take this kind of circuit."""


def _gate_noise_model(case: Case) -> Any:
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel()
    if case.gate_noise:
        # Aer's parameter includes the identity among the errors; stim's does not.
        model.add_all_qubit_quantum_error(depolarizing_error(case.gate_noise * 4 / 3, 1), "h")
        model.add_all_qubit_quantum_error(depolarizing_error(case.gate_noise * 16 / 15, 2), "cx")
    return model


def _counts_to_bits(counts: dict[str, int]) -> np.ndarray:
    rows = np.array([list(key.replace(" ", "").encode()[::-1]) for key in counts], np.uint8) & 1
    return np.random.default_rng(0).permutation(np.repeat(rows, list(counts.values()), axis=0))


def backend_for(case: Case, **options: Any) -> Any:
    from qiskit_noisymagic import NoisyMagicBackend

    if case.gate_noise:
        options["noise_model"] = _gate_noise_model(case)
    options = {"threads": THREADS, "progress": False} | options
    return NoisyMagicBackend(magic_noise=case.workload.p, **options)


def sampler(circuit: QuantumCircuit, case: Case, **options: Any) -> Simulator:
    from qiskit_noisymagic import SamplerV2

    backend = backend_for(case, **options)

    def run(shots: int, seed: int) -> Any:
        backend.set_options(seed_simulator=seed)
        return SamplerV2(backend).run([circuit], shots=shots).result()[0]

    return run, lambda result: result.join_data().to_bool_array(order="little")


def _backend(circuit: QuantumCircuit, case: Case) -> Simulator:
    backend = backend_for(case)

    def run(shots: int, seed: int) -> Any:
        return backend.run(circuit, shots=shots, seed_simulator=seed).result().get_counts()

    return run, _counts_to_bits


def _aer(method: str, circuit: QuantumCircuit, case: Case) -> Simulator:
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import QuantumError, pauli_error

    model, p = _gate_noise_model(case), case.workload.p
    if method == "stabilizer" and "t" in circuit.count_ops():
        if p < THRESHOLD:
            raise NotApplicable
        # Past the threshold a noisy T is a mixture of I, S and Z.
        weight = (1 - p) * math.sqrt(0.5)
        mixture = [([(gate, [0])], w) for gate, w in _clifford_mixture(weight)]
        model.add_all_qubit_quantum_error(QuantumError(mixture), "id")
        circuit = _with_identities_for_t(circuit)
    elif p:
        model.add_all_qubit_quantum_error(
            pauli_error([("Z", p / 2), ("I", 1 - p / 2)]), ["t", "tdg"]
        )
    simulator = AerSimulator(
        method=method, noise_model=model, max_parallel_threads=THREADS, max_memory_mb=12_000
    )

    def run(shots: int, seed: int) -> Any:
        result = simulator.run(circuit, shots=shots, seed_simulator=seed).result()
        if not result.success:
            raise MemoryError if "memory" in result.status else RuntimeError(result.status)
        return result.get_counts()

    return run, _counts_to_bits


def _clifford_mixture(weight: float) -> list[tuple[Any, float]]:
    from qiskit.circuit.library import IGate, SGate, ZGate

    return [(IGate(), 0.5), (SGate(), weight), (ZGate(), 0.5 - weight)]


def _with_identities_for_t(circuit: QuantumCircuit) -> QuantumCircuit:
    replaced = circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.name == "t":
            replaced.id(instruction.qubits[0])
        else:
            replaced.append(instruction)
    return replaced


def stim_text(circuit: QuantumCircuit, case: Case) -> tuple[str, list[int]]:
    """Return the circuit in stim's syntax, and the clbit of each measurement."""
    lines, clbits, p, noise = [], [], case.workload.p, case.gate_noise
    after = {"h": noise and f"DEPOLARIZE1({noise})", "cx": noise and f"DEPOLARIZE2({noise})"}
    after["t"] = after["tdg"] = p and f"Z_ERROR({p / 2})"
    for instruction in circuit.data:
        name = instruction.name
        targets = " ".join(str(circuit.find_bit(qubit).index) for qubit in instruction.qubits)
        clbits += [circuit.find_bit(clbit).index for clbit in instruction.clbits]
        if name != "barrier":
            lines.append(f"{ {'tdg': 'T_DAG', 'measure': 'M'}.get(name, name.upper()) } {targets}")
        if after.get(name):
            lines.append(f"{after[name]} {targets}")
    return "\n".join(lines), clbits


def _placed(circuit: QuantumCircuit, clbits: list[int], record: np.ndarray) -> np.ndarray:
    bits = np.zeros((len(record), circuit.num_clbits), np.uint8)
    bits[:, clbits] = record[:, : len(clbits)]
    return bits


def _unpacked(circuit: QuantumCircuit, clbits: list[int], packed: Any) -> np.ndarray:
    return _placed(circuit, clbits, np.unpackbits(np.vstack(packed), axis=1, bitorder="little"))


def _clifft(scheduled: bool, circuit: QuantumCircuit, case: Case) -> Simulator:
    """Finding its best batch size is not timed."""
    import clifft

    text, clbits = stim_text(circuit, case)
    batch = best_batch(partial(clifft.sample, compile_clifft(text, scheduled), threads=THREADS))

    def run(shots: int, seed: int) -> Any:
        program = compile_clifft(text, scheduled)
        return clifft.sample(program, shots, seed, THREADS, batch_size=batch).measurements

    return run, partial(_placed, circuit, clbits)


def _symft(batch: bool, circuit: QuantumCircuit, case: Case) -> Simulator:
    import symft

    text, clbits = stim_text(circuit, case)

    def share(shots: int, seed: int) -> Any:
        sampler = symft.Circuit(text).compile_sampler(batch=batch)
        return sampler.sample(shots, seed=seed, bit_packed=True)

    def run(shots: int, seed: int) -> Any:
        """Its measurement sampler has no thread option, so each thread gets its own."""
        shares = [len(part) for part in (range(i, shots, THREADS) for i in range(THREADS)) if part]
        with ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(share, shares, range(THREADS * seed, THREADS * (seed + 1))))

    return run, partial(_unpacked, circuit, clbits)


def _stim(circuit: QuantumCircuit, case: Case) -> Simulator:
    import stim

    if "t" in circuit.count_ops():
        raise NotApplicable
    text, clbits = stim_text(circuit, case)

    def run(shots: int, seed: int) -> Any:
        return [stim.Circuit(text).compile_sampler(seed=seed).sample(shots, bit_packed=True)]

    return run, partial(_unpacked, circuit, clbits)


OURS, OURS_COUNTS = "noisymagic", "noisymagic, get_counts"
SIMULATORS: dict[str, Callable[[QuantumCircuit, Case], Simulator]] = {
    OURS: sampler,
    OURS_COUNTS: _backend,
    "Clifft": partial(_clifft, False),
    "Clifft scheduled": partial(_clifft, True),
    "SymFT": partial(_symft, False),
    "SymFT batch": partial(_symft, True),
    "stim": _stim,
    "Aer density matrix": partial(_aer, "density_matrix"),
    "Aer state vector": partial(_aer, "statevector"),
    "Aer MPS": partial(_aer, "matrix_product_state"),
    "Aer stabilizer": partial(_aer, "stabilizer"),
    "Aer extended stabilizer": partial(_aer, "extended_stabilizer"),
}
