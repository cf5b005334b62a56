"""Fermion sampling in Qiskit: 16 lossy magic states through a random interferometer of 64 modes."""

from collections import Counter

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate

from noisymagic import ParticleLoss
from qiskit_noisymagic import FermionMagicState, NoisyMagicBackend

STATES, TRANSMISSION, SHOTS = 16, 0.6, 2000
MODES = 4 * STATES

rng = np.random.default_rng(1)
circuit = QuantumCircuit(MODES)
for first in range(0, MODES, 4):
    circuit.append(FermionMagicState(), range(first, first + 4))
for layer in range(MODES):
    for low in range(layer % 2, MODES - 1, 2):
        circuit.append(XXPlusYYGate(*rng.uniform(0, 2 * np.pi, 2)), [low, low + 1])
circuit.measure_all()

backend = NoisyMagicBackend(magic_noise=ParticleLoss(TRANSMISSION))
print(backend.plan(circuit, shots=SHOTS))
counts = backend.run(circuit, shots=SHOTS, seed_simulator=1).result().get_counts()

survivors = Counter()
for bits, count in counts.items():
    survivors[bits.count("1")] += count
print(f"\nOf {2 * STATES} particles, {2 * STATES * TRANSMISSION:.1f} should arrive on average:")
for particles in sorted(survivors):
    print(f"{particles:3} {'#' * round(200 * survivors[particles] / SHOTS)}")
