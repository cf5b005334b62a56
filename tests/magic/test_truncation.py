import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import rel_entr
from scipy.stats import binom

from noisymagic.magic import chernoff_cutoff, magic_count_distribution

quick = settings(derandomize=True, deadline=None, max_examples=150)


def scanned_cutoff(t, rate, delta1):
    for k in range(math.ceil(t * rate), t):
        a = (k + 1) / t
        if rel_entr(a, rate) + rel_entr(1 - a, 1 - rate) >= math.log(1 / delta1) / t:
            return k
    return t


@quick
@given(st.integers(0, 300), st.floats(1e-9, 1), st.floats(1e-12, 0.99))
def test_cutoff_is_the_first_k_of_lemma_1_and_bounds_the_tail(t, rate, delta1):
    k = chernoff_cutoff(t, rate, delta1)
    assert k == scanned_cutoff(t, rate, delta1)
    assert binom.sf(k, t, rate) <= delta1 * (1 + 1e-9)


@pytest.mark.parametrize(
    ("t", "rate", "delta1", "k"),
    [
        (0, 0.5, 0.1, 0),
        (9, 0, 0.1, 0),
        (9, 0, 0, 0),
        (9, 1, 0.1, 9),
        (9, 0.1, 0, 9),
        (9, 0.5, 1, 5),
    ],
)
def test_cutoff_at_the_edges(t, rate, delta1, k):
    assert chernoff_cutoff(t, rate, delta1) == k


def test_cutoff_of_a_million_states_is_the_gaussian_estimate():
    t, rate = 10**6, 0.3
    estimate = t * rate + math.sqrt(2 * t * rate * (1 - rate) * math.log(200))
    assert chernoff_cutoff(t, rate, 0.005) == pytest.approx(estimate, abs=3)


@quick
@given(st.lists(st.sampled_from([0, 1, 0.5, 0.1, 1e-200]) | st.floats(0, 1), max_size=40))
def test_distribution_is_the_convolution_of_the_sites(rates):
    expected = np.ones(1)
    for rate in rates:
        expected = np.convolve(expected, [1 - rate, rate])
    found = magic_count_distribution(np.array(rates))
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-290)


@pytest.mark.parametrize("rate", [1e-7, 1e-4, 0.3, 1 - 1e-6])
def test_distribution_of_a_million_sites_is_binomial_far_into_the_tails(rate):
    t = 10**6
    expected = binom.pmf(np.arange(t + 1), t, rate)
    found = magic_count_distribution(np.full(t, rate))
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-290)


def test_bad_input_is_named():
    with pytest.raises(TypeError, match=r"t must be a whole number .* got 2.5"):
        chernoff_cutoff(2.5, 0.5, 0.1)
    with pytest.raises(ValueError, match=r"delta1 must be .* got nan"):
        chernoff_cutoff(2, 0.5, math.nan)
    with pytest.raises(ValueError, match=r"\[0, 1\], got 0.5 to 1.5"):
        magic_count_distribution(np.array([0.5, 1.5]))
