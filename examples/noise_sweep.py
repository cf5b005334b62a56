"""Sweep the noise through the threshold, and watch a circuit's signal and its cost fade.

Writes noise_sweep.png to the current folder. Needs the plot extra.
"""

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit

from noisymagic.analysis import threshold
from qiskit_noisymagic import NoisyMagicBackend

QUBITS, CAT, SHOTS = 40, 8, 2000

# Five cat states, each with eight T gates. Without noise every probe returns to 0.
probes = range(0, QUBITS, CAT)
fan_out = QuantumCircuit(QUBITS)
for probe in probes:
    fan_out.h(probe)
    fan_out.cx(probe, range(probe + 1, probe + CAT))
circuit = QuantumCircuit(QUBITS, len(probes)).compose(fan_out)
circuit.t(range(QUBITS))
circuit.compose(fan_out.inverse(), inplace=True)
circuit.measure(probes, range(len(probes)))

rates = np.linspace(0, 0.4, 17)
fringes, ranks, paper_ranks = [], [], []
for p in rates:
    result = NoisyMagicBackend(magic_noise=p).run(circuit, shots=SHOTS, seed_simulator=1).result()
    ones = sum(bits.count("1") * count for bits, count in result.get_counts().items())
    fringes.append(1 - 2 * ones / (SHOTS * len(probes)))

    # The default method sees through this circuit. Ask what the paper's engine would spend.
    plan = NoisyMagicBackend(magic_noise=p, method="low_rank").plan(circuit, shots=SHOTS)
    ranks.append(plan.rank or 1)
    paper_ranks.append(plan.paper_rank)
    print(f"p = {p:.3f}   fringe {fringes[-1]:6.3f}   rank {ranks[-1]:,}")

figure = Figure(figsize=(9, 3.4), layout="constrained")
signal, cost = figure.subplots(1, 2)
signal.plot(rates, (1 - rates) ** CAT, label=f"$(1 - p)^{CAT}$")
signal.plot(rates, fringes, "o", label="sampled")
signal.set_ylabel(r"$\langle Z \rangle$ of a probe")
cost.semilogy(rates, paper_ranks, "s-", label="the paper")
cost.semilogy(rates, ranks, "o-", label="noisymagic")
cost.set_ylabel("worst-case rank")
for axes in (signal, cost):
    axes.axvline(threshold("qubit"), color="grey", linestyle=":", label="threshold")
    axes.set_xlabel("dephasing rate $p$")
    axes.legend(frameon=False)
figure.savefig("noise_sweep.png", dpi=150)
print("Wrote noise_sweep.png")
