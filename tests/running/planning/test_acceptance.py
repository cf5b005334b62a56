"""The range of the acceptance, and the bound that it gives the kept shots."""

import numpy as np
import pytest
from scipy.special import bdtr, bdtrc

from noisymagic.running.planning.acceptance import MAX_TRIALS, RISK, UNKNOWN, Acceptance


@pytest.mark.parametrize(
    ("kept", "shots"), [(0, 64), (1, 64), (32, 64), (64, 64), (100, 10**4), (7, 10**9)]
)
def test_the_trial_would_be_a_rare_event_at_either_end_of_the_range(kept, shots):
    low, high, *_ = UNKNOWN.after_trial(kept, shots, 0.0)
    assert low <= kept / shots <= high
    tails = [bdtrc(kept - 1, shots, low)] * (kept > 0) + [bdtr(kept, shots, high)] * (kept < shots)
    share = RISK / (2 * MAX_TRIALS)
    assert all(share / 100 < tail <= share * 1.001 for tail in tails)


def test_the_range_allows_for_the_trials_own_error_and_only_narrows():
    exact, rough = (UNKNOWN.after_trial(500, 1000, bound) for bound in (0.0, 0.1))
    assert (rough.low, rough.high) == pytest.approx((exact.low - 0.1, exact.high + 0.1))
    assert exact.after_trial(5, 10, 0.0)[:2] == exact[:2]


def test_the_bound_holds_for_any_two_distributions():
    rng = np.random.default_rng(0)
    ratios = []
    for _ in range(2000):
        true = rng.dirichlet(np.full(6, 0.5))
        drawn = true + rng.random() ** 3 * (rng.dirichlet(np.full(6, 0.3)) - true)
        chance = true[:2].sum()
        bound = Acceptance(chance, chance).bound_for_kept(np.abs(true - drawn).sum() / 2)
        ratios.append(np.abs(true[:2] / chance - drawn[:2] / drawn[:2].sum()).sum() / 2 / bound)
    assert 0.9 < max(ratios) <= 1


@pytest.mark.parametrize("low", [1e-6, 0.3, 1.0])
def test_a_route_that_spends_its_whole_share_stays_within_delta(low):
    known = Acceptance(low, 1.0)
    assert 0.00999 < known.bound_for_kept(known.delta_for_all(0.01)) <= 0.01
