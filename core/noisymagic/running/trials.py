"""Planning a post-selected run, with trial shots where its acceptance matters.

It matters to the bound of a route that approximates, and to the memory of many kept shots. The
trials have seeds of their own, so they tell nothing of the run's shots and cannot bias them.
"""

from __future__ import annotations

import math
from dataclasses import replace

from noisymagic.route import Answer
from noisymagic.running.execution.collecting import TallyCollector
from noisymagic.running.execution.drawing import Drawer, draw
from noisymagic.running.execution.progress import Progress
from noisymagic.running.options import Options
from noisymagic.running.planning.acceptance import MAX_TRIALS, UNKNOWN, Acceptance
from noisymagic.running.planning.choosing import Choice, choose, held_bytes
from noisymagic.running.planning.refusal import fits
from noisymagic.running.planning.resources import memory_limit
from noisymagic.running.planning.schedule import make_schedule, preparation_seconds
from noisymagic.running.reading import Reading

_FIRST_SEED = 0x5EED_0F_7E57_5407
_FIRST_SHOTS = 64
_WANTED_KEPT = 100
_MOST_SHOTS_PER_SHOT = 1000  # Past this, the run would hardly ever keep a shot.
_ERROR_SHARE = 1 / 16  # of the acceptance, which a trial's own approximation may take
_TIGHT_RANGE = 0.8  # low / high
# Trials may take this many core-seconds, or these shares of the run and of `max_seconds`.
_FREE_SECONDS = 0.05
_SHARE_OF_RUN = 0.2
_SHARE_FOR_SIZING = 0.05
_SHARE_OF_LIMIT = 0.1
_MANY_BYTES = 32e6


def choose_selected(reading: Reading, shots: int, options: Options, answer: Answer) -> Choice:
    """Like `choose`, with `delta` and the memory counted for the kept shots."""
    hope = choose(reading, shots, options, answer)  # as if every shot were kept
    if not reading.selection.required:
        return hope
    if hope.unbounded:
        return _bounded(hope, shots, options)
    return _sized(hope, shots, options)


def _sized(hope: Choice, shots: int, options: Options) -> Choice:
    """Return an exact choice, with memory for the shots that it keeps if they could be many."""
    reading, answer, limit = hope.reading, hope.answer, memory_limit(options.max_memory_mb)
    held, few = held_bytes(reading, shots, answer, UNKNOWN), min(_MANY_BYTES, limit / 4)
    if held <= few or _too_slow(replace(hope, acceptance=Acceptance(0.0, 0.0)), shots, options):
        return hope
    # The trial is worth more where the memory may decide the route, or a refusal.
    crowded = held > limit / 4
    budget = hope.estimate.seconds * (1 if crowded else _SHARE_FOR_SIZING)
    budget = min(budget, _SHARE_OF_LIMIT * options.max_seconds)
    found = _try_out(hope, shots, options, budget, low_enough=few / held)
    if crowded and not (roomy := choose(reading, shots, options, answer, found)).unbounded:
        return roomy
    return replace(hope, acceptance=found)


def _bounded(hope: Choice, shots: int, options: Options) -> Choice:
    """Return a choice with a bound for its kept shots, or failing that one that is refused."""
    reading, answer = hope.reading, hope.answer
    if _too_slow(hope, shots, options):
        return hope
    budget, exact = _SHARE_OF_LIMIT * options.max_seconds, None
    if options.method == "auto":
        exact = choose(reading, shots, replace(options, delta=0), answer)
        if exact.estimate.memory_bytes <= memory_limit(options.max_memory_mb):
            budget = min(budget, _SHARE_OF_RUN * exact.estimate.seconds)
    found = _try_out(hope, shots, options, budget)
    if found.low:
        return choose(reading, shots, options, answer, found)
    if exact is not None:
        exact = replace(exact, acceptance=found)
        if fits(make_schedule(exact, shots, options), options):
            return exact
    return replace(hope, acceptance=found)


def _too_slow(choice: Choice, shots: int, options: Options) -> bool:
    seconds = make_schedule(choice, shots, options).seconds
    return seconds > options.max_seconds or math.isinf(seconds)


def _try_out(
    hope: Choice, shots: int, options: Options, budget: float, low_enough: float = 0.0
) -> Acceptance:
    """Run ever longer trials, within `budget` predicted core-seconds and while they pay.

    They also end once the acceptance is known to be under `low_enough`.
    """
    reading, hoped_seconds = hope.reading, hope.estimate.seconds
    # Each trial is planned anew, so a first one that costs next to nothing would be a waste.
    count = max(_FIRST_SHOTS, int(shots * _FREE_SECONDS / 8 / max(hoped_seconds, _FREE_SECONDS)))
    known, guess, spent = UNKNOWN, 1.0, 0.0
    for number in range(MAX_TRIALS):
        local = replace(options, delta=_ERROR_SHARE * guess, executor=None)
        trial = choose(reading, count, local, "tally")
        schedule = make_schedule(trial, count, local)
        spent += trial.estimate.seconds
        # A route's cost is at most in inverse proportion to its delta, and so to the floor.
        worth = _SHARE_OF_RUN * hoped_seconds / known.low if known.low else math.inf
        if math.isinf(spent) or spent > max(_FREE_SECONDS, min(budget, worth)):
            break
        if schedule.memory_bytes > memory_limit(options.max_memory_mb):
            break
        collector = TallyCollector(len(reading.selection.expected))
        progress = Progress(count, None if options.progress else options.progress, "trial shot")
        draw(Drawer.of(trial), schedule, _FIRST_SEED + number, collector, progress)
        kept = collector.prefix().kept
        seconds = schedule.seconds + preparation_seconds(trial)
        known = known.after_trial(kept, count, trial.estimate.error_bound, seconds)
        if known.low >= _TIGHT_RANGE * known.high or known.high < low_enough:
            break
        if count >= _MOST_SHOTS_PER_SHOT * max(shots, _FIRST_SHOTS):
            break
        guess = min(1.0, (kept + 1) / count)
        count = min(16 * count, max(4 * count, int(_WANTED_KEPT / guess)))
    return known
