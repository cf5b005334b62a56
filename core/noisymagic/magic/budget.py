"""How `delta` is spent: where to truncate, and how deep to double for each number of magic sites.

A doubled sample is exactly F (true distribution) + (1 - F) (another one), so it errs by at most
1 - F. The bound of a run is the truncated tail plus the mean of 1 - F over the kept trajectories.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.magic.doubling import MAX_DEPTH
from noisymagic.magic.truncation import chernoff_cutoff, magic_count_distribution

# The tight recipe gives at most this part of delta to the tail.
_TAIL_SHARE = 0.02
# Up to this many terms cost too little to approximate.
_CHEAP_DEPTH = 6
# Rounding must not carry the bound above delta.
_SAFETY = 1 - 1e-9

Pivots = Callable[[int, int], Array]


def top_pivots(sites: int, depth: int) -> Array:
    """Put the generators' pivots on the highest sites, which gives the smallest error."""
    return np.arange(sites - 1, sites - 1 - depth, -1)


def subspace_infidelity(sites: int, pivots: Array, extent: float) -> float:
    """Bound the mean of 1 - F over the subspaces that `draw_generators` draws.

    `extent` is nu^-2 of one site. 1/F is the sum of (extent - 1)^|w| over the words w of the dual
    code, whose mean has the closed form below; Jensen's inequality then bounds the mean of F.
    """
    if sites * math.log2(extent) > len(pivots) + 54:  # F <= 2^depth / xi is below rounding.
        return 1.0
    # Between two pivots the terms are a geometric series.
    log_extent, excess, end = math.log(extent), 0.0, sites
    for halvings, pivot in enumerate([*sorted(pivots.tolist(), reverse=True), -1]):
        if free := end - pivot - 1:
            log_most = (sites - 1 - pivot) * log_extent - halvings * math.log(2)
            excess -= math.exp(min(log_most, 500)) * math.expm1(-free * log_extent)
        end = pivot
    return excess / (1 + excess)


def mixed_subspace_infidelity(sites: int, pivots: Array, log_extent: float) -> float:
    """Bound the same for sites of any extents, in any order, whose product is exp(log_extent).

    The closed form's terms add up to less than xi - 1, and each is halved by every pivot above the
    highest free site.
    """
    highest_free = np.setdiff1d(np.arange(sites), pivots).max()
    log_halvings = (sites - 1 - highest_free) * math.log(2)
    excess = math.exp(min(500, log_extent - log_halvings)) * -math.expm1(-log_extent)
    return excess / (1 + excess)


def independent_infidelity(depth: int, log_extent: float) -> float:
    """Return 1 - F = xi / (2^depth - 1 + xi) for independent terms."""
    return 1 / (1 + (2.0**depth - 1) * math.exp(-log_extent))


@dataclass(frozen=True)
class MagicSites:
    """The sites of a program that can be magic."""

    rates: Array  # how likely each is to be magic in a trajectory
    extents: Array  # (a + b)^2 of each when it is, for sides with weights a and b
    subspace: bool  # whether every site's two sides weigh the same

    @property
    def alike(self) -> bool:
        """Whether all sites have one extent, so that a subspace can be certified for any m."""
        return not len(self.extents) or bool(np.ptp(self.extents) < 1e-12)

    def log_extents(self) -> Array:
        """Return, for each m, the largest log extent of a trajectory with m magic sites."""
        order = np.lexsort((-self.extents, self.rates < 1))
        return np.concatenate([[0.0], np.cumsum(np.log(self.extents[order]))])


@dataclass(frozen=True)
class Budget:
    """Arrays are indexed by the number m of magic sites, up to the cut-off."""

    cutoff: int
    truncates: bool
    probabilities: Array  # of m, after truncation
    log_extents: Array
    depths: Array  # a fractional part is the probability of going one level deeper
    error_bound: float
    reachable: bool  # False if no depth up to MAX_DEPTH meets delta

    @property
    def expected_magic(self) -> float:
        return float(self.probabilities @ np.arange(self.cutoff + 1))

    @property
    def log2_rank(self) -> int:
        return math.ceil(self.depths.max())

    def mean(self, cost: Callable[[int, int], float]) -> float:
        """Return the mean over shots of cost(m, depth), leaving out what is below rounding."""
        total = 0.0
        for m in np.flatnonzero(self.probabilities > 1e-18).tolist():
            depth, deeper = int(self.depths[m]), self.depths[m] % 1
            mixed = (1 - deeper) * cost(m, depth) + (deeper * cost(m, depth + 1) if deeper else 0)
            total += self.probabilities[m] * mixed
        return float(total)


def truncate(
    rates: Array, delta: float, recipe: str, share: float = _TAIL_SHARE
) -> tuple[int, float, Array]:
    """Return the cut-off, the probability above it, and the distribution of m that is left."""
    distribution = magic_count_distribution(rates)
    tails = np.append(np.cumsum(distribution[:0:-1])[::-1], 0.0)
    cutoff = len(rates)
    if delta > 0 and cutoff and recipe == "paper":
        cutoff = chernoff_cutoff(cutoff, float(rates.mean()), delta / 2)
    elif delta > 0:
        cutoff = int(np.argmax(tails <= share * delta))
    cutoff = max(cutoff, int((rates >= 1).sum()))
    tail = float(tails[cutoff])
    return cutoff, tail, distribution[: cutoff + 1] / (1 - tail)


