"""Fermion sampling in Cirq: watch dephasing erase an interference that needs the magic.

Two beam splitters mix the pairs of a magic state. Its halves, |0011> and |1100>, then cancel on
|0110> and |1001>. Dephasing brings those outcomes back, at the rate (1 - (1 - 2p)^4) / 2 together.
"""

import cirq
import numpy as np

from cirq_noisymagic import FermionMagicState, NoisyMagicSampler

STATES, SHOTS = 10, 2000

swap = cirq.FSimGate(np.pi / 2, 0)  # It exchanges two modes, and gives each particle a phase.
splitter = cirq.givens(np.pi / 4)
modes = cirq.LineQubit.range(4 * STATES)
circuit = cirq.Circuit()
for first in range(0, len(modes), 4):
    a, b, c, d = modes[first : first + 4]
    circuit.append([FermionMagicState().on(a, b, c, d), swap(b, c), splitter(a, b), splitter(c, d)])
circuit.append(cirq.measure(*modes, key="modes"))

print("dephasing   sampled   expected")
for p in (0, 0.02, 0.05, 0.1, 0.2, 0.5):
    sampler = NoisyMagicSampler(magic_noise=p, delta=0, seed=1)
    bits = sampler.run(circuit, repetitions=SHOTS).measurements["modes"].reshape(-1, 4)
    forbidden = np.mean(bits[:, 0] != bits[:, 2])
    print(f"{p:9.2f} {forbidden:9.4f} {(1 - (1 - 2 * p) ** 4) / 2:10.4f}")
