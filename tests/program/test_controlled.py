import itertools
from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm

from noisymagic.program.controlled import controlled_rotation, joint_phase

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def kron(factors):
    return reduce(np.kron, factors, np.eye(1))


def assert_makes(rotations, wanted):
    made = np.eye(len(wanted))
    for letters, places, angle in rotations:
        assert letters and "I" not in letters
        at = dict(zip(places, letters, strict=True))
        pauli = kron(PAULIS[at.get(place, "I")] for place in range(len(wanted).bit_length() - 1))
        made = expm(-0.5j * angle * pauli) @ made
    assert abs(np.vdot(made, wanted)) == pytest.approx(len(wanted), abs=1e-12)


@pytest.mark.parametrize("letters", ["Z", "ZX", "YZ", "ZZX", "ZZZY"])
def test_a_joint_phase_acts_where_every_letter_is_minus_one(letters):
    projector = kron((np.eye(2) - PAULIS[letter]) / 2 for letter in letters)
    assert_makes(joint_phase(letters, 0.7), expm(0.7j * projector))


@pytest.mark.parametrize("letters", ["", "I", "Y", "XIZ"])
def test_a_controlled_rotation_acts_where_the_controls_hold_their_values(letters):
    for values in [(), (1,), *itertools.product((0, 1), repeat=2)]:
        generator = kron([*(np.diag([1 - v, v]) for v in values), *map(PAULIS.get, letters)])
        assert_makes(controlled_rotation(values, letters, 0.7), expm(-0.35j * generator))
