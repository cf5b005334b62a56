"""Sample 60 qubits from Qiskit, and watch magic noise wash out the effect of their T gates."""

from qiskit import QuantumCircuit

from qiskit_noisymagic import NoisyMagicBackend

WIDTH, SHOTS = 60, 10_000

# Eight T gates turn the phase of a GHZ state through a full circle, so its X parity is even.
circuit = QuantumCircuit(WIDTH)
circuit.h(0)
circuit.cx(0, range(1, WIDTH))
circuit.t(range(8))
circuit.h(range(WIDTH))
circuit.measure_all()

backend = NoisyMagicBackend(magic_noise=0.1, shots=SHOTS, seed_simulator=1)
print(backend.plan(circuit))

print("\n   p  sampled parity  (1 - p)^8  error bound")
for p in (0.0, 0.05, 0.1, 0.3):
    result = backend.run(circuit, magic_noise=p).result()
    parity = sum((-1) ** key.count("1") * count for key, count in result.get_counts().items())
    error_bound = result.results[0].metadata["error_bound"]
    print(f"{p:4.2f}  {parity / SHOTS:14.3f}  {(1 - p) ** 8:9.3f}  {error_bound:11g}")
