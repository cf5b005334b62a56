"""`simulate_expectation_values`, against Cirq's density matrices."""

import pickle

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from cirq_noisymagic import FermionMagicState, MagicState, NoisyMagicSampler
from noisymagic import Interrupted, ParticleLoss, TooCostlyError, UnsupportedOperationError
from noisymagic.running import expectations
from tests.cirq_adapter.helpers import (
    deferred,
    noisy_magic_state,
    noisy_t,
    random_channel,
)

pytestmark = pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")

QUBITS = a, b, c = cirq.LineQubit.range(3)
SUMS = [cirq.Z(a), cirq.X(a) * cirq.Y(b) - 2 * cirq.Z(c) + 0.5, cirq.Y(a) * cirq.Z(b) * cirq.X(c)]


def by_cirq(circuit, observables, **arguments):
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return np.real(simulator.simulate_expectation_values(circuit, observables, **arguments))


def assert_exact(values, wanted):
    assert [value.error_bound for value in values] == [0] * len(wanted)
    np.testing.assert_allclose(values, wanted, rtol=0, atol=1e-9)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), p=st.sampled_from([0, 0.2]))
def test_random_dynamic_circuits_with_channels(seed, p):
    rng = np.random.default_rng(seed)
    ours, theirs = [], []
    for key in "jk":
        for _ in range(8):
            x, y, _ = rng.permutation(QUBITS)
            turn = cirq.MatrixGate(
                cirq.testing.random_unitary(2, random_state=int(rng.integers(99)))
            )(x)
            same = [turn, cirq.CX(x, y), cirq.H(x), random_channel(rng, x, y), cirq.reset(y)]
            pairs = [*zip(same, same, strict=True), (cirq.T(x), noisy_t(x, p))]
            pairs.append((MagicState()(x), noisy_magic_state(x, p)))
            mine, reference = pairs[rng.integers(len(pairs))]
            ours.append(mine)
            theirs.append(reference)
        feedback = [cirq.Y(y), cirq.H(y), cirq.ry(0.4)(y)][rng.integers(3)]
        ending = [
            cirq.measure(x, key=key),
            feedback.with_classical_controls(*"jk"[: 1 + (key == "k")]),
        ]
        ours += ending
        theirs += ending
    idle = cirq.I.on_each(QUBITS)
    sampler = NoisyMagicSampler(p)
    values = sampler.simulate_expectation_values(cirq.Circuit(ours, idle), SUMS)
    reference, _ = deferred(cirq.Circuit(theirs, idle))
    assert_exact(values, by_cirq(reference, SUMS))


def test_a_sweep_under_a_noise_model():
    circuit = cirq.Circuit(cirq.H(a), cirq.X(c) ** sympy.Symbol("t"), cirq.CX(a, b), cirq.S(b))
    points, noise = cirq.Points("t", [0.1, 0.5]), cirq.amplitude_damp(0.1)
    sampler = NoisyMagicSampler(noise=noise)
    swept = sampler.simulate_expectation_values_sweep(circuit, SUMS, points)
    assert list(sampler.simulate_expectation_values_sweep_iter(circuit, SUMS, points)) == swept
    for values, point in zip(swept, points, strict=True):
        assert_exact(values, by_cirq(circuit.with_noise(noise), SUMS, param_resolver=point))
    assert pickle.loads(pickle.dumps(swept))[0][0].error_bound == 0


@pytest.mark.parametrize(
    "state",
    [
        6,
        cirq.KET_PLUS(a) * cirq.KET_IMAG(b) * cirq.KET_ONE(c),
        cirq.testing.random_superposition(8, random_state=1),
        cirq.testing.random_density_matrix(8, random_state=1),
    ],
    ids=["integer", "product", "vector", "density matrix"],
)
def test_initial_states_in_a_given_order(state):
    circuit = cirq.Circuit(cirq.ry(0.4)(a), cirq.CX(a, b), cirq.rx(0.3)(a))
    arguments = {"initial_state": state, "qubit_order": [c, a, b]}
    values = NoisyMagicSampler(0.3).simulate_expectation_values(circuit, SUMS, **arguments)
    if isinstance(state, cirq.ProductState):
        arguments["initial_state"] = state.state_vector([c, a, b])
    assert_exact(values, by_cirq(circuit, SUMS, **arguments))


def test_qubits_outside_the_circuit_are_in_zero_and_identities_are_kept():
    sums = [cirq.Z(a) * cirq.Z(b), cirq.X(b), 3 * cirq.PauliString(), cirq.PauliSum()]
    values = NoisyMagicSampler().simulate_expectation_values(cirq.Circuit(cirq.X(a)), sums)
    assert_exact(values, [-1, 0, 3, 0])
    assert_exact(NoisyMagicSampler().simulate_expectation_values(cirq.Circuit(), cirq.Z(a)), [1])


