"""The estimator primitive: means of shots with their standard errors, or exact values."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, DataBin, EstimatorPubLike, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from noisymagic.program.limits import MAX_SHOTS
from noisymagic.program.observables import Observable, Setting, group_terms, term_of
from noisymagic.running.options import check_seed
from qiskit_noisymagic.backend import NoisyMagicBackend, check_backend, start_batch
from qiskit_noisymagic.exact import Evaluation, Observables, Values, exact_result
from qiskit_noisymagic.experiment import Batch, Experiment, Shots, summary
from qiskit_noisymagic.job import NoisyMagicJob


class EstimatorV2(BaseEstimatorV2):
    """Estimates expectation values, with the options of `backend`.

    Each group of terms that can be measured together takes 1 / precision^2 shots. `stds` holds the
    standard errors of those shots. A precision of 0 asks for exact values instead. As in Aer's
    estimator, the observables are taken without readout error. `seed` replaces the backend's
    `seed_simulator`.
    """

    def __init__(
        self,
        backend: NoisyMagicBackend,
        *,
        default_precision: float = 1 / 64,
        seed: int | np.random.Generator | None = None,
    ) -> None:
        check_backend(backend)
        check_seed(seed)
        _shots_for(default_precision)
        self._backend, self._precision, self._seed = backend, default_precision, seed

    @property
    def backend(self) -> NoisyMagicBackend:
        return self._backend

    @property
    def default_precision(self) -> float:
        return self._precision

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> NoisyMagicJob:
        """Start estimating. Bad input and costly plans raise at once.

        The cost of an exact value shows only on the way, so that refusal comes from `result`.
        """
        precision = self._precision if precision is None else precision
        batch = start_batch(self._backend.options, self._seed)
        layouts = [_lay_out(batch, EstimatorPub.coerce(pub, precision)) for pub in pubs]
        tasks = [task for layout in layouts for task in layout.tasks]
        job = NoisyMagicJob(self._backend, tasks, functools.partial(_package, layouts))
        job.submit()
        return job


@dataclass(frozen=True)
class _ExactLayout:
    shape: tuple[int, ...]
    metadata: dict[str, Any]
    tasks: list[Evaluation]

    def result(self, outcomes: list[Values]) -> PubResult:
        return exact_result(self.shape, self.metadata, outcomes)


@dataclass(frozen=True)
class _SampledLayout:
    shape: tuple[int, ...]
    metadata: dict[str, Any]
    tasks: list[Experiment]
    readings: list[tuple[Setting, Observables]]  # one for each task

    def result(self, outcomes: list[Shots]) -> PubResult:
        means, variances = np.zeros(self.shape), np.zeros(self.shape)
        for (setting, observables), outcome in zip(self.readings, outcomes, strict=True):
            for index, observable in observables.items():
                # Summing within a shot first keeps the covariances between the terms.
                values = setting.values(observable, outcome.samples.packed)
                means[index] += values.mean()
                variances[index] += values.var(ddof=1) / len(values)
        data = DataBin(evs=means, stds=np.sqrt(variances, out=variances), shape=self.shape)
        return PubResult(data, self.metadata | summary(outcomes))


def _shots_for(precision: Any) -> int:
    least = MAX_SHOTS**-0.5
    if not isinstance(precision, Real) or not (precision == 0 or least <= float(precision)):
        raise ValueError(
            f"precision must be 0, for exact values, or at least {least:g}, got {precision!r}."
        )
    # One shot has no standard error.
    return max(2, math.ceil(float(precision) ** -2)) if precision else 0


def _lay_out(batch: Batch, pub: EstimatorPub) -> _ExactLayout | _SampledLayout:
    shots = _shots_for(pub.precision)
    metadata = {
        "target_precision": pub.precision,
        "shots": shots,
        "circuit_metadata": {**pub.circuit.metadata},
    }
    if not shots:
        evaluations = [Evaluation(batch, *bound) for bound in _bound_circuits(pub)]
        return _ExactLayout(pub.shape, metadata, evaluations)
    tasks, readings = [], []
    for circuit, observables in _bound_circuits(pub):
        for setting in group_terms(term for terms in observables.values() for term in terms):
            tasks.append(batch.experiment(circuit, shots, setting.measure))
            readings.append((setting, observables))
    return _SampledLayout(pub.shape, metadata, tasks, readings)


def _bound_circuits(pub: EstimatorPub) -> Iterator[tuple[QuantumCircuit, Observables]]:
    """Yield the circuit of each binding once, with all the observables that it is asked for."""
    values = pub.parameter_values
    bindings = list(np.ndindex(values.shape))
    binding_at = np.broadcast_to(np.arange(values.size).reshape(values.shape), pub.shape)
    observable_at: Any = np.broadcast_to(np.asarray(pub.observables), pub.shape)
    by_binding: dict[int, Observables] = defaultdict(dict)
    for index in np.ndindex(pub.shape):
        by_binding[int(binding_at[index])][index] = _observable(observable_at[index])
    for binding, observables in by_binding.items():
        circuit = pub.circuit
        yield (
            values.bind(circuit, bindings[binding]) if circuit.parameters else circuit,
            observables,
        )


def _observable(weights: dict[str, float]) -> Observable:
    return {term_of(label[::-1]): weight for label, weight in weights.items()}


def _package(
    layouts: list[_ExactLayout | _SampledLayout], job_id: str, outcomes: list[Any]
) -> PrimitiveResult:
    results, remaining = [], iter(outcomes)
    for layout in layouts:
        own = list(islice(remaining, len(layout.tasks)))
        if not all(outcome.complete for outcome in own):
            break
        results.append(layout.result(own))
    return PrimitiveResult(results, metadata={"version": 2})
