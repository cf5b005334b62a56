"""Lemma 1: how many magic states a trajectory may hold."""

from __future__ import annotations

import math

import numpy as np

from noisymagic.kernels.jit import Array


def chernoff_cutoff(t: int, rate: float, delta1: float) -> int:
    """Return the least k >= t * rate with D((k + 1) / t || rate) >= ln(1 / delta1) / t, or t."""
    if rate in (0, 1):
        return int(t * rate)

    def enough(k: int) -> bool:
        a = (k + 1) / t
        divergence = a * math.log(a / rate) + (a < 1 and (1 - a) * math.log((1 - a) / (1 - rate)))
        return t * divergence >= -math.log(delta1)

    return next((k for k in range(math.ceil(t * rate), t) if enough(k)), t)


def magic_count_distribution(rates: Array) -> Array:
    """Return the probability of each number of magic sites, site i being magic with rates[i]."""
    distribution = np.ones(1)
    for rate in rates:
        distribution = np.convolve(distribution, [1 - rate, rate])
    return distribution
