"""Run the same physics on noisymagic and on Aer, and compare the counts.

A T gate fed a magic state dephased at the rate p is an ideal T, then Z with probability p / 2.
"""

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error

from qiskit_noisymagic import NoisyMagicBackend

P, SHOTS = 0.1, 100_000

circuit = QuantumCircuit(3)
for _ in range(2):
    circuit.h(range(3))
    circuit.t(range(3))
    circuit.cx([0, 1], [1, 2])
circuit.h(range(3))
circuit.measure_all()

model = NoiseModel()
model.add_all_qubit_quantum_error(pauli_error([("Z", P / 2), ("I", 1 - P / 2)]), ["t", "tdg"])
backends = {
    "noisymagic": NoisyMagicBackend(magic_noise=P),
    "Aer": AerSimulator(noise_model=model),
    "no noise": AerSimulator(),
}
counts = [
    backend.run(circuit, shots=SHOTS, seed_simulator=1).result().get_counts()
    for backend in backends.values()
]

print("bits", *(f"{name:>11}" for name in backends))
for key in sorted(set().union(*counts)):
    print(f"{key:>4}", *(f"{column.get(key, 0) / SHOTS:11.4f}" for column in counts))
