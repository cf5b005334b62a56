"""Gates under many controls, against their definition on a random state."""

import numpy as np
import pytest
from qiskit.quantum_info import Pauli, Statevector, random_statevector

from noisymagic.program.many_controls import MAX_EXPANDED_CONTROLS, controlled_gate


def rotated(state, letters, places, angle):
    flipped = Statevector(state).evolve(Pauli(letters[::-1]), list(places)).data
    return np.cos(angle / 2) * state - 1j * np.sin(angle / 2) * flipped


@pytest.mark.parametrize("controls", range(1, 11))
def test_it_acts_only_under_its_controls_and_clears_its_scratch(controls):
    values = np.random.default_rng(controls).integers(2, size=controls).tolist()
    size = 4 << controls
    state = np.append(random_statevector(size, seed=1).data, np.zeros(size))
    chosen = np.arange(2 * size) % (1 << controls) == sum(v << i for i, v in enumerate(values))
    turned = np.exp(0.4j) * rotated(state, "XY", (controls, controls + 1), 0.7)
    expected = np.where(chosen, turned, state)
    rotations = controlled_gate(values, "XY", 0.7, 0.4)
    for rotation in rotations:
        state = rotated(state, *rotation)
    assert abs(np.vdot(expected, state)) == pytest.approx(1, abs=1e-12)
    assert controls <= MAX_EXPANDED_CONTROLS or len(rotations) == 8 * controls - 9
