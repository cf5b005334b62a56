"""The paper's cost formulas. Ranks are base-2 logarithms, so nothing overflows."""

from __future__ import annotations

import math

from noisymagic.analysis.cases import find_case, magic_at
from noisymagic.magic.checks import check_count
from noisymagic.magic.truncation import binomial_stretch, chernoff_cutoff
from noisymagic.noise import check_probability

BYTES_PER_COEFFICIENT = 8  # complex64, as the paper counts


def threshold(case: str) -> float:
    """Return the p at which a state has lost all its magic: 0.2929, 0 or 1/2."""
    return find_case(case).threshold


def cutoff(case: str, t: int, p: float, delta: float = 0.01) -> int:
    """Return the paper's f(t, p, delta): Lemma 1's cut-off k at delta1 = delta / 2."""
    return chernoff_cutoff(t, magic_at(case, p).rate, check_probability("delta", delta) / 2)


def m0(case: str, p: float, delta2: float) -> float:
    """Return the largest m with 2^m <= 4 nu^(-2m) / delta2; up to it, Lemma 2 saves nothing.

    It is infinite if there is no largest: at delta2 = 0, and for noiseless fermions.
    """
    saved_per_state = 1 - math.log2(magic_at(case, p).extent)
    if check_probability("delta2", delta2) == 0 or saved_per_state <= 0:
        return math.inf
    return math.floor((2 - math.log2(delta2)) / saved_per_state)


def log2_worst_rank(case: str, t: int, p: float, delta: float = 0.01) -> float:
    """Return log2 of the paper's worst-case rank, min(2^k, 16 nu^(-2k) / delta^2)."""
    k = cutoff(case, t, p, delta)
    if delta == 0:
        return float(k)
    return min(float(k), 4 + k * math.log2(magic_at(case, p).extent) - 2 * math.log2(delta))


def total_error(case: str, t: int, p: float, delta1: float, delta2: float) -> float:
    """Return Delta = delta1 + sqrt(delta2) Pr[m0 < X <= k] / Pr[X <= k], X the magic count."""
    rate, last_exact = magic_at(case, p).rate, m0(case, p, delta2)
    k = chernoff_cutoff(t, rate, delta1)
    first, probabilities = binomial_stretch(check_count("t", t), rate)
    kept = probabilities[: k + 1 - first]
    approximated = kept[max(0, int(min(k, last_exact)) + 1 - first) :]
    return delta1 + math.sqrt(delta2) * float(approximated.sum() / kept.sum())


def log2_storable(size_bytes: float) -> float:
    """Return log2 of the number of coefficients that fit in `size_bytes`; 1 TB is 1e12."""
    if not size_bytes > 0:
        raise ValueError(f"size_bytes must be a number above 0, got {size_bytes!r}.")
    return math.log2(size_bytes / BYTES_PER_COEFFICIENT)
