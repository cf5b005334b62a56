import math
import pickle

import numpy as np
import pytest

from noisymagic import Dephasing, Depolarizing, NoisyState, ParticleLoss, UnsupportedOperationError
from noisymagic.noise import as_noise, bloch_vector, flip_probability

H = np.array([math.cos(math.pi / 8), math.sin(math.pi / 8)])
PURE = np.outer(H, H)
X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
TILTED = np.array([[0.7, 0.2 - 0.3j], [0.2 + 0.3j, 0.3]])


@pytest.mark.parametrize(
    ("noise", "rho"),
    [
        (Dephasing(0), PURE),
        (Dephasing(0.2), 0.8 * PURE + 0.2 * Z @ PURE @ Z),
        (Dephasing(1), Z @ PURE @ Z),
        (Depolarizing(0.3), 0.7 * PURE + 0.15 * np.eye(2)),
        (NoisyState(TILTED), TILTED),
        (NoisyState(np.eye(2) - PURE), np.eye(2) - PURE),
    ],
)
def test_bloch_vector_and_flip_probability_are_those_of_the_density_matrix(noise, rho):
    assert bloch_vector(noise) == pytest.approx([np.trace(rho @ P).real for P in (X, Y, Z)])
    assert flip_probability(noise) == pytest.approx(1 - (H @ rho @ H).real)


@pytest.mark.parametrize("kind", [Dephasing, Depolarizing, ParticleLoss, as_noise])
@pytest.mark.parametrize(
    ("value", "error"),
    [
        *[(value, ValueError) for value in (-0.1, 1.5, math.nan, math.inf)],
        *[(value, TypeError) for value in ("0.1", None, True, 0.1j)],
    ],
)
def test_a_bad_rate_is_named(kind, value, error):
    with pytest.raises(error, match=r"\[0, 1\]") as caught:
        kind(value)
    assert repr(value) in str(caught.value)


@pytest.mark.parametrize(
    ("matrix", "fault"),
    [
        (np.eye(3) / 3, "has shape"),
        ([[math.nan, 0], [0, 1]], "not finite"),
        ([[0.5, 0.1], [0.2, 0.5]], "not Hermitian"),
        (np.eye(2), "has trace 2"),
        ([[1.5, 0], [0, -0.5]], "eigenvalue -0.5"),
    ],
)
def test_a_bad_density_matrix_is_explained(matrix, fault):
    with pytest.raises(ValueError, match=fault):
        NoisyState(matrix)


def test_any_real_number_is_a_dephasing_rate():
    assert as_noise(np.float32(0.25)) == Dephasing(0.25)
    assert as_noise(1) == Dephasing(1.0)
    assert as_noise(Depolarizing(0.25)) == Depolarizing(0.25) != Dephasing(0.25)


@pytest.mark.parametrize("noise", [Dephasing(0.1), ParticleLoss(0.9), NoisyState(TILTED)])
def test_noise_is_a_value_that_can_be_pickled_and_hashed(noise):
    assert pickle.loads(pickle.dumps(noise)) in {noise}


def test_loss_does_not_apply_to_a_qubit():
    with pytest.raises(UnsupportedOperationError, match="FermionMagicState"):
        flip_probability(ParticleLoss(0.5))
