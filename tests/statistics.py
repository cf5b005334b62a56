"""Checks that samples follow a distribution, with tolerances that come from the shot count.

Each raises a false alarm about once in a million calls. `slack` is a total variation distance
that the sampler is allowed to be off by, such as its error bound.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import TypeVar

import numpy as np
from scipy.special import bdtr, bdtrc, chdtri, xlogy

Key = TypeVar("Key", bound=Hashable)

FALSE_ALARM_RATE = 1e-6
_IMPOSSIBLE = 1e-13
# Outcomes are pooled until each bin expects this many shots, so that the chi-square tail holds.
_SMALLEST_BIN = 20.0


def assert_fits(
    counts: Mapping[Key, int], probabilities: Mapping[Key, float], slack: float = 0.0
) -> None:
    """Fail unless `counts` could come from `probabilities`, where a missing key means zero."""
    fault = _misfit(counts, probabilities, slack)
    assert fault is None, fault


def fits(counts: Mapping[Key, int], probabilities: Mapping[Key, float], slack: float = 0.0) -> bool:
    """Return whether `assert_fits` would pass."""
    return _misfit(counts, probabilities, slack) is None


def assert_same(counts_a: Mapping[Key, int], counts_b: Mapping[Key, int], slack: float = 0) -> None:
    """Fail unless both sets of counts could come from one distribution."""
    keys = list({**counts_a, **counts_b})
    a, b = _column(counts_a, keys), _column(counts_b, keys)
    shots_a, shots_b = a.sum(), b.sum()
    if not shots_a or not shots_b:
        raise ValueError("There are no shots to compare.")
    share_a = shots_a / (shots_a + shots_b)
    bins = _pool((a + b) * min(share_a, 1 - share_a))
    pooled_a, pooled_b = np.bincount(bins, a), np.bincount(bins, b)
    pooled_a = _move_towards(pooled_a, pooled_b * shots_a / shots_b, slack * shots_a)
    both = pooled_a + pooled_b
    statistic = _g_statistic(pooled_a, both * share_a) + _g_statistic(
        pooled_b, both * (1 - share_a)
    )
    limit = _g_limit(len(both))
    assert statistic <= limit, (
        f"The samples differ: G = {statistic:.1f} is above {limit:.1f}. "
        + _largest_gaps(keys, a, b * shots_a / shots_b)
    )


def assert_rate(hits: int, shots: int, p: float, slack: float = 0) -> None:
    """Fail unless `hits` could be binomial, with a rate within `slack` of `p`."""
    if shots <= 0:
        raise ValueError("There are no shots to check.")
    assert _rate_fits(int(hits), int(shots), p - slack, p + slack), (
        f"{hits} of {shots} is a rate of {hits / shots:.6g}, not {p:.6g} (slack {slack:g})."
    )


def _rate_fits(hits: int, shots: int, lowest: float, highest: float) -> bool:
    at_most = bdtr(hits, shots, min(1.0, max(0.0, lowest)))
    at_least = bdtrc(hits - 1, shots, min(1.0, max(0.0, highest))) if hits else 1.0
    return bool(min(at_most, at_least) >= FALSE_ALARM_RATE / 2)


def _misfit(
    counts: Mapping[Key, int], probabilities: Mapping[Key, float], slack: float
) -> str | None:
    keys = list({**probabilities, **counts})
    seen, chances = _column(counts, keys), _column(probabilities, keys)
    shots = int(seen.sum())
    if not shots:
        raise ValueError("There are no shots to check.")
    if not math.isclose(chances.sum(), 1, abs_tol=1e-4):
        raise ValueError(f"The probabilities add up to {chances.sum()}, not 1.")

    impossible = chances < _IMPOSSIBLE
    if not _rate_fits(int(seen[impossible].sum()), shots, 0, slack):
        strays = [keys[i] for i in np.flatnonzero(impossible & (seen > 0))]
        return f"{len(strays)} outcomes of probability zero were drawn, such as {strays[:5]}."

    expected = np.where(impossible, 0, chances) * (shots / chances[~impossible].sum())
    # Pooling would hide an outcome that is far too common for how rare it should be.
    surprise = bdtrc(seen.astype(int) - 1, shots, np.minimum(1, expected / shots + slack))
    if surprise[seen > 0].min() < FALSE_ALARM_RATE / (10 * len(keys)):
        return "An outcome is far too common. " + _largest_gaps(keys, seen, expected)

    bins = _pool(expected)
    pooled = np.bincount(bins, expected)
    statistic = _g_statistic(_move_towards(np.bincount(bins, seen), pooled, slack * shots), pooled)
    limit = _g_limit(len(pooled))
    if statistic > limit:
        return f"G = {statistic:.1f} is above {limit:.1f}. " + _largest_gaps(keys, seen, expected)
    return None


def _column(values: Mapping[Key, float], keys: list[Key]) -> np.ndarray:
    return np.array([values.get(key, 0) for key in keys], dtype=float)


def _pool(expected: np.ndarray) -> np.ndarray:
    """Return the bin of each outcome, joining the rarest outcomes first."""
    bins = np.zeros(len(expected), int)
    current, filled = 0, 0.0
    # Ties fall at random: the order of the keys may depend on which outcomes were seen.
    for index in np.lexsort((np.random.default_rng(0).random(len(expected)), expected)):
        if filled >= _SMALLEST_BIN:
            current, filled = current + 1, 0.0
        bins[index] = current
        filled += expected[index]
    return bins if filled >= _SMALLEST_BIN else np.minimum(bins, max(0, current - 1))


def _move_towards(seen: np.ndarray, expected: np.ndarray, allowance: float) -> np.ndarray:
    """Move `allowance` shots from the bins that are most over to those that are most under."""
    if allowance <= 0:
        return seen
    scale = np.maximum(expected, 1.0)

    def level_off(gaps: np.ndarray) -> np.ndarray:
        low, high = 0.0, float((gaps / scale).max())
        for _ in range(60):
            level = (low + high) / 2
            too_much = np.maximum(gaps - level * scale, 0).sum() > allowance
            low, high = (level, high) if too_much else (low, level)
        return np.maximum(gaps - high * scale, 0)

    over, under = np.maximum(seen - expected, 0), np.maximum(expected - seen, 0)
    return np.maximum(seen - level_off(over) + level_off(under), 0)


def _g_statistic(seen: np.ndarray, expected: np.ndarray) -> float:
    return float(2 * (xlogy(seen, seen / expected) - seen + expected).sum())


def _g_limit(bins: int) -> float:
    # Williams' correction at its largest: G runs slightly high when the bins are small.
    return float(chdtri(max(1, bins - 1), FALSE_ALARM_RATE)) * (1 + 1 / (6 * _SMALLEST_BIN))


def _largest_gaps(keys: list[Key], seen: np.ndarray, expected: np.ndarray) -> str:
    worst = np.argsort(-np.abs(seen - expected) / np.sqrt(expected + 1))[:5]
    gaps = (f"{keys[i]!r} came {seen[i]:.0f} times against {expected[i]:.1f}" for i in worst)
    return "Largest gaps: " + "; ".join(gaps) + "."
