"""Shorthands, and references that owe nothing to noisymagic."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error

from qiskit_noisymagic import NoisyMagicBackend
from tests.statistics import assert_fits

SHOTS = 20_000


def run(circuit, shots=SHOTS, seed=1, **options):
    """Return the counts and their error bound."""
    result = NoisyMagicBackend(**options).run(circuit, shots=shots, seed_simulator=seed).result()
    return result.get_counts(), result.results[0].metadata["error_bound"]


def assert_samples(circuit, probabilities, **options):
    counts, error_bound = run(circuit, **options)
    assert_fits(counts, probabilities, error_bound)


def only_outcome(circuit, **options):
    (key,) = run(circuit, shots=50, **options)[0]
    return key


def measured(circuit):
    return circuit.measure_all(inplace=False)


def ideal_probabilities(circuit):
    return Statevector(circuit).probabilities_dict()


def z_error(p):
    """What a gadget fed a magic state dephased at the rate p adds to a T gate."""
    return pauli_error([("Z", p / 2), ("I", 1 - p / 2)])


def aer_counts(circuit, noise_model=None, p=0.0, shots=SHOTS, **options):
    if p:
        noise_model = NoiseModel() if noise_model is None else noise_model
        noise_model.add_all_qubit_quantum_error(z_error(p), ["t", "tdg"], warnings=False)
    simulator = AerSimulator(noise_model=noise_model, max_parallel_threads=1, **options)
    return simulator.run(circuit, shots=shots, seed_simulator=7).result().get_counts()


def unrolled(circuit):
    """Return the circuit in gates that Aer runs, with every injection as a t or tdg."""
    basis = ["h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "t", "tdg", "cx", "cz", "swap", "u"]
    return transpile(circuit, basis_gates=basis, optimization_level=0)


def between_rotations(operation, seed=0):
    """Put an operation between generic rotations, where a wrong phase changes the outcomes."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(max(1, operation.num_qubits))

    def rotate():
        for qubit in circuit.qubits:
            circuit.u(*rng.uniform(0.5, 2.5, 3), qubit)

    rotate()
    circuit.append(operation, rng.permutation(operation.num_qubits).tolist())
    rotate()
    return circuit
