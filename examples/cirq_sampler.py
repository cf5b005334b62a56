"""Sample 60 qubits from Cirq, and watch magic noise wash out the effect of their T gates."""

import cirq

from cirq_noisymagic import NoisyMagicSampler

qubits = cirq.LineQubit.range(60)
# Eight T gates turn the phase of a GHZ state through a full circle, so its X parity is even.
circuit = cirq.Circuit(
    cirq.H(qubits[0]),
    [cirq.CNOT(qubits[0], qubit) for qubit in qubits[1:]],
    cirq.T.on_each(qubits[:8]),
    cirq.H.on_each(qubits),
    cirq.measure(*qubits, key="m"),
)

print(NoisyMagicSampler(magic_noise=0.1).plan(circuit, repetitions=10_000))
print("\n   p  sampled parity  (1 - p)^8")
for p in (0.0, 0.05, 0.1, 0.3):
    result = NoisyMagicSampler(magic_noise=p, seed=1).run(circuit, repetitions=10_000)
    odd = result.measurements["m"].sum(axis=1) % 2
    print(f"{p:4.2f}  {1 - 2 * odd.mean():14.3f}  {(1 - p) ** 8:9.3f}")
