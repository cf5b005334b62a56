"""Channels that are not Pauli channels, against Cirq's density matrices."""

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from cirq_noisymagic import InjectedT, NoisyMagicSampler, gadgetize
from noisymagic import TooCostlyError, UnsupportedOperationError
from tests.cirq_adapter.helpers import (
    ByKraus,
    assert_matches_cirq,
    counts,
    distribution,
    noisy_t,
    random_channel,
    random_kraus,
    sample,
)
from tests.statistics import assert_fits

pytestmark = pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")

QUBITS = a, b, c = cirq.LineQubit.range(3)


class Superoperator(cirq.testing.SingleQubitGate):
    def __init__(self, matrix):
        self.matrix = matrix

    def _superoperator_(self):
        return self.matrix


@pytest.mark.parametrize("method", ["auto", "exact", "low_rank"])
@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32))
def test_random_channels_in_dynamic_circuits(method, seed):
    rng, p = np.random.default_rng(seed), 0.2
    ours, theirs = [cirq.H.on_each(QUBITS)], [cirq.H.on_each(QUBITS)]
    for key in "jk":
        for _ in range(3):
            x, y, z = rng.permutation(QUBITS)
            same = [cirq.CX(x, z), random_channel(rng, x, y, method == "low_rank"), cirq.H(y)]
            ours += [cirq.T(x), same]
            theirs += [noisy_t(x, p), same]
        ending = [cirq.measure(x, key=key), cirq.H(z).with_classical_controls(key)]
        ours += ending
        theirs += ending
    last = cirq.measure(QUBITS, key="m")
    delta = 0.005 * (method == "low_rank")
    result = sample(cirq.Circuit(ours, last), 3000, magic_noise=p, method=method, delta=delta)
    assert_fits(counts(result), distribution(cirq.Circuit(theirs, last)), delta)


def test_a_gate_that_acts_by_chance():
    result = sample(cirq.Circuit(cirq.H.with_probability(0.4)(a), cirq.measure(a)))
    assert_fits(counts(result), {(0,): 0.8, (1,): 0.2})


@pytest.mark.parametrize("gate", [cirq.T, InjectedT(0.6)])
def test_a_t_gate_that_acts_by_chance_is_still_an_injection(gate):
    circuit = cirq.Circuit(
        cirq.H(a), gate.with_probability(0.5)(a), cirq.H(a), cirq.measure(a, key="m")
    )
    p = 0.6 if isinstance(gate, InjectedT) else 0.4
    one = 0.5 * (1 - (1 - p) / np.sqrt(2)) / 2
    for each in (circuit, gadgetize(circuit)):
        assert_fits(counts(sample(each, magic_noise=0.4), "m"), {(0,): 1 - one, (1,): one})
    (value,) = NoisyMagicSampler(0.4).simulate_expectation_values(circuit[:-1], cirq.Z(a))
    assert value == pytest.approx(1 - 2 * one, abs=1e-12)


def test_a_wide_gate_may_act_by_chance():
    qubits = cirq.LineQubit.range(9)
    flips = cirq.ParallelGate(cirq.X, 9).with_probability(0.3)
    result = sample(cirq.Circuit(flips(*qubits), cirq.measure(qubits)))
    assert_fits(counts(result), {(0,) * 9: 0.7, (1,) * 9: 0.3})


def test_a_mixture_under_a_quantum_control():
    flip = cirq.bit_flip(0.3).controlled()
    assert_matches_cirq(cirq.Circuit(cirq.H(a), flip(a, b), cirq.H(a), cirq.measure(a, b)))


def test_a_superoperator():
    damping = cirq.amplitude_damp(0.3)
    gate = Superoperator(cirq.kraus_to_superoperator(cirq.kraus(damping)))
    result = sample(cirq.Circuit(cirq.X(a), gate(a), cirq.measure(a)))
    assert_fits(counts(result), {(0,): 0.3, (1,): 0.7})


