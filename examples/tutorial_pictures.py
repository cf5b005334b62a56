"""Draw the three pictures of docs/tutorial.md, from real runs and plans.

Writes them to the current folder. Needs the plot extra.
"""

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit

from noisymagic.analysis import threshold
from qiskit_noisymagic import NoisyMagicBackend

SPINS, KICKS, NOISE, SHOTS = 50, 4, 0.24, 1000
BONDS = np.argwhere(np.triu(np.random.default_rng(1).random((SPINS, SPINS)) < 0.2, 1)).tolist()


def kicked_ising(kicks):
    circuit = QuantumCircuit(SPINS)
    for _ in range(kicks):
        circuit.rx(np.pi / 4, range(SPINS))
        for first, second in BONDS:
            circuit.cz(first, second)
    circuit.measure_all()
    return circuit


def mean_z(circuit, p, shots):
    """Return, for each shot, the mean of Z over the measured qubits."""
    result = NoisyMagicBackend(magic_noise=p).run(circuit, shots=shots, seed_simulator=1).result()
    counts = result.get_counts()
    means = [1 - 2 * bits.count("1") / len(bits) for bits in counts]
    return np.repeat(means, list(counts.values()))


def after_one_t(p, basis):
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.t(0)
    if basis == "Y":
        circuit.sdg(0)
    circuit.h(0)
    circuit.measure_all()
    return mean_z(circuit, p, 100_000).mean()


def draw_disc():
    figure = Figure(figsize=(5, 4.8), layout="constrained")
    axes = figure.subplots()
    arc = np.linspace(0, np.pi / 2, 100)
    axes.plot(np.cos(arc), np.sin(arc), color="grey", label="pure states")
    axes.fill([0, 1, 0], [0, 0, 1], color="C2", alpha=0.2, label="mixtures of stabilizer states")
    rates = [0, 0.1, 0.2, threshold("qubit"), 0.4, 0.5]
    points = np.array([[after_one_t(p, basis) for basis in "XY"] for p in rates])
    axes.plot(*points.T, "o", label="sampled after one T gate")
    for p, point in zip(rates, points, strict=True):
        axes.annotate(f"p = {p:.3g}", point, (-7, 0), textcoords="offset points", ha="right")
    axes.plot([1, 0], [0, 1], "ks", clip_on=False)
    axes.annotate("no gate", (1, 0), (6, 6), textcoords="offset points")
    axes.annotate("S gate", (0, 1), (6, 6), textcoords="offset points")
    axes.set(xlim=(0, 1.25), ylim=(0, 1.25), aspect=1, xlabel="⟨X⟩", ylabel="⟨Y⟩")
    axes.legend(frameon=False, loc="upper right")
    return figure


def draw_plans():
    circuit, rates = kicked_ising(KICKS), np.linspace(0, 0.32, 17)
    backends = [NoisyMagicBackend(magic_noise=p, method="low_rank") for p in rates]
    plans = [backend.plan(circuit, shots=SHOTS) for backend in backends]
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    magic, rank = figure.subplots(1, 2)
    magic.plot(rates, [plan.worst_magic for plan in plans], "s-", color="C1", label="at worst")
    magic.plot(rates, [plan.expected_magic for plan in plans], "o-", label="expected")
    magic.set_ylabel("T gates that stay magic")
    rank.semilogy(rates, [plan.paper_rank for plan in plans], "s-", color="C1", label="the paper")
    rank.semilogy(rates, [plan.rank for plan in plans], "o-", label="noisymagic")
    rank.set_ylabel("rank at worst")
    for axes in (magic, rank):
        axes.axvline(threshold("qubit"), color="grey", linestyle=":", label="threshold")
        axes.set_xlabel("dephasing rate p")
        axes.legend(frameon=False, loc="lower left")
    return figure


def draw_run():
    kicks = np.arange(1, KICKS + 1)
    shots = np.array([mean_z(kicked_ising(k), NOISE, SHOTS) for k in kicks])
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    decay, spread = figure.subplots(1, 2)
    steps = np.linspace(0, KICKS, 50)
    decay.plot(steps, ((1 - NOISE) / np.sqrt(2)) ** steps, "k", label=r"$((1 - p)/\sqrt{2})^k$")
    decay.plot(kicks, shots.mean(axis=1), "o", label="sampled")
    for k, values in zip(kicks, shots, strict=True):
        flipped = np.rint((1 - values) * SPINS / 2)
        spread.hist(flipped, np.arange(SPINS) - 0.5, histtype="step", lw=1.5, label=f"k = {k}")
    decay.set(xlabel="kicks k", ylabel="magnetization", xticks=range(KICKS + 1), ylim=(0, 1.05))
    spread.set(xlabel="spins that read 1", ylabel="shots", xlim=(0, 40))
    for axes in (decay, spread):
        axes.legend(frameon=False)
    return figure


for name, draw in [("disc", draw_disc), ("plans", draw_plans), ("run", draw_run)]:
    draw().savefig(f"tutorial-{name}.png", dpi=120)
    print(f"Wrote tutorial-{name}.png")
