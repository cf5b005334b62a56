import cirq
import numpy as np
import pytest
from scipy.stats import unitary_group

from noisymagic import Dephasing, UnsupportedOperationError
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.channels import checked_kraus, superoperator_kraus
from noisymagic.program.opcodes import FAULT, IS_SIGN_ONLY
from noisymagic.program.splitting.parts import PauliErrors
from noisymagic.program.splitting.split import split_channel
from tests.kraus import I, X, Z, any_channel, damping, mix, superoperator, tensor


def pauli_probabilities(kraus):
    width = len(kraus[0]).bit_length() - 1
    first, *others = split_channel(checked_kraus(kraus, width, "It"), "It")
    return first.chances if isinstance(first, PauliErrors) and not others else None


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
    ("kraus", "width", "record", "cause"),
    [
        ([0.5 * np.eye(2)], 1, 0, "not trace preserving"),
        ([np.diag([1.2**0.5, 0.8**0.5])], 1, 0, "not trace preserving"),  # though it is on average
        ([], 1, 0, "one or more"),
        ([np.diag([1, np.inf])], 1, 0, "finite"),
        (damping(0.1), 2, 0, r"shape \(4, 4\), got \(2, 2\)"),
        ([np.eye(3)], 1, 0, "shape"),
        (tensor(damping(0.1), damping(0.1)), 2, 1, "too many to record"),
        (tensor(damping(0.1), [np.eye(32)]), 6, 0, "5 at most"),
    ],
)
def test_bad_operators_are_refused_with_their_place(kraus, width, record, cause):
    builder = ProgramBuilder(6, Dephasing(0))
    with pytest.raises(UnsupportedOperationError, match=f"^The error on line 3 .*{cause}"):
        builder.channel(kraus, range(width), "The error on line 3", builder.new_bits(record))


def test_operators_in_single_precision_are_made_exact():
    kraus = np.array(any_channel(2, np.random.default_rng(0)), np.complex64)
    exact = checked_kraus(kraus, 2, "It")
    assert np.abs(exact - kraus).max() < 1e-6
    assert np.abs(sum(k.conj().T @ k for k in exact) - np.eye(4)).max() < 1e-14


@pytest.mark.parametrize("width", [1, 2])
def test_a_superoperator_gives_its_own_channel(width):
    matrix = superoperator(any_channel(width, np.random.default_rng(0)))
    assert np.allclose(superoperator(superoperator_kraus(matrix, "It")), matrix, atol=1e-13)


def test_a_map_that_is_not_completely_positive_is_refused():
    transposition = np.eye(4)[[0, 2, 1, 3]]
    with pytest.raises(UnsupportedOperationError, match=r"^The map is not completely positive"):
        superoperator_kraus(transposition, "The map")


def test_pauli_channels_of_any_width_and_with_keys_only_flip_signs():
    builder = ProgramBuilder(6, Dephasing(0))
    builder.channel(mix([0.9, 0.1], [[np.eye(64)], tensor(*[[X]] * 6)]), range(6), "It")
    builder.channel(mix([0.5, 0.3, 0.2], [[I], [X], [Z]]), [0], "It", builder.new_bits(2))
    opcodes = builder.finish().code[:, 0]
    assert IS_SIGN_ONLY[opcodes].all()
    assert (opcodes == FAULT).sum() == 2


def test_only_a_rotation_that_the_user_wrote_is_an_injection():
    builder = ProgramBuilder(1, Dephasing(0.1))
    builder.channel([cirq.unitary(cirq.T)], [0], "A coherent error")
    with builder.ideal():
        builder.rotate("X", [0], np.pi / 4)
    builder.rotate("Z", [0], np.pi / 4)
    program = builder.finish()
    assert (program.t_count, program.ideal_rotations) == (1, 1)
    assert program.site_radii == pytest.approx([1, 1, 0.9])
