"""The habits of a `cirq.Sampler`."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import cirq
import duet
import numpy as np
import pytest
import sympy

from cirq_noisymagic import NoisyMagicSampler
from noisymagic import IdealRotationWarning, Interrupted, TooCostlyError
from noisymagic.errors import keep_shots
from noisymagic.route import Samples
from noisymagic.running.run import Run
from tests.cirq_adapter.helpers import counts, only_outcome, sample
from tests.statistics import assert_rate

a, b, c = cirq.LineQubit.range(3)
t = sympy.Symbol("t")
QUTRIT = cirq.LineQid(9, dimension=3)
COIN = cirq.Circuit(cirq.H(a), cirq.T(a), cirq.H(a), cirq.measure(a, key="m"))
SWEPT = cirq.Circuit(cirq.X(a) ** t, cirq.measure(a, key="m"))


def assert_mean(estimate, expected, shots):
    assert_rate(round((1 - estimate) / 2 * shots), shots, (1 - expected) / 2)


@pytest.fixture
def sampled_runs(monkeypatch):
    """List each run as it is sampled."""
    runs, original = [], Run.sample
    monkeypatch.setattr(Run, "sample", lambda run, seed: runs.append(run) or original(run, seed))
    return runs


def test_records_are_shaped_and_ordered_as_in_cirq():
    qubits = [cirq.NamedQubit("z"), cirq.GridQubit(1, 2), cirq.LineQid(7, dimension=2)]
    circuit = cirq.Circuit(cirq.X(qubits[0]), cirq.measure(*qubits, key="m"), cirq.measure(a))
    ours = NoisyMagicSampler().run(circuit.freeze(), repetitions=3)
    assert ours == cirq.Simulator().run(circuit, repetitions=3)
    assert ours.histogram(key="m") == {0b100: 3}
    assert cirq.read_json(json_text=cirq.to_json(ours)) == ours


def test_repeated_keys():
    circuit = cirq.Circuit([cirq.X(a), cirq.measure(a, b, key="m")] * 2)
    assert only_outcome(circuit) == {"m": [[1, 0], [0, 0]]}
    assert sample(circuit, 0).records["m"].shape == (0, 2, 2)


def test_zero_repetitions_of_a_loop():
    until = cirq.KeyCondition(cirq.MeasurementKey("m"))
    circuit = cirq.Circuit(cirq.CircuitOperation(COIN.freeze(), repeat_until=until))
    assert sample(circuit, 0).records["m"].shape == (0, 0, 1)


def test_sweeps_batches_and_data_frames():
    sampler, sweep = NoisyMagicSampler(), cirq.Points("t", [0, 1])
    reference = cirq.Simulator()
    assert sampler.run_sweep(program=SWEPT, params=sweep, repetitions=2) == reference.run_sweep(
        SWEPT, sweep, 2
    )
    batch = ([SWEPT, SWEPT], [sweep, {"t": 1}], [1, 3])
    assert sampler.run_batch(*batch) == reference.run_batch(*batch)
    assert duet.run(sampler.run_batch_async, *batch) == reference.run_batch(*batch)
    assert sampler.sample(SWEPT, repetitions=2, params=sweep)["m"].tolist() == [0, 0, 1, 1]


def test_a_swept_exponent_becomes_an_injection():
    sampler = NoisyMagicSampler(0.1)
    plans = [sampler.plan(SWEPT, 10, {"t": value}) for value in (0.5, 0.25, 0.1)]
    assert [(plan.t_count, plan.ideal_rotations) for plan in plans] == [(0, 0), (1, 0), (0, 1)]
    with pytest.warns(IdealRotationWarning) as caught:
        sampler.run(SWEPT, {"t": 0.1})
    assert [warning.filename for warning in caught] == [__file__]


def test_every_point_is_checked_before_any_is_sampled(sampled_runs):
    sampler = NoisyMagicSampler(max_memory_mb=100)
    with pytest.raises(ValueError, match="not specified: t"):
        sampler.run_sweep(SWEPT, [{"t": 1}, {"u": 1}])
    with pytest.raises(TooCostlyError, match="max_memory_mb"):
        sampler.run_batch([COIN, COIN], repetitions=[1, 10**9])
    assert sampled_runs == []


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_a_seed_gives_a_sequence_of_results(seed):
    first, second = (NoisyMagicSampler(0.1, seed=seed(5), threads=n) for n in (1, 2))
    results = [first.run(COIN, repetitions=200) for _ in range(2)]
    assert results[0] != results[1]
    assert [second.run(COIN, repetitions=200) for _ in range(2)] == results


def test_points_of_a_sweep_are_independent():
    first, second = NoisyMagicSampler(seed=1).run_sweep(SWEPT, [{"t": 0.5}] * 2, 100)
    assert first != second


def test_pickling():
    with ThreadPoolExecutor(1) as executor:
        seeded = NoisyMagicSampler(0.1, noise=cirq.bit_flip(0.1), seed=1, executor=executor)
        copy = pickle.loads(pickle.dumps(seeded))
        assert copy.run(COIN, repetitions=200) == seeded.run(COIN, repetitions=200)
    unseeded = NoisyMagicSampler()
    copy = pickle.loads(pickle.dumps(unseeded))
    assert copy.run(COIN, repetitions=500) != unseeded.run(COIN, repetitions=500)


def test_threads_share_one_sequence_of_seeds():
    def eight_runs(mapper):
        sampler = NoisyMagicSampler(0.1, seed=3)
        results = mapper(lambda _: sampler.run(COIN, repetitions=200), range(8))
        return sorted(result.records["m"].tobytes() for result in results)

    with ThreadPoolExecutor(4) as pool:
        assert eight_runs(pool.map) == eight_runs(map)


def test_ctrl_c_keeps_the_results_so_far(monkeypatch):
    original, calls = Run.sample, []

    def interrupt_the_third(run, seed):
        calls.append(original(run, seed))
        if len(calls) % 3 == 0:
            raise Interrupted(Samples(calls[-1].packed[:4]))
        return calls[-1]

    monkeypatch.setattr(Run, "sample", interrupt_the_third)
    sampler, sweep = NoisyMagicSampler(), cirq.Points("t", [0, 1, 1, 0])
    with pytest.raises(Interrupted) as caught:
        sampler.run_sweep(SWEPT, sweep, 10)
    assert list(map(counts, caught.value.partial)) == [{(0,): 10}, {(1,): 10}, {(1,): 4}]
    with pytest.raises(Interrupted) as caught:
        sampler.run_batch([COIN, SWEPT], [None, sweep], 10)
    assert [[r.repetitions for r in results] for results in caught.value.partial] == [[10], [10, 4]]
    with pytest.raises(Interrupted) as caught:
        sampler.sample_expectation_values(SWEPT[:1], cirq.Z(a), num_samples=10, params=sweep)
    assert caught.value.partial == [[1], [-1]]


def test_any_error_keeps_the_finished_shots(monkeypatch):
    original = Run.sample

    def fail_if_one(run, seed):
        samples, error = original(run, seed), MemoryError("out of memory")
        if samples.packed.any():
            keep_shots(error, Samples(samples.packed[:4], discards=2))
            raise error
        return samples

    monkeypatch.setattr(Run, "sample", fail_if_one)
    sampler = NoisyMagicSampler()
    with pytest.raises(MemoryError, match="out of memory") as caught:
        sampler.run_batch([SWEPT, SWEPT], [{"t": 0}, cirq.Points("t", [0, 1, 0])], 10)
    assert [[r.repetitions for r in results] for results in caught.value.partial] == [[10], [10, 4]]
    with pytest.raises(MemoryError) as caught:
        sampler.run_postselected(SWEPT, {}, 10, {"t": 1})
    partial = caught.value.partial
    assert (partial.repetitions, partial.attempted, partial.error_bound) == (4, 6, 1)


def test_a_whole_float_may_count_the_repetitions():
    assert sample(COIN, 1e2).repetitions == 100


@pytest.mark.parametrize(
    ("circuit", "cause"),
    [
        (cirq.Circuit(), "no measurements"),
        (cirq.Circuit(cirq.H(a)), "no measurements"),
        (SWEPT, r"X\*\*t\S* in moment 0.*not specified: t"),
        (cirq.Circuit(cirq.measure(a, key="m"), cirq.measure(a, b, key="m")), "1 qubit.*not on 2"),
        (cirq.Circuit(cirq.measure(QUTRIT)), "dimension 3"),
        (cirq.Circuit(cirq.S(a), cirq.ZPowGate(exponent=0.5, dimension=3)(QUTRIT)), "dimension 3"),
    ],
)
def test_bad_circuits(circuit, cause):
    with pytest.raises(ValueError, match=cause):
        sample(circuit)


def test_bad_arguments():
    for options in ({"magic_noise": 1.5}, {"delta": float("nan")}, {"method": "x"}, {"seed": -1}):
        with pytest.raises(ValueError, match=f"got {next(iter(options.values()))!r}"):
            NoisyMagicSampler(**options)
    with pytest.raises(ValueError, match=r"repetitions .* got -1"):
        sample(COIN, -1)
    with pytest.raises(TypeError, match="Circuit, got list"):
        sample([cirq.measure(a)])


def test_observables_that_share_a_term():
    observables = [cirq.Z(a), cirq.Z(a) + cirq.Z(b), 2 - 0.5 * cirq.Z(c), cirq.PauliString()]
    means = NoisyMagicSampler().sample_expectation_values(
        cirq.Circuit(cirq.X(c)), observables, num_samples=5, params=[{}, {}]
    )
    assert means == [[1, 2, 2.5, 1]] * 2


def test_compatible_terms_share_their_samples(sampled_runs):
    circuit = cirq.Circuit(cirq.H(a), cirq.T(a), cirq.CNOT(a, b))
    terms = [cirq.X(a) * cirq.X(b), cirq.X(a), cirq.X(b), cirq.Y(a) * cirq.X(b), cirq.Y(a)]
    (means,) = NoisyMagicSampler(0.2, seed=1).sample_expectation_values(
        circuit, terms, num_samples=5000
    )
    assert len(sampled_runs) == 2
    for mean, expected in zip(means, np.array([1, 0, 0, 1, 0]) * 0.8 / np.sqrt(2), strict=True):
        assert_mean(mean, expected, 5000)


def test_the_change_of_basis_adds_no_noise():
    sampler = NoisyMagicSampler(noise=cirq.depolarize(0.3), seed=1)
    ((mean,),) = sampler.sample_expectation_values(
        cirq.Circuit(cirq.H(a)), cirq.X(a), num_samples=5000
    )
    assert_mean(mean, 0.6, 5000)


def test_expectation_values_after_measurements():
    circuit = cirq.Circuit(cirq.X(a), cirq.measure(a, b, key="z"))
    estimate = NoisyMagicSampler().sample_expectation_values
    assert estimate(circuit, cirq.Z(a), num_samples=3, permit_terminal_measurements=True) == [[-1]]
    for program, observables, shots, cause in [
        (circuit, cirq.Z(a), 3, "terminal measurements"),
        (circuit[:1], cirq.Z(a), 0, "at least 1"),
        (circuit[:1], [], 3, "At least one observable"),
        (circuit[:1], 1j * cirq.Z(a), 3, "real numbers"),
    ]:
        with pytest.raises(ValueError, match=cause):
            estimate(program, observables, num_samples=shots)


def test_qiskit_is_never_imported():
    code = "import sys, cirq_noisymagic; sys.exit('qiskit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
