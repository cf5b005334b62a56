"""Lemma 1: how many magic states a trajectory may hold."""

from __future__ import annotations

import bisect
import math

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.magic.checks import check_count
from noisymagic.noise import check_probability


def chernoff_cutoff(t: int, rate: float, delta1: float) -> int:
    """Return the least k >= t * rate with D((k + 1) / t || rate) >= ln(1 / delta1) / t, or t.

    Of t states that are each magic with probability `rate`, more than k are magic with
    probability at most `delta1`.
    """
    t = check_count("t", t)
    rate, delta1 = check_probability("rate", rate), check_probability("delta1", delta1)
    if rate == 0:
        return 0
    if rate == 1 or delta1 == 0:
        return t

    def enough(k: int) -> bool:
        return t * _divergence((k + 1) / t, rate) >= -math.log(delta1)

    return bisect.bisect_left(range(t), True, lo=math.ceil(t * rate), key=enough)


def _divergence(a: float, rate: float) -> float:
    """The Kullback-Leibler divergence D(a || rate) of two coins, for a > 0."""
    heads = a * (math.log(a) - math.log(rate))
    return heads if a == 1 else heads + (1 - a) * (math.log1p(-a) - math.log1p(-rate))


def magic_count_distribution(rates: Array) -> Array:
    """Return the probability of each number of magic sites, site i being magic with rates[i]."""
    values, counts = np.unique(np.asarray(rates, float), return_counts=True)
    if not ((values >= 0) & (values <= 1)).all():
        raise ValueError(f"rates must lie in [0, 1], got {values[0]} to {values[-1]}.")
    # Only the stretch that does not underflow is carried: it is about 77 deviations wide.
    first, stretch = 0, np.ones(1)
    for rate, count in zip(values.tolist(), counts.tolist(), strict=True):
        start, binomial = binomial_stretch(count, rate)
        lost, stretch = _trim(np.convolve(stretch, binomial))
        first += start + lost
    distribution = np.zeros(len(rates) + 1)
    distribution[first : first + len(stretch)] = stretch
    return distribution


def binomial_stretch(t: int, rate: float) -> tuple[int, Array]:
    """Return (first, P) with P[i] = Pr[Binomial(t, rate) = first + i]; the rest underflows."""
    if rate in (0, 1):
        return int(t * rate), np.ones(1)
    if t == 1:
        return 0, np.array([1 - rate, rate])
    mode = min(t, int((t + 1) * rate))
    reach = int(40 * math.sqrt(t * rate * (1 - rate))) + 500  # by Bernstein's inequality
    above = np.arange(mode, min(t, mode + reach))
    below = np.arange(mode, max(0, mode - reach), -1)
    # Products of ratios outwards from the mode keep full precision, where log-gammas lose digits.
    falling = np.cumprod((t - above) * rate / ((above + 1) * (1 - rate)))
    rising = np.cumprod(below * (1 - rate) / ((t - below + 1) * rate))[::-1]
    weights = np.concatenate([rising, [1.0], falling])
    lost, stretch = _trim(weights / weights.sum())
    return mode - len(below) + lost, stretch


def _trim(probabilities: Array) -> tuple[int, Array]:
    kept = np.flatnonzero(probabilities >= np.finfo(float).tiny)
    return int(kept[0]), probabilities[kept[0] : kept[-1] + 1]
