"""One bound circuit, planned and checked, with the seed of its shots."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from noisymagic.errors import Interrupted, finished_shots
from noisymagic.program.selection import Selection
from noisymagic.route import Samples
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.options import Options, resolve_seed
from noisymagic.running.run import Run, prepare
from qiskit_noisymagic.job import Outcome
from qiskit_noisymagic.reading import Ending, Source
from qiskit_noisymagic.selection import BitValues, column_values
from qiskit_noisymagic.translation.noise_model import ErrorTable

# Aer's step between the seeds of the circuits of a batch.
_SEED_STRIDE = 2113


@dataclass(frozen=True)
class Experiment:
    run: Run
    seed: int
    records: bool  # whether any output bit can be written

    def perform(self, cancellation: Cancellation) -> Shots:
        start, error = time.perf_counter(), None
        row_bytes = (len(self.run.program.classical.outputs) + 7) // 8
        if not self.records:
            return Shots(None, self, Samples(np.zeros((self.run.plan.shots, row_bytes), np.uint8)))
        try:
            samples = self.run.sample(self.seed, cancellation)
        except (Interrupted, Exception) as caught:
            error, finished = caught, finished_shots(caught)
            samples = Samples(np.zeros((0, row_bytes), np.uint8)) if finished is None else finished
        return Shots(error, self, samples, time.perf_counter() - start)


@dataclass(frozen=True)
class Shots(Outcome):
    """The shots of one experiment: all of them, or an unbroken prefix."""

    experiment: Experiment
    samples: Samples
    seconds: float = 0.0


class Batch:
    """The experiments of one job, which share their options and their noise model."""

    def __init__(self, options: Options, noise_model: Any, seed: Any) -> None:
        self.options, self.errors = options, ErrorTable(noise_model)
        self._seed, self._made = seed, 0

    def experiment(
        self,
        circuit: QuantumCircuit,
        shots: int,
        ending: Ending | None = None,
        postselect: BitValues | None = None,
    ) -> Experiment:
        """Plan the next circuit, and raise if it cannot be run within the limits."""
        run, records = self.prepare(circuit, shots, ending, postselect)
        if records:
            run.check()
        return Experiment(run, self.next_seed(), records)

    def prepare(
        self,
        circuit: QuantumCircuit,
        shots: int,
        ending: Ending | None = None,
        postselect: BitValues | None = None,
    ) -> tuple[Run, bool]:
        """Return the run, however costly, and whether it records anything."""
        source = Source(circuit, self.errors, ending)
        required = column_values(circuit, postselect, "postselect")
        reading = source.read(self.options.noise).selecting(Selection(required))
        return prepare(reading, shots, self.options), source.records or bool(required)

    def next_seed(self) -> int:
        self._seed = resolve_seed(self._seed)  # only now, since it moves a generator on
        self._made += 1
        return resolve_seed(self._seed + _SEED_STRIDE * (self._made - 1))


def summary(outcomes: list[Shots]) -> dict[str, Any]:
    """Return the metadata of a result. Over several experiments, each figure is the largest."""
    plans = [outcome.experiment.run.plan for outcome in outcomes]
    bounds = [outcome.experiment.run.bound_for(outcome.samples) for outcome in outcomes]
    return {
        "error_bound": max(bounds, default=0.0),
        "engines": sorted({plan.engine for plan in plans}),
        "t_count": max((plan.t_count for plan in plans), default=0),
        "ideal_rotations": max((plan.ideal_rotations for plan in plans), default=0),
    }
