"""15-to-1 distillation of noisy magic states, drawn on top of the protocol's closed form.

Half of a Bell pair is encoded in the 15-qubit Reed-Muller code. A T on all 15 qubits is a logical
T dagger, so measuring them in the X basis checks for errors and leaves a magic state on the other
half. Each T consumes one noisy magic state. The output errs too rarely for shots to show it, so
`error_rate` finds how often.
"""

from fractions import Fraction
from functools import reduce

import numpy as np
from matplotlib.figure import Figure
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr

from noisymagic import ErrorRate
from qiskit_noisymagic import InjectedT, NoisyMagicBackend

# Check j covers the code qubits whose number, from 1 to 15, has bit j set.
CHECKS = [[index for index in range(15) if index + 1 >> j & 1] for j in range(4)]


def distillation_circuit() -> QuantumCircuit:
    code, output = QuantumRegister(15), QuantumRegister(1)
    readings, syndrome = ClassicalRegister(15, "readings"), ClassicalRegister(4, "syndrome")
    wrong = ClassicalRegister(1, "wrong")
    circuit = QuantumCircuit(code, output, readings, syndrome, wrong)

    circuit.h(output)
    circuit.cx(output[0], code)
    for pivot, *others in ([code[index] for index in check] for check in CHECKS):
        # Free the pivot from the logical qubit, to make it the source of this check.
        circuit.cx(output[0], [pivot, *others])
        circuit.h(pivot)
        circuit.cx(pivot, others)

    circuit.t(code)
    circuit.h(code)
    circuit.measure(code, readings)
    for bit, check in zip(syndrome, CHECKS, strict=True):
        circuit.store(bit, reduce(expr.bit_xor, readings[check]))
    with circuit.if_test(reduce(expr.bit_xor, readings)):
        circuit.z(output)

    # A perfect T undoes the output's rotation, so a 1 here is an error in the distilled state.
    circuit.append(InjectedT(noise=0), output)
    circuit.h(output)
    circuit.measure(output, wrong)
    return circuit


def output_error(p: float) -> ErrorRate:
    backend = NoisyMagicBackend(magic_noise=p, seed_simulator=1)
    return backend.error_rate(
        distillation_circuit(), postselect={"syndrome": 0}, expect={"wrong": 0}
    )


def distil(p: float, shots: int) -> tuple[int, int]:
    """Return how many shots were accepted, and how many of those gave a wrong state."""
    backend = NoisyMagicBackend(magic_noise=p, delta=0, seed_simulator=1)
    job = backend.run(distillation_circuit(), shots=shots, postselect={"syndrome": 0})
    counts = job.result().get_counts()
    return sum(counts.values()), sum(count for key, count in counts.items() if key[0] == "1")


def closed_form(p: float) -> tuple[float, float]:
    """Return the acceptance rate and the output error. Each input is wrong with chance p / 2."""
    bias = 1 - Fraction(p)  # In floating point, the terms would cancel to nothing at small p.
    acceptance = (1 + 15 * bias**8) / 16
    error = (1 - 15 * bias**7 + 15 * bias**8 - bias**15) / (32 * acceptance)
    return float(acceptance), float(error)


if __name__ == "__main__":
    noises = np.logspace(-5, -1, 9)
    rates = [output_error(p) for p in noises]
    print("      p  accepted  output error  closed form")
    for p, rate in zip(noises, rates, strict=True):
        print(f"{p:7.1e}  {rate.acceptance:8.4f}  {rate.value:12.4e}  {closed_form(p)[1]:11.4e}")
    accepted, wrong = distil(0.1, 100_000)
    print(f"Of 100,000 shots at p = 0.1, {accepted:,} were accepted and {wrong:,} of those erred.")

    figure = Figure(figsize=(5.5, 4), layout="constrained")
    axes, smooth = figure.subplots(), np.logspace(-5, -1, 100)
    axes.loglog(smooth, smooth / 2, ":", color="grey", label="one input, $p/2$")
    axes.loglog(smooth, [closed_form(p)[1] for p in smooth], label="output, closed form")
    values, bars = [rate.value for rate in rates], [2 * rate.std_error for rate in rates]
    axes.errorbar(noises, values, bars, fmt="o", label="output, noisymagic")
    axes.set(xlabel="dephasing rate $p$", ylabel="error rate", title="15-to-1 distillation")
    axes.legend(frameon=False)
    figure.savefig("distillation.png", dpi=150)
    print("Wrote distillation.png")
