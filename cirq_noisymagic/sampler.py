"""A `cirq.Sampler` on top of the core."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_noisymagic.early_ends import draw, keeping
from cirq_noisymagic.expectations import Observables, SampledObservables
from cirq_noisymagic.points import Point, check_circuit, read_circuit, read_expectations
from cirq_noisymagic.results import ExpectationValue, PostselectedResult
from cirq_noisymagic.selecting import KeyValues
from noisymagic.noise import Noise
from noisymagic.running.error_rates import error_rate
from noisymagic.running.options import Options, check_shots, resolve_seed
from noisymagic.running.planning.plan import Plan
from noisymagic.running.rates.result import ErrorRate
from noisymagic.running.run import prepare

# One lock for all samplers, so that a sampler holds nothing that cannot be pickled.
_SEED_LOCK = threading.Lock()
_SAMPLE_INSTEAD = "To estimate it from shots, use sample_expectation_values."


class NoisyMagicSampler(cirq.Sampler, cirq.SimulatesExpectationValues):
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
        noise: A Cirq noise model or one-qubit channel.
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
        *,
        postselect: KeyValues | None = None,
    ) -> Plan:
        """Return what `run` or `run_postselected` would cost and promise, however costly it is."""
        return self._prepare(circuit, param_resolver, repetitions, postselect).run.plan

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        """Sample the circuit at each point of the sweep. All are checked before any is sampled.

        Raises:
            noisymagic.Interrupted: On Ctrl-C. Its `partial` lists the results so far, the last of
                which has only the repetitions that were finished. Any other error that ends the
                sampling has the same `partial`.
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
        results: list[list[cirq.Result]] = []
        with keeping(lambda begun: results if begun is None else [*results, begun]):
            for points in batch:
                results.append(self._sample(points))
        return results

    def run_postselected(
        self,
        circuit: cirq.AbstractCircuit,
        postselect: KeyValues,
        repetitions: int = 1,
        param_resolver: cirq.ParamResolverOrSimilarType = None,
    ) -> PostselectedResult:
        """Attempt `repetitions` shots, and return those whose keys have the `postselect` values.

        A value is an integer whose highest bit is the key's first qubit, or a bit for each qubit,
        where None leaves one free. It holds for every record of a repeated key, unless it lists
        the bits of each. If the run ends early, the error's `partial` is the result so far.
        """
        point = self._checked(circuit, param_resolver, repetitions, postselect)
        return draw(point.run, self._next_seeds(1)[0], point.postselected)

    def error_rate(
        self,
        circuit: cirq.AbstractCircuit,
        postselect: KeyValues | None = None,
        expect: KeyValues | None = None,
        precision: float = 0.05,
        param_resolver: cirq.ParamResolverOrSimilarType = None,
    ) -> ErrorRate:
        """Return how often a shot that has the `postselect` values differs from those of `expect`.

        Both are as in `run_postselected`. `precision` is the relative standard error to reach.
        """
        check_circuit(circuit)
        resolved = cirq.resolve_parameters(circuit, param_resolver)
        reading, _ = read_circuit(resolved, self._noise, self._options, postselect, expect)
        if not reading.selection.expected:
            raise ValueError(f"expect must give the right value of some key, got {expect!r}.")
        return error_rate(reading, precision, self._next_seeds(1)[0], self._options)

    def simulate_expectation_values_sweep(
        self,
        program: cirq.AbstractCircuit,
        observables: cirq.PauliSumLike | list[cirq.PauliSumLike],
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
        permit_terminal_measurements: bool = False,
    ) -> list[list[float]]:
        """Return, for each point of the sweep, each observable's mean over all noise and outcomes.

        Each is an `ExpectationValue`, which is exact unless that is too costly. Then its
        `error_bound` is at most `delta` times the observable's largest coefficient. If the sweep
        ends early, the error's `partial` holds the values of the finished points.
        """
        check_circuit(program)
        sums = Observables(program, observables, permit_terminal_measurements)
        values: list[list[float]] = []
        with keeping(lambda _: values):
            for resolver in cirq.to_resolvers(params):
                circuit = cirq.resolve_parameters(program, resolver)
                run = read_expectations(
                    circuit, self._noise, self._options, sums, qubit_order, initial_state
                )
                found = run.evaluate(advice=_SAMPLE_INSTEAD)
                values.append(list(map(ExpectationValue, found.values, found.error_bounds)))
        return values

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
        check_circuit(program)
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
        with keeping(lambda _: means):
            for points in sweep:
                means.append(measured.means(self._sample(points)))
        return means

    def _prepare_sweep(
        self, circuit: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int
    ) -> list[Point]:
        return [self._checked(circuit, each, repetitions) for each in cirq.to_resolvers(params)]

    def _checked(self, *arguments: Any) -> Point:
        point = self._prepare(*arguments)
        point.run.check()
        return point

    def _prepare(
        self,
        circuit: cirq.AbstractCircuit,
        params: cirq.ParamResolverOrSimilarType,
        repetitions: int,
        postselect: KeyValues | None = None,
    ) -> Point:
        check_circuit(circuit)
        repetitions, resolver = check_shots(repetitions, "repetitions"), cirq.ParamResolver(params)
        resolved = cirq.resolve_parameters(circuit, resolver)
        reading, layout = read_circuit(resolved, self._noise, self._options, postselect)
        return Point(prepare(reading, repetitions, self._options), layout, resolver)

    def _sample(self, points: list[Point]) -> list[cirq.Result]:
        results: list[cirq.Result] = []
        with keeping(lambda begun: results if begun is None else [*results, begun]):
            for point, seed in zip(points, self._next_seeds(len(points)), strict=True):
                results.append(draw(point.run, seed, point.result))
        return results

    def _next_seeds(self, count: int) -> list[int]:
        with _SEED_LOCK:
            return [resolve_seed(self._random) for _ in range(count)]
