"""Clifft at its best settings on one thread, the bridge to rates published on other machines.

Tuned means the quickest of its own batch size and three others, with and without its width
scheduler. Compiling is left out of its time.
"""

from __future__ import annotations

import importlib.metadata
import importlib.util
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

_BATCH_SIZES = ("auto", 1, 256, 2048)
_TRIAL_SECONDS = 0.05
_RUN_SECONDS = 0.3
_WIDE_SECONDS = 2e-3  # With two shots this slow, a batch of states is far beyond the cache.


@dataclass(frozen=True)
class Tuned:
    run: Callable[[], object]
    shots: int  # attempted in one run

    def rates(self, times: list[float]) -> list[float]:
        return [self.shots / seconds for seconds in times]


def clifft_version() -> str | None:
    """Return None if Clifft is not installed."""
    return importlib.metadata.version("clifft") if importlib.util.find_spec("clifft") else None


def compile_clifft(text: str, scheduled: bool, mask: list[int] | None = None) -> Any:
    import clifft

    passes = clifft.default_hir_pass_manager()
    if scheduled:
        passes.add(clifft.ActiveWidthSchedulePass())
    return clifft.compile(text, postselection_mask=mask, hir_passes=passes)


def best_batch(sample: Callable[..., Any]) -> int | str:
    """Return the quickest batch size for `sample(shots, seed=..., batch_size=...)`."""
    if _seconds(partial(sample, batch_size=1), 2, 0) > _WIDE_SECONDS:
        return "auto"
    rates = {}
    for batch in _BATCH_SIZES:
        try:
            rates[batch] = _trial_rate(partial(sample, batch_size=batch))
        except ValueError:  # Clifft refuses a batch whose states pass 64 MiB.
            break
    return max(rates, key=rates.__getitem__)


def tuned_clifft(text: str) -> Tuned:
    """Tune `sample_survivors` on a Stim circuit, discarding on every detector."""
    import clifft

    mask, trials = [1] * clifft.compile(text).num_detectors, []
    for scheduled in (False, True):
        sample = partial(clifft.sample_survivors, compile_clifft(text, scheduled, mask), threads=1)
        sample = partial(sample, batch_size=best_batch(sample))
        trials.append((_trial_rate(sample), sample))
    rate, sample = max(trials, key=lambda trial: trial[0])
    shots = max(_BATCH_SIZES[-1], int(rate * _RUN_SECONDS))
    return Tuned(partial(sample, shots), shots)


def _trial_rate(sample: Callable[..., Any]) -> float:
    shots = 32
    while (seconds := _seconds(sample, shots, 0)) < _TRIAL_SECONDS:
        shots *= 4
    return shots / min(seconds, _seconds(sample, shots, 1), _seconds(sample, shots, 2))


def _seconds(sample: Callable[..., Any], shots: int, seed: int) -> float:
    start = time.process_time()
    sample(shots, seed=seed)
    return time.process_time() - start
