"""Run one circuit under one device's noise model on noisymagic and on Aer, and compare the counts.

The model has gate errors, readout errors, and relaxation during gates and delays.
"""

from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from qiskit_noisymagic import NoisyMagicBackend

SHOTS = 100_000

circuit = QuantumCircuit(3)
for _ in range(2):
    circuit.h(range(3))
    circuit.t(range(3))
    circuit.cx([0, 1], [1, 2])
    circuit.delay(160_000, 1)  # in steps of the device's clock: about 36 microseconds
circuit.h(range(3))
circuit.measure_all()

device = GenericBackendV2(3, seed=1)
compiled = transpile(circuit, device, seed_transpiler=1)
backends = {
    "noisymagic": NoisyMagicBackend.from_backend(device),
    "Aer": AerSimulator.from_backend(device),
    "no noise": AerSimulator(),
}
counts = [
    backend.run(compiled, shots=SHOTS, seed_simulator=1).result().get_counts()
    for backend in backends.values()
]

print("bits", *(f"{name:>11}" for name in backends))
for key in sorted(set().union(*counts)):
    print(f"{key:>4}", *(f"{column.get(key, 0) / SHOTS:11.4f}" for column in counts))
