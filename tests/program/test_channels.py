import cirq
import numpy as np
import pytest
from scipy.stats import unitary_group

from noisymagic.program.channels import pauli_probabilities


def test_phase_damping_is_a_pauli_channel():
    kraus = [np.diag([1, 0.8]), np.diag([0, 0.6])]
    assert pauli_probabilities(kraus) == pytest.approx({"I": 0.9, "Z": 0.1})


def test_any_kraus_form_gives_the_same_big_endian_strings():
    errors = {"II": 0.6, "XI": 0.25, "YZ": 0.15}
    kraus = [p**0.5 * cirq.unitary(cirq.DensePauliString(s)) for s, p in errors.items()]
    mixed = np.tensordot(unitary_group.rvs(3, random_state=1), kraus, 1)
    assert pauli_probabilities(mixed) == pytest.approx(errors)


def test_a_rare_error_is_kept():
    errors = pauli_probabilities(cirq.kraus(cirq.bit_flip(1e-15)))
    assert errors["X"] == pytest.approx(1e-15, 1e-9, 0)


@pytest.mark.parametrize("channel", [cirq.amplitude_damp(1e-6), cirq.rx(1e-6), cirq.ResetChannel()])
def test_other_channels_are_not_recognised(channel):
    assert pauli_probabilities(cirq.kraus(channel)) is None


@pytest.mark.parametrize(
    ("kraus", "cause"),
    [([0.5 * np.eye(2)], "trace"), ([], "one or more"), ([np.diag([1, np.inf])], "finite")],
)
def test_bad_operators_are_refused(kraus, cause):
    with pytest.raises(ValueError, match=cause):
        pauli_probabilities(kraus)
