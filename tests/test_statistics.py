"""The shared statistical checks pass on right samples and fail on wrong ones."""

import numpy as np
import pytest

from tests.statistics import assert_fits, assert_rate, assert_same, fits

CHANCES = {0: 0.5, 1: 0.3, 2: 0.2 - 1e-7, 3: 1e-7}
SHIFTED = {0: 0.48, 1: 0.32, 2: 0.2}


def draw(chances, shots, seed):
    drawn = np.random.default_rng(seed).multinomial(shots, list(chances.values()))
    return {key: int(count) for key, count in zip(chances, drawn, strict=True) if count}


@pytest.mark.parametrize("outcomes", [1, 2, 64, 5000])
def test_right_samples_pass(outcomes):
    chances = dict(enumerate(np.random.default_rng(0).dirichlet(np.full(outcomes, 0.3))))
    for seed in range(20):
        assert_fits(draw(chances, 5000, seed), chances)
        assert_same(draw(chances, 5000, seed), draw(chances, 2000, seed + 100))


def test_a_shift_of_two_percent_is_noticed_unless_the_slack_covers_it():
    counts = draw(SHIFTED, 200_000, 1)
    with pytest.raises(AssertionError):
        assert_fits(counts, CHANCES)
    assert not fits(counts, CHANCES, slack=0.01)
    assert fits(counts, CHANCES, slack=0.02)


def test_two_samples_are_told_apart_unless_the_slack_covers_it():
    a, b = draw(SHIFTED, 400_000, 1), draw(CHANCES, 300_000, 2)
    for slack in (0, 0.005):
        with pytest.raises(AssertionError, match="differ"):
            assert_same(a, b, slack)
    assert_same(a, b, slack=0.02)


def test_impossible_and_very_rare_outcomes_are_noticed():
    counts = draw(CHANCES, 10_000, 1)
    assert not fits(counts | {"stray": 1}, CHANCES)
    assert fits(counts | {"stray": 50}, CHANCES, slack=0.01)
    assert not fits(counts | {3: 5}, CHANCES)


def test_rates():
    assert_rate(0, 100, 0)
    assert_rate(100, 100, 1)
    assert_rate(5100, 10_000, 0.5)
    assert_rate(5400, 10_000, 0.5, slack=0.03)
    for hits, p in [(1, 0), (9999, 1), (5400, 0.5), (4600, 0.5)]:
        with pytest.raises(AssertionError):
            assert_rate(hits, 10_000, p)
