"""The estimator's work at a precision of 0: values that need no shots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import DataBin, PubResult

from noisymagic.errors import Interrupted
from noisymagic.program.observables import Observable
from noisymagic.running.execution.cancellation import Cancellation
from qiskit_noisymagic.experiment import Batch
from qiskit_noisymagic.job import Outcome
from qiskit_noisymagic.reading import Source

if TYPE_CHECKING:
    from noisymagic.running.expectations import Expectations

#: By their index in the pub.
Observables = dict[tuple[int, ...], Observable]

_ADVICE = "Pass a precision above 0, such as 0.01, to estimate it from shots."


class Evaluation:
    """The observables of one bound circuit. Making it translates the circuit."""

    def __init__(self, batch: Batch, circuit: QuantumCircuit, observables: Observables) -> None:
        from noisymagic.running.expectations import prepare_expectations  # only where it is needed

        source, self.indices = Source(circuit, batch.errors), list(observables)
        self.run = prepare_expectations(
            source.translate,
            circuit.num_qubits,
            list(observables.values()),
            batch.options,
            source.fermionic,
        )
        source.warn_of_lost_noise(batch.options.noise)

    def perform(self, cancellation: Cancellation) -> Outcome:
        try:
            return Values(None, self, self.run.evaluate(cancellation, _ADVICE))
        except (Interrupted, Exception) as error:
            return Outcome(error)


@dataclass(frozen=True)
class Values(Outcome):
    evaluation: Evaluation
    expectations: Expectations


def exact_result(
    shape: tuple[int, ...], metadata: dict[str, Any], outcomes: list[Values]
) -> PubResult:
    values, bounds = np.zeros(shape), np.zeros(shape)
    for outcome in outcomes:
        for position, index in enumerate(outcome.evaluation.indices):
            values[index] = outcome.expectations.values[position]
            bounds[index] = outcome.expectations.error_bounds[position]
    programs = [outcome.evaluation.run.program for outcome in outcomes]
    found = {
        "error_bound": float(bounds.max(initial=0.0)),
        "engines": [],
        "routes": sorted({route for outcome in outcomes for route in outcome.expectations.routes}),
        "t_count": max((program.t_count for program in programs), default=0),
        "ideal_rotations": max((program.ideal_rotations for program in programs), default=0),
    }
    data = DataBin(evs=values, stds=np.zeros(shape), error_bounds=bounds, shape=shape)
    return PubResult(data, metadata | found)
