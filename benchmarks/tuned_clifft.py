"""Clifft at its best settings on one thread, the bridge to rates published on other machines.

Tuned means the quickest of three batch sizes, with and without its width scheduler. Compiling is
left out of its time.
"""

from __future__ import annotations

import importlib.metadata
import importlib.util
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

_BATCH_SIZES = (1, 256, 2048)
_TRIAL_SECONDS = 0.05
_RUN_SECONDS = 0.3


@dataclass(frozen=True)
class Tuned:
    rates: list[float]  # attempted shots for each second of processor time, one for each run
    settings: str


def clifft_version() -> str | None:
    """Return None if Clifft is not installed."""
    return importlib.metadata.version("clifft") if importlib.util.find_spec("clifft") else None


def tuned_clifft(text: str, postselect: bool = True, runs: int = 3) -> Tuned:
    """Time `sample_survivors` on a Stim circuit, discarding on every detector or on none."""
    import clifft

    mask = [1] * clifft.compile(text).num_detectors if postselect else None
    trials = []
    for scheduled, batch in itertools.product((False, True), _BATCH_SIZES):
        if batch == _BATCH_SIZES[0]:
            passes = clifft.default_hir_pass_manager()
            if scheduled:
                passes.add(clifft.ActiveWidthSchedulePass())
            program = clifft.compile(text, postselection_mask=mask, hir_passes=passes)
        sample = partial(clifft.sample_survivors, program, threads=1, batch_size=batch)
        settings = f"batch {batch}" + ", scheduled" * scheduled
        trials.append((_trial_rate(sample), settings, sample))
    rate, settings, sample = max(trials, key=lambda trial: trial[0])
    shots = max(_BATCH_SIZES[-1], int(rate * _RUN_SECONDS))
    return Tuned([shots / _seconds(sample, shots, seed) for seed in range(runs)], settings)


def _trial_rate(sample: Callable[..., Any]) -> float:
    shots = 32
    while (seconds := _seconds(sample, shots, 0)) < _TRIAL_SECONDS:
        shots *= 4
    return shots / seconds


def _seconds(sample: Callable[..., Any], shots: int, seed: int) -> float:
    start = time.process_time()
    sample(shots, seed=seed)
    return time.process_time() - start