def test_a_terminal_measurement_must_be_permitted_and_then_dephases():
    circuit, sampler = cirq.Circuit(cirq.ry(1)(a), cirq.measure(a)), NoisyMagicSampler()
    with pytest.raises(ValueError, match="permit_terminal_measurements"):
        sampler.simulate_expectation_values(circuit, cirq.X(a))
    values = sampler.simulate_expectation_values(
        circuit, [cirq.X(a), cirq.Z(a)], permit_terminal_measurements=True
    )
    assert_exact(values, [0, np.cos(1)])


@pytest.mark.parametrize("noise", [0.1, ParticleLoss(0.7)])
def test_fermionic_circuits(noise):
    modes = cirq.LineQubit.range(4)
    gates = [cirq.T(modes[0]), cirq.givens(0.4)(*modes[1:3]), cirq.ISWAP(*modes[2:]) ** 0.5]
    sums = [cirq.Z(modes[1]) * cirq.Z(modes[2]), cirq.DensePauliString("XXXY").on(*modes)]
    circuit = cirq.Circuit(FermionMagicState()(*modes), gates)
    values = NoisyMagicSampler(noise).simulate_expectation_values(circuit, sums)
    assert_exact(values, by_cirq(cirq.Circuit(FermionMagicState(noise)(*modes), gates), sums))


def test_a_hundred_qubits_and_t_gates_match_the_sampled_means():
    rng, qubits = np.random.default_rng(1), cirq.LineQubit.range(100)
    circuit = cirq.Circuit(cirq.H.on_each(qubits))
    for layer in range(4):
        for qubit in rng.choice(qubits, 25, replace=False):
            circuit += [cirq.T(qubit), cirq.H(qubit)]
        circuit += [cirq.CX(q, q + 1) for q in qubits[layer % 2 : -1 : 2]]
    sampler, shots = NoisyMagicSampler(0.1, noise=None, seed=1, delta=0), 10_000
    assert sampler.plan(circuit + cirq.measure(qubits[0])).t_count == 100
    sums = [pauli(qubit) for qubit in qubits for pauli in (cirq.X, cirq.Z)]
    values = sampler.simulate_expectation_values(circuit, sums)
    chosen = [index for index, value in enumerate(values) if 0.05 < abs(value) < 0.95][:8]
    assert len(chosen) == 8 and not any(value.error_bound for value in values)
    (means,) = sampler.sample_expectation_values(
        circuit, [sums[i] for i in chosen], num_samples=shots
    )
    np.testing.assert_allclose(means, [values[i] for i in chosen], atol=5 / np.sqrt(shots))


def kicked_chain(width, steps, angle):
    qubits = cirq.LineQubit.range(width)
    step = [cirq.rx(angle).on_each(qubits)]
    step += [cirq.ZZ(q, q + 1) ** (angle / 3) for start in (0, 1) for q in qubits[start:-1:2]]
    return cirq.Circuit([step] * steps)


def test_delta_buys_a_bound_where_exactness_is_too_costly():
    circuit, observable = kicked_chain(16, 12, 0.3), 5 * cirq.Z(cirq.LineQubit(8))
    (wanted,) = cirq.Simulator(dtype=np.complex128).simulate_expectation_values(circuit, observable)
    (value,) = NoisyMagicSampler(max_memory_mb=0.4).simulate_expectation_values(circuit, observable)
    assert 0 < abs(value - wanted) <= value.error_bound <= 5 * 0.01
    assert_exact(
        NoisyMagicSampler().simulate_expectation_values(circuit, observable), [wanted.real]
    )
    for options in ({"delta": 0}, {"method": "exact"}):
        with pytest.raises(
            TooCostlyError,
            match=r"An exact value needs at least .* Pauli terms.* state vector of 1\d qubits.*"
            "delta above 0.*sample_expectation_values",
        ):
            sampler = NoisyMagicSampler(max_memory_mb=0.1, **options)
            sampler.simulate_expectation_values(circuit, observable)


def test_an_unbounded_loop_is_refused_by_name():
    attempt = cirq.FrozenCircuit(cirq.H(a), cirq.measure(a, key="k"))
    loop = cirq.CircuitOperation(attempt, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("k")))
    with pytest.raises(UnsupportedOperationError, match="loop that has no fixed length"):
        NoisyMagicSampler().simulate_expectation_values(cirq.Circuit(loop, cirq.H(a)), cirq.X(a))


def test_ctrl_c_keeps_the_finished_points(monkeypatch):
    evaluate, calls = expectations.ExpectationRun.evaluate, []

    def second_is_interrupted(run, **arguments):
        calls.append(run)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return evaluate(run, **arguments)

    monkeypatch.setattr(expectations.ExpectationRun, "evaluate", second_is_interrupted)
    circuit = cirq.Circuit(cirq.X(a) ** sympy.Symbol("t"))
    with pytest.raises(Interrupted) as caught:
        NoisyMagicSampler().simulate_expectation_values_sweep(
            circuit, cirq.Z(a), cirq.Points("t", [1, 0])
        )
    assert caught.value.partial == [[-1]]
