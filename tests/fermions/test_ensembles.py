"""The ensembles and splits against the channels and against the paper's formulas."""

import math

import numpy as np
import pytest

from noisymagic import Dephasing, Depolarizing, ParticleLoss, UnsupportedOperationError
from noisymagic.fermions.compile.matchgates import majoranas
from noisymagic.magic.fermionic import fermion_ensemble
from tests.fermions.oracle import IDEAL, noisy_state

RATES = [0, 1e-9, *np.linspace(0.05, 0.95, 19), 0.5 + 1e-5, 1 - 1e-9, 1]
EVERY = pytest.mark.parametrize(
    ("kind", "recipe"), [(k, r) for k in (ParticleLoss, Dephasing) for r in ("tight", "paper")]
)


@EVERY
def test_the_ensemble_sums_to_the_channels_output(kind, recipe):
    for p in RATES:
        ensemble = fermion_ensemble(kind(p), recipe)
        assert min([ensemble.magic, *ensemble.fock.values()]) >= 0
        np.testing.assert_allclose(ensemble.density_matrix(), noisy_state(kind(p)), atol=1e-14)


@EVERY
def test_sides_are_gaussian_and_the_bridge_joins_them(kind, recipe):
    c = majoranas(4)
    for p in RATES:
        for split in fermion_ensemble(kind(p), recipe).splits:
            np.testing.assert_allclose(np.linalg.norm(split.sides, axis=1), 1)
            for side in split.sides:
                covariance = ((c @ side).conj() @ (c @ side).T).imag
                np.testing.assert_allclose(covariance @ covariance, -np.eye(8), atol=1e-14)
            bridge = np.linalg.multi_dot(np.tensordot(split.bridge, c, 1))
            assert abs((split.sides[1] @ bridge @ split.sides[0]).real) == pytest.approx(1)


@pytest.mark.parametrize(
    ("kind", "magic", "nu_squared"),
    [
        (
            ParticleLoss,
            lambda p: 2 * p**2 - 2 * p + 1,
            lambda p: (2 * p**2 - 2 * p + 1) / (3 * p**2 - 2 * p + 1),
        ),
        (Dephasing, lambda p: 1, lambda p: 1 / (1 + (1 - 2 * p) ** 4)),
    ],
)
def test_the_papers_splits_have_the_papers_overlaps(kind, magic, nu_squared):
    for p in RATES:
        ensemble = fermion_ensemble(kind(p), "paper")
        assert ensemble.magic == pytest.approx(magic(p))
        assert ensemble.extent == pytest.approx(1 / nu_squared(p))
        assert len(ensemble.splits) == 2
        for split in ensemble.splits:
            assert split.sides[0] @ split.sides[1] == pytest.approx(
                2 * nu_squared(p) - 1, abs=1e-14
            )
            np.testing.assert_allclose(split.sides @ split.state, math.sqrt(nu_squared(p)))


@pytest.mark.parametrize("kind", [ParticleLoss, Dephasing])
def test_sparse_ensembles_keep_only_the_ideal_state_at_the_papers_mean_extent(kind):
    for p in RATES:
        tight, paper = fermion_ensemble(kind(p)), fermion_ensemble(kind(p), "paper")
        np.testing.assert_allclose(tight.splits[0].state, IDEAL)
        assert tight.extent == 2
        assert tight.magic == pytest.approx(paper.magic * (paper.extent - 1), abs=1e-14)


def test_other_noises_and_recipes_are_refused():
    with pytest.raises(UnsupportedOperationError, match=r"Depolarizing.*Dephasing or ParticleLoss"):
        fermion_ensemble(Depolarizing(0.1))
    with pytest.raises(ValueError, match="'sparse'"):
        fermion_ensemble(Dephasing(0.1), "sparse")
