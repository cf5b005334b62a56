"""The error rate and the error bar that independent thinned walks at one threshold give."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from noisymagic.qubits.checks.checked import Repeat
from noisymagic.running.rates.result import UNSEEN, ErrorRate, estimated

REPEATS = 12  # the fewest whose spread is trusted
# The repeats together must have found this many thresholds of failing weight. With less, a few rows
# carry the answer, and the repeats can agree on a wrong one.
CARRIERS = 24


def pooled(repeats: Sequence[Repeat], threshold: float, unit: float, precision: float) -> ErrorRate:
    """Some repeat must have kept weight. `unit` is the probability of a weight of 1."""
    if whole := next((repeat for repeat in repeats if not repeat.thinned), None):
        return estimated(whole.failed / whole.kept, 0.0, unit * whole.kept, True, "checks")
    count = len(repeats)
    kept, failed = np.array([(repeat.kept, repeat.failed) for repeat in repeats]).T
    rate = failed.sum() / kept.sum()
    carried = count >= REPEATS and failed.sum() >= CARRIERS * threshold
    variance = np.var(failed - rate * kept, ddof=1) * _student(count) ** 2 if count > 1 else 0.0
    if not carried:  # as if the failures came one threshold at a time, like counts
        variance = max(variance, threshold * failed.mean())
    std_error = math.hypot(math.sqrt(variance / count), UNSEEN * threshold / count) / kept.mean()
    steady = kept.std() <= precision * kept.mean() * math.sqrt(count - 1)
    converged = carried and steady and std_error <= precision * rate
    return estimated(rate, std_error, unit * kept.mean(), converged, "checks")


def _student(count: int) -> float:
    """How much wider two standard errors must be when the spread comes from so few repeats.

    This is the series of Student's quantile in 1 / (count - 1), at two standard deviations.
    """
    return 1 + 1.25 / (count - 1) + 1.53 / (count - 1) ** 2
