"""What is known of the share of shots that post-selection keeps, and what follows from it.

Let P be the true distribution, Q within e of it, and a the larger of their chances to keep a shot.
Among the kept shots they are within e / a: if a is P's, then P/a - Q/Q(kept) <= (P - Q)/a there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

#: The chance that the trials, all together, give a range without the true acceptance in it.
RISK = 1e-9
MAX_TRIALS = 12
_SURPRISE = math.log(2 * MAX_TRIALS / RISK)


class Acceptance(NamedTuple):
    """A range that holds the true chance to keep a shot, and the last trial that narrowed it."""

    low: float
    high: float
    kept: int = 0
    shots: int = 0
    seconds: float = 0.0  # predicted for all the trials

    def after_trial(
        self, kept: int, shots: int, error_bound: float, seconds: float = 0.0
    ) -> Acceptance:
        """Narrow the range by shots from a route that is within `error_bound` of the truth."""
        low = _least_chance(kept, shots) - error_bound
        high = 1 - _least_chance(shots - kept, shots) + error_bound
        return Acceptance(
            max(self.low, low), min(self.high, high), kept, shots, self.seconds + seconds
        )

    def delta_for_all(self, delta: float) -> float:
        """Return the bound on all shots that gives `delta` on the kept ones.

        With no floor under the acceptance, it is that of a run that keeps every shot.
        """
        # The second RISK leaves room for rounding.
        return max(0.0, delta - 2 * RISK) * self.low if self.low else delta

    def bound_for_kept(self, error_bound: float) -> float:
        if error_bound == 0:
            return 0.0
        return min(1.0, error_bound / self.low + RISK) if self.low else 1.0

    def most_kept(self, shots: int) -> float:
        mean = self.high * shots
        return min(shots, mean + 6 * math.sqrt(mean) + 6)


UNKNOWN = Acceptance(0.0, 1.0)


def _least_chance(hits: int, shots: int) -> float:
    """Return the chance under which so many hits are too surprising, by Chernoff's bound."""
    rate = hits / shots
    low, high = 0.0, rate
    for _ in range(60 if hits else 0):
        chance = (low + high) / 2
        surprise = hits * math.log(rate / chance)
        if hits < shots:
            surprise += (shots - hits) * (math.log1p(-rate) - math.log1p(-chance))
        low, high = (chance, high) if surprise > _SURPRISE else (low, chance)
    return low
