"""15-to-1 distillation of noisy magic states, beside the protocol's closed form.

Half of a Bell pair is encoded in the 15-qubit Reed-Muller code. A T on all 15 qubits is a logical
T dagger, so measuring them in the X basis checks for errors and leaves a magic state on the other
half. Each T is a gadget that consumes one `MagicState`.
"""

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qiskit_noisymagic import InjectedT, MagicState, NoisyMagicBackend, SamplerV2

# Check j covers the code qubits whose number, from 1 to 15, has bit j set.
CHECKS = np.array([[number >> j & 1 for number in range(1, 16)] for j in range(4)])


def distillation_circuit() -> QuantumCircuit:
    code, ancilla, output = QuantumRegister(15), QuantumRegister(1), QuantumRegister(1)
    gadgets, readings = ClassicalRegister(15, "gadgets"), ClassicalRegister(15, "readings")
    wrong = ClassicalRegister(1, "wrong")
    circuit = QuantumCircuit(code, ancilla, output, gadgets, readings, wrong)

    circuit.h(output)
    circuit.cx(output[0], code)
    for j, check in enumerate(CHECKS):
        pivot = 2**j - 1
        others = [code[i] for i in np.flatnonzero(check) if i != pivot]
        # Free the pivot from the logical qubit, to make it the source of this check.
        circuit.cx(output[0], [code[pivot], *others])
        circuit.h(code[pivot])
        circuit.cx(code[pivot], others)

    for qubit, outcome in zip(code, gadgets, strict=True):
        circuit.append(MagicState(), ancilla)
        circuit.sxdg(ancilla)
        circuit.cx(qubit, ancilla)
        circuit.measure(ancilla, outcome)
        with circuit.if_test((outcome, 1)):
            circuit.s(qubit)

    circuit.h(code)
    circuit.measure(code, readings)
    for reading in readings:
        with circuit.if_test((reading, 1)):
            circuit.z(output)

    # A perfect T undoes the output's rotation, so a 1 here is an error in the distilled state.
    circuit.append(InjectedT(noise=0), output)
    circuit.h(output)
    circuit.measure(output, wrong)
    return circuit


def distil(p: float, shots: int) -> tuple[int, int]:
    """Return how many shots were accepted, and how many of those gave a wrong state."""
    sampler = SamplerV2(NoisyMagicBackend(magic_noise=p, delta=0), seed=1)
    data = sampler.run([distillation_circuit()], shots=shots).result()[0].data
    accepted = ~(data.readings.to_bool_array(order="little") @ CHECKS.T % 2).any(axis=1)
    return int(accepted.sum()), int(data.wrong.array[accepted].sum())


def closed_form(p: float) -> tuple[float, float]:
    """Return the acceptance rate and the output error. Each input is wrong with chance p / 2."""
    bias = 1 - p
    acceptance = (1 + 15 * bias**8) / 16
    return acceptance, (1 - 15 * bias**7 + 15 * bias**8 - bias**15) / (32 * acceptance)


if __name__ == "__main__":
    SHOTS = 50_000
    print("   p  input error  accepted (closed form)  output error (closed form)")
    for p in (0.0, 0.05, 0.1, 0.2):
        accepted, wrong = distil(p, SHOTS)
        acceptance, error = closed_form(p)
        print(
            f"{p:4.2f}  {p / 2:11.3f}  {accepted / SHOTS:8.4f} ({acceptance:11.4f})"
            f"  {wrong / accepted:12.5f} ({error:11.5f})"
        )
