"""A `cirq.Sampler` on top of the core."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_noisymagic.expectations import Observables, SampledObservables
from cirq_noisymagic.modes import holds_fermion_magic
from cirq_noisymagic.records import RecordLayout
from cirq_noisymagic.translate import write_circuit
from noisymagic.errors import Interrupted
from noisymagic.noise import Noise
from noisymagic.program.builder import ProgramBuilder
from noisymagic.route import Samples
from noisymagic.running.options import Options, check_shots, resolve_seed
from noisymagic.running.planning.plan import Plan
from noisymagic.running.reading import read
from noisymagic.running.run import Run, prepare

# One lock for all samplers, so that a sampler holds nothing that cannot be pickled.
_SEED_LOCK = threading.Lock()


class _Point(NamedTuple):
    """One circuit at one setting of its parameters, ready to sample."""

    run: Run
    layout: RecordLayout
    resolver: cirq.ParamResolver

    def result(self, samples: Samples) -> cirq.Result:
        return cirq.ResultDict(params=self.resolver, records=self.layout.records(samples))


class NoisyMagicSampler(cirq.Sampler):
    """Samples circuits in which every T gate consumes a noisy magic state.

    Several threads may use one sampler at once. A pickled copy keeps everything but the executor.

    Args:
        magic_noise: A dephasing rate, or a Dephasing, Depolarizing, ParticleLoss or NoisyState.
        delta: The largest total variation distance from the true distribution; 0 for exact.
        method: "auto", "exact" or "low_rank".
        recipe: "tight", or "paper" for the paper's ensembles and constants.
        threads: How many threads draw shots. None is one for each core.
        executor: A `concurrent.futures.Executor` or a Dask client to draw the shots on.
        progress: Whether to show a progress bar. None shows it on a terminal or in a notebook.
        max_seconds: A run predicted to take longer is refused before it starts.
        max_memory_mb: The same for memory. None is half of the machine's.
        noise: A Cirq noise model or one-qubit channel, which must add Pauli errors only.
        seed: An integer or a NumPy random generator. As in Cirq's simulators, each run moves it
            on: two samplers with one seed give the same sequence of results, on any threads.
    """

    def __init__(
        self,
        magic_noise: float | Noise = 0.0,
        *,
        delta: float = 0.01,
        method: str = "auto",
        recipe: str = "tight",
        threads: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
        max_seconds: float = 3600,
        max_memory_mb: float | None = None,
        noise: cirq.NOISE_MODEL_LIKE = None,
        seed: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> None:
        self._options = Options(
            magic_noise=magic_noise,
            delta=delta,
            method=method,
            recipe=recipe,
            threads=threads,
            executor=executor,
            progress=progress,
            max_seconds=max_seconds,
            max_memory_mb=max_memory_mb,
        )
        self._noise = cirq.NoiseModel.from_noise_model_like(noise)
        if seed is not None and not isinstance(seed, np.random.Generator | np.random.RandomState):
            seed = np.random.default_rng(resolve_seed(seed))
        self._random = seed

    def plan(
        self,
        circuit: cirq.AbstractCircuit,
        repetitions: int = 1,
        param_resolver: cirq.ParamResolverOrSimilarType = None,
    ) -> Plan:
        """Return what `run` would cost and promise, without sampling, however costly it is."""
        return self._prepare(circuit, cirq.ParamResolver(param_resolver), repetitions).run.plan

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        """Sample the circuit at each point of the sweep. All are checked before any is sampled.

        Raises:
            noisymagic.Interrupted: On Ctrl-C. Its `partial` lists the results so far, the last of
                which has only the repetitions that were finished.
        """
        return self._sample(self._prepare_sweep(program, params, repetitions))

    def run_batch(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> list[list[cirq.Result]]:
        """Run a sweep for each circuit. On Ctrl-C, `partial` has a list for each sweep begun."""
        sweeps, counts = self._normalize_batch_args(programs, params_list, repetitions)
        batch = list(map(self._prepare_sweep, programs, sweeps, counts))
        results = []
        try:
            for points in batch:
                results.append(self._sample(points))
        except Interrupted as interruption:
            interruption.partial = [*results, interruption.partial]
            raise
        return results

    def sample_expectation_values(
        self,
        program: cirq.AbstractCircuit,
        observables: cirq.PauliSumLike | list[cirq.PauliSumLike],
        *,
        num_samples: int,
        params: cirq.Sweepable = None,
        permit_terminal_measurements: bool = False,
    ) -> list[list[float]]:
        """Return, for each point of the sweep, a sampled estimate of each observable.

        Every Pauli term is measured `num_samples` times. Terms that agree on each qubit share
        their samples. On Ctrl-C, `partial` holds the estimates of the finished points.
        """
        if not check_shots(num_samples, "num_samples"):
            raise ValueError("num_samples must be at least 1, got 0.")
        measured = SampledObservables(
            program, Observables(program, observables, permit_terminal_measurements)
        )
        sweep = [
            [self._checked(circuit, resolver, num_samples) for circuit in measured.circuits]
            for resolver in cirq.to_resolvers(params)
        ]
        means: list[list[float]] = []
        try:
            for points in sweep:
                means.append(measured.means(self._sample(points)))
        except Interrupted as interruption:
            interruption.partial = means
            raise
        return means

    def _prepare_sweep(
        self, circuit: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int
    ) -> list[_Point]:
        return [self._checked(circuit, each, repetitions) for each in cirq.to_resolvers(params)]

    def _checked(
        self, circuit: cirq.AbstractCircuit, resolver: cirq.ParamResolver, repetitions: int
    ) -> _Point:
        point = self._prepare(circuit, resolver, repetitions)
        point.run.check()
        return point

    def _prepare(
        self, circuit: cirq.AbstractCircuit, resolver: cirq.ParamResolver, repetitions: int
    ) -> _Point:
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise TypeError(f"Expected a cirq.Circuit, got {type(circuit).__name__}.")
        repetitions = check_shots(repetitions, "repetitions")
        resolved = cirq.resolve_parameters(circuit, resolver)
        layouts = []

        def translate(builder: ProgramBuilder) -> None:
            layouts.append(write_circuit(builder, resolved, self._noise))
            if not layouts[-1].keys:
                raise ValueError("Circuit has no measurements to sample. Add a cirq.measure.")

        fermionic = holds_fermion_magic(resolved)
        reading = read(translate, len(resolved.all_qubits()), self._options.noise, fermionic)
        run = prepare(reading, repetitions, self._options)
        return _Point(run, layouts[-1], resolver)

    def _sample(self, points: list[_Point]) -> list[cirq.Result]:
        results: list[cirq.Result] = []
        try:
            for point, seed in zip(points, self._next_seeds(len(points)), strict=True):
                results.append(point.result(point.run.sample(seed)))
        except Interrupted as interruption:
            interruption.partial = [*results, point.result(interruption.samples)]
            raise
        except KeyboardInterrupt:  # It came between two points.
            raise Interrupted(Samples(np.zeros((0, 0), np.uint8)), results) from None
        return results

    def _next_seeds(self, count: int) -> list[int]:
        if self._random is None:
            return [resolve_seed(None) for _ in range(count)]
        with _SEED_LOCK:
            return [int.from_bytes(self._random.bytes(8)) >> 1 for _ in range(count)]
