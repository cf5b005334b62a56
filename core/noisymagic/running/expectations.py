"""Expectation values without shots: what an adapter asks of the core."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisymagic.errors import Interrupted, TooCostlyError
from noisymagic.kernels.jit import Array
from noisymagic.program.observables import Observable, pauli_sum
from noisymagic.qubits.observables.builder import TransferBuilder
from noisymagic.qubits.observables.means import Observed, Obstacle, Value
from noisymagic.qubits.observables.propagation import Budget
from noisymagic.route import Samples
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.progress import Progress
from noisymagic.running.options import Options
from noisymagic.running.planning.resources import memory_limit
from noisymagic.running.planning.units import format_bytes, format_seconds
from noisymagic.running.reading import Reading, Translate
from noisymagic.running.run import warn_of_ideal_rotations


@dataclass(frozen=True)
class Expectations:
    """Each field has one entry for each observable."""

    values: Array
    error_bounds: Array  # on the absolute error, and 0 for an exact value
    routes: tuple[str, ...]  # "paulis", "state" or "density"


def prepare_expectations(
    translate: Translate,
    num_qubits: int,
    observables: Sequence[Observable],
    options: Options,
    fermionic: bool = False,
) -> ExpectationRun:
    """Translate a circuit, at whose end the observables are taken. Bad input raises here."""
    sums = [pauli_sum(observable) for observable in observables]
    builder = TransferBuilder(num_qubits, options.noise, fermionic)
    translate(builder)
    observed = Observed(builder, sums)
    warn_of_ideal_rotations(Reading(observed.program, fermionic), options)
    return ExpectationRun(observed, len(sums), options)


class ExpectationRun:
    def __init__(self, observed: Observed, count: int, options: Options) -> None:
        self.program = observed.program
        self._observed, self._count, self._options = observed, count, options
        self._delta = 0.0 if options.method == "exact" else options.delta

    def evaluate(self, cancellation: Cancellation | None = None, advice: str = "") -> Expectations:
        """Return the values. One that is too costly to be exact may be off by as much as `delta`
        times its observable's largest coefficient.

        Raises:
            TooCostlyError: With the cost, and then `advice` on how to sample instead.
            Interrupted: On Ctrl-C or a cancellation.
        """
        options, found = self._options, list[Value]()
        progress = Progress(self._count, options.progress, unit="value")

        def tick() -> None:
            if cancellation is not None and cancellation.cancelled:
                raise KeyboardInterrupt
            progress.finished = len(found)
            progress.draw()

        budget = Budget(options.max_seconds, memory_limit(options.max_memory_mb), tick)
        try:
            for outcome in self._observed.values(self._delta, budget):
                if isinstance(outcome, Obstacle):
                    raise TooCostlyError(f"{self._refusal(outcome, len(found), budget)} {advice}")
                found.append(outcome)
        except KeyboardInterrupt:
            raise Interrupted(Samples(np.zeros((0, 0), np.uint8))) from None
        finally:
            progress.finished = len(found)
            progress.close()
        return Expectations(
            np.array([each.value for each in found]),
            np.array([each.error_bound for each in found]),
            tuple(each.route for each in found),
        )

    def _refusal(self, obstacle: Obstacle, index: int, budget: Budget) -> str:
        paulis, dense = obstacle
        goal = f"A value within delta={self._delta:g}" if self._delta else "An exact value"
        which = f" of observable {index}" if self._count > 1 else ""
        cost = f"{paulis.terms:.3g} Pauli terms, {format_bytes(paulis.memory_bytes)}"
        if paulis.forecast:
            cost = f"about {cost} and {format_seconds(paulis.needed_seconds)}"
        else:
            cost = f"at least {cost} and {format_seconds(paulis.needed_seconds)}"
        if math.isfinite(dense.seconds):
            kind = "state vector" if dense.route == "state" else "density matrix"
            cost += (
                f"; or a {kind} of {dense.width} qubits, {format_bytes(dense.memory_bytes)} and "
                f"{format_seconds(dense.seconds)}"
            )
        limits = f"max_seconds={budget.seconds:g} and {format_bytes(budget.memory_bytes)} of memory"
        bound = (
            "" if self._delta else ' With delta above 0 and method="auto", a bound may be cheaper.'
        )
        return f"{goal}{which} needs {cost}. The limits are {limits} (max_memory_mb).{bound}"