@pytest.mark.parametrize("size", [2, 4])
def test_a_key_records_the_index_of_the_kraus_operator(size):
    kraus, qubits = random_kraus(np.random.default_rng(size), size, 5), QUBITS[: size // 2]
    index = sympy.IndexedBase("k")[0]
    circuit = cirq.Circuit(
        cirq.H.on_each(qubits),
        cirq.KrausChannel(kraus, key="k")(*qubits),
        cirq.X(c).with_classical_controls(sympy.Eq(index, 3) | sympy.Eq(sympy.Symbol("k"), 4)),
        cirq.measure(*qubits, c, key="m"),
    )
    expected = {
        (index, *bits, int(index >= 3)): abs(amplitude) ** 2
        for index, operator in enumerate(kraus)
        for bits, amplitude in np.ndenumerate(
            (operator.sum(axis=1) / size**0.5).reshape((2,) * len(qubits))
        )
    }
    result = sample(circuit)
    assert result.records["k"].shape == (4000, 1, 1)
    assert_fits(counts(result), expected)
    (value,) = NoisyMagicSampler().simulate_expectation_values(
        circuit, cirq.Z(c), permit_terminal_measurements=True
    )
    assert value == pytest.approx(sum(p * (-1) ** key[-1] for key, p in expected.items()))


def test_a_keyed_mixture_in_a_loop():
    mixture = cirq.MixedUnitaryChannel(
        [(0.5, np.eye(2)), (0, np.eye(2)), (0.5, cirq.unitary(cirq.X))], key="k"
    )
    until = cirq.KeyCondition(cirq.MeasurementKey("k"))
    loop = cirq.CircuitOperation(cirq.FrozenCircuit(mixture(a)), repeat_until=until)
    result = sample(cirq.Circuit(loop, cirq.measure(a, key="m")), 2000)
    assert result.records["m"].all() and (result.records["k"].sum(axis=(1, 2)) == 2).all()
    rounds = np.minimum(result.records["k"][..., 0].argmax(axis=1), 2)
    assert_fits(dict(enumerate(np.bincount(rounds))), {0: 0.5, 1: 0.25, 2: 0.25})


class DeviceProperties(cirq.devices.NoiseProperties):
    def build_noise_models(self):
        rates = dict.fromkeys(QUBITS, 2e-3)
        thermal = cirq.devices.ThermalNoiseModel(
            set(QUBITS),
            {cirq.HPowGate: 25.0, cirq.CZPowGate: 40.0, cirq.MeasurementGate: 100.0},
            heat_rate_GHz=dict.fromkeys(QUBITS, 5e-4),
            cool_rate_GHz=rates,
            dephase_rate_GHz=rates,
        )
        inserted = {
            cirq.OpIdentifier(cirq.CZPowGate, a, b): cirq.FSimGate(0.1, 0.2)(a, b),
            cirq.OpIdentifier(cirq.HPowGate, c): cirq.depolarize(0.05)(c),
        }
        readout = {
            cirq.OpIdentifier(cirq.MeasurementGate, q): cirq.generalized_amplitude_damp(0.8, 0.1)(q)
            for q in QUBITS
        }
        insertion = cirq.devices.InsertionNoiseModel
        return [thermal, insertion(inserted), insertion(readout, prepend=True)]


@pytest.mark.parametrize(
    "noise",
    [
        cirq.amplitude_damp(0.1),
        cirq.devices.ThermalNoiseModel(
            set(QUBITS),
            {cirq.HPowGate: 25.0, cirq.CZPowGate: 40.0},
            cool_rate_GHz=4e-3,
            dephase_rate_GHz=1e-3,
            require_physical_tag=False,
        ),
        cirq.NoiseModelFromNoiseProperties(DeviceProperties()),
    ],
    ids=["constant", "thermal", "device"],
)
def test_noise_models_with_relaxation(noise):
    circuit = cirq.Circuit(
        cirq.H.on_each(QUBITS), cirq.CZ(a, b), cirq.H(b), cirq.CZ(b, c), cirq.H(c)
    )
    circuit += cirq.measure(QUBITS, key="m")
    assert_matches_cirq(circuit, circuit.with_noise(noise), noise=noise, repetitions=20_000)


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        (cirq.KrausChannel([np.diag([1, 0.5])])(a), "KrausChannel on q.* not trace preserving"),
        (ByKraus([np.eye(2), np.eye(4)])(a), r"must have the shape \(2, 2\)"),
        (Superoperator(np.eye(4)[[0, 2, 1, 3]])(a), "not completely positive"),
        (ByKraus([np.eye(64)])(*cirq.LineQubit.range(6)), "5 qubits at most"),
        (cirq.KrausChannel.from_channel(cirq.bit_flip(0.1), key="m")(a), "both a measurement and"),
    ],
)
def test_a_bad_channel_is_named_with_its_place(operation, cause):
    circuit = cirq.Circuit(cirq.measure(a, key="m"), operation, cirq.H(a))
    with pytest.raises(UnsupportedOperationError, match=f"in moment 1.*{cause}"):
        sample(circuit)
    with pytest.raises(UnsupportedOperationError, match=f"in moment 1.*{cause}"):
        NoisyMagicSampler().simulate_expectation_values(circuit, cirq.X(a))


def test_a_bad_channel_from_a_noise_model_is_called_noise():
    with pytest.raises(UnsupportedOperationError, match=r"\(noise\) in moment 0.*trace preserving"):
        sample(cirq.Circuit(cirq.X(a), cirq.measure(a)), noise=ByKraus([np.diag([1, 0.5])]))


def test_the_low_rank_method_refuses_damping_by_name():
    circuit = cirq.Circuit(cirq.H(a), cirq.T(a), cirq.amplitude_damp(0.1)(a), cirq.measure(a))
    with pytest.raises(UnsupportedOperationError, match="amplitude_damp"):
        sample(circuit, method="low_rank", delta=0.01)


def scrambled(width, t_gate, after_cx=lambda qubit: []):
    rng, qubits = np.random.default_rng(1), cirq.LineQubit.range(width)
    operations = []
    for layer in range(16):
        order = rng.permutation(qubits)
        operations += [[cirq.H, cirq.S, cirq.X**0.5][rng.integers(3)](q) for q in qubits]
        operations += [t_gate(qubit) for qubit in order[: width // 4 * (6 <= layer < 10)]]
        operations += [[cirq.CX(x, y), after_cx(y)] for x, y in order.reshape(-1, 2)]
    return cirq.Circuit(operations, cirq.measure(qubits, key="m"))


def test_a_phase_flip_after_each_t_gate_is_planned_as_magic_noise_is():
    by_option = NoisyMagicSampler(0.2).plan(scrambled(60, cirq.T), 1000)
    by_channels = NoisyMagicSampler().plan(scrambled(60, lambda q: noisy_t(q, 0.2)), 1000)
    assert by_channels.engine == by_option.engine == "low_rank"
    assert by_channels.expected_magic == pytest.approx(by_option.expected_magic)
    assert by_channels.seconds < 1.5 * by_option.seconds


def test_a_wide_circuit_that_damping_makes_too_costly_names_it():
    circuit = scrambled(60, lambda qubit: [], cirq.amplitude_damp(0.1))
    with pytest.raises(TooCostlyError, match=r"amplitude_damp\(gamma=0.1\)"):
        sample(circuit, 1000)
