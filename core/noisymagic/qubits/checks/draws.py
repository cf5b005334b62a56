"""The two ways to take a part of a weight: by a binomial draw, or by Russian roulette.

Shot counts are floats, which hold whole numbers up to 9e15 exactly.
"""

from __future__ import annotations

import math

from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.streams import uniform

#: In the place of a threshold, this says that weights are shot counts.
COUNTING = -1.0

_SEARCHED_MEAN = 24.0  # up to here, adding up the probabilities is quicker than splitting


@inlined
def exponential(stream: Array) -> float:
    return -math.log(1 - uniform(stream))


@inlined
def roulette(weight: float, floor: float, stream: Array) -> float:
    """Return a weight with the same mean, which is 0 or at least `floor`."""
    if weight >= floor:
        return weight
    return floor if uniform(stream) * floor < weight else 0.0


@kernel
def binomial(trials: float, chance: float, stream: Array) -> float:
    """Return how many of `trials` uniform numbers fall below `chance`.

    The k-th smallest of them has a beta distribution, and settles those on one side of it. With k
    near the mean, each such split leaves a mean of about its square root.
    """
    total, sign = 0.0, 1.0
    while True:
        if chance > 0.5:
            total, sign, chance = total + sign * trials, -sign, 1 - chance
        if trials * chance < _SEARCHED_MEAN:
            return total + sign * _search(trials, chance, stream)
        rank = 1.0 * math.floor(trials * chance)
        below = _gamma(rank, stream)
        split = below / (below + _gamma(trials + 1 - rank, stream))
        if split < chance:
            total += sign * rank
            trials, chance = trials - rank, (chance - split) / (1 - split)
        else:
            trials, chance = rank - 1, chance / split


@inlined
def _search(trials: float, chance: float, stream: Array) -> float:
    left = uniform(stream)
    if chance <= 0 or left < 1 - trials * chance:  # which is at most the chance of none
        return 0.0
    hits, mass, odds = 0.0, math.exp(trials * math.log1p(-chance)), chance / (1 - chance)
    while left >= mass and hits < trials and mass > 1e-18:  # Rounding may leave some of `left`.
        left -= mass
        mass *= odds * (trials - hits) / (hits + 1)
        hits += 1
    return hits


@kernel
def _gamma(shape: float, stream: Array) -> float:
    """Marsaglia and Tsang's method, written so that nothing cancels at a shape of 1e15."""
    centre = shape - 1 / 3
    while True:
        normal = math.sqrt(2 * exponential(stream)) * math.cos(2 * math.pi * uniform(stream))
        t = normal / math.sqrt(9 * centre)
        if t > -1:
            excess = 3 * (math.log1p(t) - t) - t * t * (3 + t)
            if -exponential(stream) < normal * normal / 2 + centre * excess:
                return centre * (1 + t) * (1 + t) * (1 + t)
