"""The estimator primitive: means of shots, with their standard errors."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, EstimatorPubLike, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from noisymagic.program.limits import MAX_SHOTS
from noisymagic.program.observables import Observable, Setting, group_terms, term_of
from noisymagic.running.options import check_seed
from qiskit_noisymagic.backend import NoisyMagicBackend, check_backend, start_batch
from qiskit_noisymagic.experiment import Batch, Experiment, Shots, summary
from qiskit_noisymagic.job import NoisyMagicJob

_Observables = dict[tuple[int, ...], Observable]  # by their index in the pub


class EstimatorV2(BaseEstimatorV2):
    """Estimates expectation values from shots, with the options of `backend`.

    Each group of terms that can be measured together takes 1 / precision^2 shots. `stds` holds the
    standard errors of those shots. As in Aer's estimator, the observables are measured without
    readout error. `seed` replaces the backend's `seed_simulator`.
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
        """Start estimating. Bad input and costly plans raise at once."""
        precision = self._precision if precision is None else precision
        batch = start_batch(self._backend.options, self._seed)
        layouts = [_add_pub(batch, EstimatorPub.coerce(pub, precision)) for pub in pubs]
        tasks = [task for layout in layouts for task in layout.tasks]
        job = NoisyMagicJob(self._backend, tasks, functools.partial(_package, layouts))
        job.submit()
        return job


@dataclass(frozen=True)
class _Layout:
    shape: tuple[int, ...]
    tasks: list[Experiment]
    readings: list[tuple[Setting, _Observables]]  # one for each experiment
    metadata: dict[str, Any]


def _shots_for(precision: Any) -> int:
    least = MAX_SHOTS**-0.5
    if not isinstance(precision, Real) or not least <= float(precision):
        raise ValueError(
            f"The estimates come from shots, so precision must be at least {least:g}, "
            f"got {precision!r}."
        )
    return max(2, math.ceil(float(precision) ** -2))  # One shot has no standard error.


def _add_pub(batch: Batch, pub: EstimatorPub) -> _Layout:
    shots, values = _shots_for(pub.precision), pub.parameter_values
    bindings = list(np.ndindex(values.shape))
    binding_at = np.broadcast_to(np.arange(values.size).reshape(values.shape), pub.shape)
    observable_at: Any = np.broadcast_to(np.asarray(pub.observables), pub.shape)
    by_binding: dict[int, _Observables] = defaultdict(dict)
    for index in np.ndindex(pub.shape):
        by_binding[int(binding_at[index])][index] = {
            term_of(label[::-1]): weight for label, weight in observable_at[index].items()
        }
    tasks, readings = [], []
    for binding, observables in by_binding.items():
        circuit = values.bind(pub.circuit, bindings[binding])
        for setting in group_terms(term for terms in observables.values() for term in terms):
            tasks.append(batch.experiment(circuit, shots, setting.measure))
            readings.append((setting, observables))
    metadata = {
        "target_precision": pub.precision,
        "shots": shots,
        "circuit_metadata": {**pub.circuit.metadata},
    }
    return _Layout(pub.shape, tasks, readings, metadata)


def _package(layouts: list[_Layout], job_id: str, outcomes: list[Shots]) -> PrimitiveResult:
    results, remaining = [], iter(outcomes)
    for layout in layouts:
        own = list(islice(remaining, len(layout.readings)))
        if not all(outcome.complete for outcome in own):
            break
        results.append(_pub_result(layout, own))
    return PrimitiveResult(results, metadata={"version": 2})


def _pub_result(layout: _Layout, outcomes: list[Shots]) -> PubResult:
    means, variances = np.zeros(layout.shape), np.zeros(layout.shape)
    for (setting, observables), outcome in zip(layout.readings, outcomes, strict=True):
        for index, observable in observables.items():
            # Summing within a shot first keeps the covariances between the terms.
            values = setting.values(observable, outcome.samples.packed)
            means[index] += values.mean()
            variances[index] += values.var(ddof=1) / len(values)
    data = DataBin(evs=means, stds=np.sqrt(variances, out=variances), shape=layout.shape)
    return PubResult(data, layout.metadata | summary(outcomes))
