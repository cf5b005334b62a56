import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import binom

from noisymagic.magic import Ensemble, chernoff_cutoff, dephased_ensemble, sample_trajectories
from tests.statistics import assert_fits

ROOT = math.sqrt(2)
EDGE = (1 - math.tan(math.pi / 8)) / 2
COS, SIN = math.cos(math.pi / 8), math.sin(math.pi / 8)
RATES = [*np.linspace(0, 1, 41), EDGE, 1 - EDGE, EDGE - 1e-9, EDGE + 1e-9, 1e-12, 1 - 1e-12]


def paper_table(p):
    if p <= EDGE:
        return {"0": (1 + ROOT) * p, "+": p, "H": 1 - (2 + ROOT) * p}
    if p <= 0.5:
        return {"0": 0.5 + p / ROOT, "1": (1 - ROOT) / 2 + p / ROOT, "+": 1 / ROOT - ROOT * p}
    if p <= 1 - EDGE:
        return {"0": (1 + ROOT) / 2 - p / ROOT, "1": 0.5 - p / ROOT, "-": ROOT * p - 1 / ROOT}
    return {"0": (1 + ROOT) * (1 - p), "-": 1 - p, "H'": 1 - (2 + ROOT) * (1 - p)}


@pytest.mark.parametrize("p", RATES)
def test_ensemble_is_the_papers_table_and_mixes_to_the_dephased_state(p):
    ensemble, table = dephased_ensemble(p), paper_table(p)
    assert set(table) <= set(ensemble.names)
    expected = [table.get(name, 0) for name in ensemble.names]
    np.testing.assert_allclose(ensemble.probabilities, expected, rtol=0, atol=1e-13)
    assert ensemble.probabilities.min() >= 0
    coherence = (1 - 2 * p) * COS * SIN
    rho = [[COS**2, coherence], [coherence, SIN**2]]
    np.testing.assert_allclose(ensemble.density_matrix, rho, rtol=0, atol=1e-13)


@pytest.mark.parametrize("p", [0.1, 0.9])
def test_members_are_the_states_that_their_names_say(p):
    half = 1 / ROOT
    states = {"H": [COS, SIN], "H'": [COS, -SIN], "0": [1, 0], "1": [0, 1]}
    states |= {"+": [half, half], "-": [half, -half]}
    ensemble = dephased_ensemble(p)
    np.testing.assert_allclose(ensemble.states, [states[n] for n in ensemble.names], atol=1e-15)


@pytest.mark.parametrize(("p", "delta1"), [(0.2, 0), (0.2, 0.5), (0.8, 0.3), (0.4, 0.1), (0, 0.1)])
def test_trajectories_follow_the_truncated_product_distribution(p, delta1):
    ensemble, t = dephased_ensemble(p), 4
    cutoff = chernoff_cutoff(t, ensemble.magic_rate, delta1)
    kept = binom.cdf(cutoff, t, ensemble.magic_rate)
    assert 1 - kept <= delta1
    expected = {
        members: ensemble.probabilities[list(members)].prod() / kept
        for members in itertools.product(range(5), repeat=t)
        if members.count(0) <= cutoff
    }
    drawn = sample_trajectories(ensemble, t, 40_000, delta1, seed=1)
    assert_fits(Counter(map(tuple, drawn.tolist())), expected)


def test_truncation_stops_exactly_at_the_cutoff():
    ensemble = dephased_ensemble(0.2)
    cutoff = chernoff_cutoff(100, ensemble.magic_rate, 0.2)

    def most_magic(delta1):
        return (sample_trajectories(ensemble, 100, 2000, delta1, seed=2) == 0).sum(axis=1).max()

    assert most_magic(0.2) == cutoff < most_magic(0)


def test_a_seed_fixes_the_trajectories():
    first, again, other = (
        sample_trajectories(dephased_ensemble(0.1), 30, 5, seed=seed) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("t", "count"), [(0, 3), (3, 0)])
def test_empty_draws_keep_their_shape(t, count):
    assert sample_trajectories(dephased_ensemble(0.1), t, count, 0.1).shape == (count, t)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"\[0, 1\], got 1.5"):
        dephased_ensemble(1.5)
    with pytest.raises(ValueError, match=r"count must be .* got -1"):
        sample_trajectories(dephased_ensemble(0.1), 3, -1)
    with pytest.raises(ValueError, match="sum to 1"):
        sample_trajectories(Ensemble(("a", "b"), np.eye(2), np.array([0.5, 0.2])), 3, 1)
