"""How often a post-selected circuit fails, with an error bar."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.options import Options, resolve_seed
from noisymagic.running.planning.resources import memory_limit
from noisymagic.running.rates.deadline import Deadline
from noisymagic.running.rates.result import ErrorRate
from noisymagic.running.rates.sampling import sampled_rates
from noisymagic.running.reading import Reading
from noisymagic.running.run import warn_of_ideal_rotations

if TYPE_CHECKING:
    from noisymagic.qubits.checks.checked import Checked

__all__ = ["ErrorRate", "check_selection", "error_rate"]

_FEWEST_PASSES = 1000  # that an estimate takes
_LONGEST_PASS_SECONDS = 0.2  # Past this, a route with no dense register may well be quicker.


def error_rate(
    reading: Reading,
    precision: float,
    seed: Any,
    options: Options,
    cancellation: Cancellation | None = None,
) -> ErrorRate:
    """Return the chance that a kept shot is an error, to the relative standard error `precision`.

    When `max_seconds` is up, and on Ctrl-C or a cancellation, return the estimate so far. Unless
    one of those cuts it short, a seed gives the same answer on any threads or executor.
    """
    _check_precision(precision)
    check_selection(reading)
    seed, cancellation = resolve_seed(seed), cancellation or Cancellation()
    deadline, best, interrupted = Deadline(options.max_seconds), None, False
    try:
        with cancellation.notifying(deadline.stop.cancel):
            for estimate in _estimates(reading, float(precision), seed, options, deadline):
                best = _better(best, estimate)
                deadline.start()
    except KeyboardInterrupt:
        interrupted = True
    finally:
        deadline.close()
    interrupted |= cancellation.cancelled
    if best is None:
        raise KeyboardInterrupt  # Only that ends the work before it has an estimate.
    return replace(best, interrupted=interrupted and not best.converged)


def check_selection(reading: Reading) -> None:
    """Raise ValueError unless the selection has an observable, and names only bits that exist."""
    selection, columns = reading.selection, len(reading.program.classical.outputs)
    if not selection.expected:
        raise ValueError("The circuit has no observable, so no shot can be an error.")
    for role, values in (
        ("Post-selection", selection.required),
        ("An observable", selection.expected),
    ):
        for column in values:
            if not 0 <= column < columns:
                raise ValueError(
                    f"{role} names bit {column}, but a shot has only {columns} bit(s)."
                )


def _check_precision(precision: Any) -> None:
    message = f"precision must be a number above 0 and below 1, got {precision!r}."
    if isinstance(precision, bool) or not isinstance(precision, Real):
        raise TypeError(message)
    if not 0 < float(precision) < 1:
        raise ValueError(message)


def _better(best: ErrorRate | None, latest: ErrorRate) -> ErrorRate:
    """A later estimate is finer, unless it rests on fewer repeats or shots."""
    if best is None or latest.converged or latest.std_error <= best.std_error:
        return latest
    return (
        best if abs(latest.value - best.value) <= 2 * best.std_error + latest.std_error else latest
    )


def _estimates(
    reading: Reading, precision: float, seed: int, options: Options, deadline: Deadline
) -> Iterable[ErrorRate]:
    program = _walkable(reading, options)
    if program is None:
        return sampled_rates(reading, precision, seed, options, deadline)
    from noisymagic.running.rates.refining import Refinement  # only where it is needed

    warn_of_ideal_rotations(reading, options)
    return Refinement(program, precision, seed, options, deadline)


def _walkable(reading: Reading, options: Options) -> Checked | None:
    """Return None if the circuit is outside the reach of the walk."""
    if reading.fermionic or options.method == "low_rank":
        return None
    from noisymagic.qubits.checks.choosing import for_weighing  # only where it is needed

    longest = min(_LONGEST_PASS_SECONDS, options.max_seconds / _FEWEST_PASSES)
    memory = memory_limit(options.max_memory_mb)
    return for_weighing(reading.program, reading.selection, longest, memory)
