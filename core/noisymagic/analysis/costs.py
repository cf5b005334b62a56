"""The paper's cost formulas, and ours. Ranks are base-2 logarithms, so nothing overflows."""

from __future__ import annotations

import math

import numpy as np

from noisymagic.analysis.cases import Magic, find_case, magic_at
from noisymagic.magic.budget import MagicSites, allocate
from noisymagic.magic.checks import check_count
from noisymagic.magic.doubling import MAX_DEPTH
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
    return log2_paper_terms(magic_at(case, p), t, delta)


def log2_tight_rank(case: str, t: int, p: float, delta: float = 0.01) -> float:
    """Return log2 of the worst-case rank that the "tight" recipe spends on the same task.

    It is infinite from 2^62 terms on, where the sampler ends. A real circuit may need far fewer.
    """
    return log2_tight_terms(magic_at(case, p, "tight"), t, delta)


def log2_paper_terms(magic: Magic, t: int, delta: float) -> float:
    k = chernoff_cutoff(t, magic.rate, check_probability("delta", delta) / 2)
    if delta == 0:
        return float(k)
    return min(float(k), 4 + k * math.log2(magic.extent) - 2 * math.log2(delta))


def log2_tight_terms(magic: Magic, t: int, delta: float) -> float:
    t, delta = check_count("t", t), check_probability("delta", delta)
    if magic.rate == 0:
        return 0.0
    if t * magic.rate * math.log2(magic.extent) > MAX_DEPTH + 1:  # No rank is below the extent.
        return math.inf
    sites = MagicSites(np.full(t, magic.rate), np.full(t, magic.extent), subspace=True)
    depth = allocate(sites, delta, "tight").log2_rank
    return float(depth) if depth < MAX_DEPTH else math.inf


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