def allocate(sites: MagicSites, delta: float, recipe: str, pivots: Pivots = top_pivots) -> Budget:
    """Meet `delta` with few terms, or the way the paper does.

    `pivots(m, depth)` says where the engine puts the pivots of its subspaces.
    """
    # Where the two sides are orthogonal, one level less halves F: only truncation is worth delta.
    only_truncate = recipe != "paper" and sites.subspace and bool((sites.extents >= 2).all())
    share = _SAFETY if only_truncate else _TAIL_SHARE
    if recipe != "paper" and sites.subspace and len(sites.rates) <= _CHEAP_DEPTH:
        delta = 0.0
    cutoff, tail, probabilities = truncate(sites.rates, delta, recipe, share)
    log_extents = sites.log_extents()[: cutoff + 1]
    widest, alike = float(sites.extents.max(initial=1.0)), sites.alike

    def infidelity(m: int, depth: int) -> float:
        if m and not sites.subspace:
            return independent_infidelity(depth, log_extents[m])
        if depth >= m:
            return 0.0
        bound = subspace_infidelity(m, pivots(m, depth), widest)
        if alike:
            return bound
        return min(bound, mixed_subspace_infidelity(m, pivots(m, depth), log_extents[m]))

    counts = np.arange(cutoff + 1)
    deepest = np.minimum(counts if sites.subspace else counts * MAX_DEPTH, MAX_DEPTH)
    if delta == 0 or only_truncate:
        depths = deepest.astype(float)
    elif recipe == "paper":
        depths = np.minimum(_paper_depths(log_extents, delta, sites.subspace), deepest)
    else:
        allowed = (delta - tail) * _SAFETY
        depths = _tight_depths(probabilities, log_extents, deepest, infidelity, allowed)
    errors = _errors(depths, probabilities, infidelity)
    if recipe == "paper":  # Lemma 2's search certifies delta^2 / 4, whichever subspace it finds.
        errors = np.where(errors > 0, np.maximum(errors, delta**2 / 4), 0.0)
    bound = min(1.0, tail + float(probabilities @ errors))
    truncates = cutoff < len(sites.rates)
    return Budget(cutoff, truncates, probabilities, log_extents, depths, bound, bound <= delta)


def _errors(depths: Array, probabilities: Array, infidelity: Callable[[int, int], float]) -> Array:
    errors = np.zeros(len(depths))
    for m in np.flatnonzero(probabilities).tolist():
        depth, deeper = int(depths[m]), depths[m] % 1
        errors[m] = (1 - deeper) * infidelity(m, depth)
        errors[m] += deeper * infidelity(m, depth + 1) if deeper else 0
    return errors


def _paper_depths(log_extents: Array, delta: float, subspace: bool) -> Array:
    """Lemma 2's depth, 2 <= 2^l delta2 / xi <= 4; all 2^m terms up to m0, where they are fewer."""
    log2_delta2 = 2 * math.log2(delta) - 2  # delta^2 / 4 itself could underflow.
    # The search rounds in its own way, and must never find a subspace deeper than this.
    depths = np.floor(2 + log_extents / math.log(2) - log2_delta2 + 1e-9)
    return np.minimum(depths, np.arange(len(depths))) if subspace else depths


def _tight_depths(
    probabilities: Array,
    log_extents: Array,
    deepest: Array,
    infidelity: Callable[[int, int], float],
    allowed: float,
) -> Array:
    """Minimise the mean number of terms at a mean error of `allowed`.

    With 1 - F near xi / 2^depth, the optimum has 2^depth in proportion to sqrt(xi): costly
    trajectories get more of delta. None gets less depth than makes F about a half.
    """
    likely = np.flatnonzero(probabilities > 1e-6 * allowed / len(probabilities))
    allowed -= np.delete(probabilities, likely).sum()
    bits = log_extents / math.log(2)
    table: dict[tuple[int, int], float] = {}

    def remembered(m: int, depth: int) -> float:
        if (m, depth) not in table:
            table[m, depth] = infidelity(m, depth)
        return table[m, depth]

    def depths_at(offset: float) -> Array:
        return np.minimum(np.maximum(bits / 2 + offset, np.floor(bits)), deepest)

    def error_at(offset: float) -> float:
        depths = depths_at(offset)[likely]
        floors = depths.astype(int)
        pairs = zip(likely.tolist(), floors.tolist(), (depths - floors).tolist(), strict=True)
        errors = [
            (1 - deeper) * remembered(m, depth) + (deeper and deeper * remembered(m, depth + 1))
            for m, depth, deeper in pairs
        ]
        return float(probabilities[likely] @ errors)

    low, high = -1.0, float(MAX_DEPTH)
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (low, middle) if error_at(middle) <= allowed else (middle, high)
    return depths_at(high)
