"""The inverse questions: how much noise, or how few states, a budget of terms asks for."""

from __future__ import annotations

import bisect
import math
from numbers import Real
from typing import Any

from noisymagic.analysis.cases import Magic, find_case, magic_at
from noisymagic.analysis.costs import log2_paper_terms, log2_tight_terms
from noisymagic.magic.checks import check_count

_LOG2_TERMS = {"paper": log2_paper_terms, "tight": log2_tight_terms}


def least_noise(
    case: str,
    t: int,
    log2_rank: float,
    delta: float = 0.01,
    *,
    recipe: str = "paper",
    tolerance: float = 1e-9,
) -> float | None:
    """Return the p of the least noise at which `t` states need at most 2^log2_rank terms.

    That is the least dephasing rate, or the largest transmission. The answer fits, and lies
    within `tolerance` of the boundary. It is None if no noise is enough.
    """
    _check_budget(log2_rank)
    if not 1e-15 <= tolerance <= 1:
        raise ValueError(f"tolerance must be a number in [1e-15, 1], got {tolerance!r}.")

    def may_fit(quiet: float, noisy: float) -> bool:
        """Bound the rank from below on an interval. Only the rate of loss turns, at p = 1/2."""
        turn = sorted((quiet, 0.5, noisy))[1]
        magic = magic_at(case, noisy, recipe)
        rate = min(magic.rate, magic_at(case, turn, recipe).rate)
        return _LOG2_TERMS[recipe](Magic(rate, magic.extent), t, delta) <= log2_rank

    # Under loss the cut-off rises as the extent falls, and the rank is a sawtooth. Plain bisection
    # could land on any tooth, so search depth first, from the quiet end.
    ends = find_case(case)
    if may_fit(ends.noiseless, ends.noiseless):
        return ends.noiseless
    waiting = [(ends.noiseless, ends.threshold)]
    while waiting:
        quiet, noisy = waiting.pop()
        if not may_fit(quiet, noisy):
            continue
        if abs(noisy - quiet) > tolerance:
            middle = (quiet + noisy) / 2
            waiting += [(middle, noisy), (quiet, middle)]
        elif may_fit(noisy, noisy):
            return noisy
    return None


def most_states(
    case: str,
    p: float,
    log2_rank: float,
    delta: float = 0.01,
    *,
    recipe: str = "paper",
    limit: int = 10**6,
) -> int:
    """Return the largest t, up to `limit`, that needs at most 2^log2_rank terms at noise `p`."""
    _check_budget(log2_rank)
    magic, limit = magic_at(case, p, recipe), check_count("limit", limit)

    def too_many(t: int) -> bool:
        return _LOG2_TERMS[recipe](magic, t, delta) > log2_rank

    end = 1
    while end <= limit and not too_many(end):
        end *= 2
    return bisect.bisect_left(range(min(end, limit + 1)), True, lo=end // 2, key=too_many) - 1


def _check_budget(log2_rank: Any) -> None:
    if not isinstance(log2_rank, Real) or not 0 <= float(log2_rank) < math.inf:
        raise ValueError(f"log2_rank must be a finite number of at least 0, got {log2_rank!r}.")
