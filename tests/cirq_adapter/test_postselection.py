import pickle

import cirq
import numpy as np
import pytest
import sympy

import cirq_noisymagic
from cirq_noisymagic import NoisyMagicSampler
from tests.cirq_adapter.helpers import counts, distribution, noisy_t
from tests.statistics import assert_fits, assert_rate

a, b, c = cirq.LineQubit.range(3)


def checked(t_gate):
    """Its keys, in the order of `counts`: k twice, m on two qubits, and out."""
    return cirq.Circuit(
        [cirq.H.on_each(a, b), t_gate(a), t_gate(b), cirq.CX(a, c), cirq.H(a)],
        [cirq.measure(a, key="k"), cirq.H(c), t_gate(c), cirq.H(c), cirq.CX(c, a)],
        [cirq.measure(a, key="k"), cirq.H(b), cirq.measure(b, c, key="m")],
        [cirq.H(a), t_gate(a), cirq.H(a), cirq.CX(b, a), cirq.measure(a, key="out")],
    )


CIRCUIT = checked(cirq.T)


@pytest.fixture(scope="module")
def law():
    return distribution(checked(lambda qubit: noisy_t(qubit, 0.2)))


@pytest.mark.parametrize(
    ("postselect", "required"),
    [
        ({"m": 1}, {2: 0, 3: 1}),
        ({"m": "10"}, {2: 1, 3: 0}),
        ({cirq.MeasurementKey("m"): (None, False), "k": 0}, {0: 0, 1: 0, 3: 0}),
        ({"k": np.array([[1], [0]])}, {0: 1, 1: 0}),
        ({}, {}),
    ],
)
def test_the_kept_shots_and_their_number(law, postselect, required):
    sampler = NoisyMagicSampler(0.2, seed=1, delta=0)
    result = sampler.run_postselected(CIRCUIT, postselect=postselect, repetitions=20_000)
    kept = {bits: p for bits, p in law.items() if all(bits[i] == v for i, v in required.items())}
    share = sum(kept.values())
    assert (result.attempted, result.error_bound) == (20_000, 0)
    assert_rate(result.repetitions, 20_000, min(1, share))
    assert_fits(counts(result), {bits: p / share for bits, p in kept.items()})
    assert sampler.plan(CIRCUIT, 20_000, postselect=postselect).shots == 20_000


def test_no_shot_may_be_kept_and_symbols_are_resolved():
    circuit = cirq.Circuit(cirq.X(a) ** sympy.Symbol("t"), cirq.measure(a, key="m"))
    result = NoisyMagicSampler().run_postselected(circuit, {"m": 0}, 50, {"t": 1})
    assert (result.repetitions, result.attempted) == (0, 50)
    assert result.records["m"].shape == (0, 1, 1) and result.params["t"] == 1


def test_a_channel_s_key_can_be_selected():
    damping = cirq.KrausChannel.from_channel(cirq.amplitude_damp(0.5), key="jump")
    circuit = cirq.Circuit(cirq.H(a), damping(a), cirq.measure(a, key="m"))
    result = NoisyMagicSampler(seed=1).run_postselected(circuit, {"jump": 0}, 4000)
    assert_fits(counts(result), {(0, 0): 2 / 3, (0, 1): 1 / 3})


def test_the_result_can_be_stored():
    result = NoisyMagicSampler(0.2, seed=1).run_postselected(CIRCUIT, {"m": 0}, 20)
    for copy in (
        cirq.read_json(json_text=cirq.to_json(result)),
        pickle.loads(pickle.dumps(result)),
        eval(repr(result), {"cirq": cirq, "cirq_noisymagic": cirq_noisymagic, "np": np}),
    ):
        assert copy == result and (copy.attempted, copy.error_bound) == (20, result.error_bound)


@pytest.mark.parametrize(
    ("postselect", "cause"),
    [
        ({"z": 0}, r"key 'z', but the circuit's keys are \['k', 'm', 'out'\]"),
        ({"m": 4}, r"postselect\['m'\] must be from 0 to 3, got 4"),
        ({"m": -1}, "from 0 to 3"),
        ({"m": [0, 1, 1]}, r"shape \(2,\) or \(1, 2\)"),
        ({"m": [0, 2]}, "0, 1 or None"),
        ({"m": 0.5}, "must be an integer"),
        (["m"], "must map measurement keys"),
    ],
)
def test_bad_values_are_named(postselect, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        NoisyMagicSampler().run_postselected(CIRCUIT, postselect)


def test_a_key_inside_an_unbounded_loop_is_refused():
    attempt = cirq.FrozenCircuit(cirq.H(a), cirq.measure(a, key="k"))
    loop = cirq.CircuitOperation(attempt, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("k")))
    with pytest.raises(ValueError, match="another key after the loop"):
        NoisyMagicSampler().run_postselected(cirq.Circuit(loop), {"k": 1})


def test_the_error_rate_is_the_density_matrix_s(law):
    rate = NoisyMagicSampler(0.2, seed=1).error_rate(CIRCUIT, {"k": 0}, {"m": [0, None], "out": 0})
    kept = {bits: p for bits, p in law.items() if bits[:2] == (0, 0)}
    wrong = sum(p for bits, p in kept.items() if bits[2] or bits[4])
    assert rate.exact
    assert rate.acceptance == pytest.approx(sum(kept.values()), rel=1e-9)
    assert rate.value == pytest.approx(wrong / sum(kept.values()), rel=1e-9)


def test_a_rate_far_below_the_reach_of_shots():
    """Three copies of a bit, each flipped by one of two noisy T gates, are kept if they agree."""
    p, qubits = 1e-4, (a, b, c)
    circuit = cirq.Circuit(
        [[cirq.H(q), cirq.T(q), cirq.T(q) ** -1, cirq.H(q)] for q in qubits],
        [
            cirq.CX(a, b),
            cirq.CX(a, c),
            cirq.measure(b, c, key="checks"),
            cirq.measure(a, key="out"),
        ],
    )
    rate = NoisyMagicSampler(p).error_rate(circuit, postselect={"checks": 0}, expect={"out": 0})
    flip = p * (1 - p / 2)
    assert rate.value == pytest.approx(flip**3 / (flip**3 + (1 - flip) ** 3), rel=1e-6, abs=0)


def test_an_error_rate_under_damping_comes_from_shots():
    circuit = cirq.Circuit(cirq.X(a), cirq.amplitude_damp(0.1)(a), cirq.measure(a, key="out"))
    rate = NoisyMagicSampler(seed=1).error_rate(circuit, expect={"out": 1})
    assert 0 < rate.std_error <= 0.05 * rate.value and abs(rate.value - 0.1) < 5 * rate.std_error


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "expect must give"),
        ({"expect": {"m": [None, None]}}, "expect must give"),
        ({"expect": {"z": 0}}, "expect names the key 'z'"),
        ({"expect": {"out": 0}, "precision": 0}, "precision"),
        ({"expect": {"out": 0}, "postselect": {"k": 0, "m": [None, 1]}}, "never|no shot"),
    ],
)
def test_an_error_rate_that_means_nothing_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=f"(?i){cause}"):
        NoisyMagicSampler(0.2).error_rate(CIRCUIT, **arguments)
