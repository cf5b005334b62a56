"""Small circuits that other simulators have got wrong."""

import cirq
import numpy as np
import pytest

from cirq_noisymagic import NoisyMagicSampler
from tests.cirq_adapter.helpers import assert_matches_cirq, counts, sample
from tests.statistics import assert_fits, assert_rate

a, b = cirq.LineQubit.range(2)


def fanned_out(gates, width):
    qubits = cirq.LineQubit.range(width)
    fan = [cirq.CNOT(a, qubit) for qubit in qubits[1:]]
    return cirq.Circuit([gate(a) for gate in gates], fan, cirq.measure(*qubits, key="m"))


def all_alike(width, ones):
    return {(0,) * width: 1 - ones, (1,) * width: ones}


@pytest.mark.parametrize("method", ["auto", "exact", "low_rank"])
@pytest.mark.parametrize("width", [2, 70])
def test_the_sampler_mixes(method, width):
    result = sample(fanned_out([cirq.H, cirq.T, cirq.H], width), method=method, delta=0.001)
    assert_fits(counts(result), all_alike(width, 0.146447))


def test_shots_are_independent():
    circuit = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b), cirq.T(a), cirq.measure(a, b, key="m"))
    result = sample(circuit)
    assert_fits(counts(result), all_alike(2, 0.5))
    assert_rate(np.count_nonzero(np.diff(result.measurements["m"][:, 0])), 3999, 0.5)


def test_bits_past_the_first_word():
    qubits = cirq.LineQubit.range(127)
    ones = cirq.Circuit(cirq.X.on_each(qubits), cirq.measure(*qubits, key="m"))
    assert sample(ones, 3).histogram(key="m") == {2**127 - 1: 3}
    assert_fits(counts(sample(fanned_out([cirq.H], 65), 500)), all_alike(65, 0.5))


def test_general_angles():
    result = sample(fanned_out([cirq.H, cirq.rz(0.1), cirq.H], 50), 20_000)
    assert_fits(counts(result), all_alike(50, 0.002498))


@pytest.mark.parametrize(
    "operation",
    [
        cirq.rx(np.pi / 2)(a),
        cirq.PhasedXZGate(x_exponent=1, z_exponent=0.5, axis_phase_exponent=0.25)(a),
        cirq.ZZ(a, b) ** 0.5,
        cirq.ms(np.pi / 4)(a, b),
        cirq.XX(a, b),
    ],
    ids=str,
)
def test_clifford_angles_are_free(operation):
    circuit = cirq.Circuit(cirq.H(b), operation, cirq.H(b), cirq.measure(a, b, key="m"))
    plan = NoisyMagicSampler(0.3).plan(circuit)
    assert (plan.t_count, plan.ideal_rotations, plan.worst_magic) == (0, 0, 0)
    assert_matches_cirq(circuit, magic_noise=0.3)


def test_an_easy_circuit_is_cheap():
    circuit = cirq.Circuit(
        cirq.H(a), [cirq.T(a)] * 200, cirq.H(a), cirq.measure(*cirq.LineQubit.range(5))
    )
    assert counts(sample(circuit, 1000, max_seconds=1)) == {(0,) * 5: 1000}


def test_an_expectation_value():
    circuit = cirq.Circuit(cirq.H(a), cirq.T(a), cirq.CNOT(a, b))
    ((mean,),) = NoisyMagicSampler(seed=1).sample_expectation_values(
        circuit, cirq.X(a) * cirq.X(b), num_samples=10_000
    )
    assert_rate(round(5000 * (1 + mean)), 10_000, (1 + 0.707107) / 2)


def test_feed_forward_beyond_paulis():
    circuit = cirq.Circuit(
        cirq.H(a),
        cirq.measure(a, key="a"),
        (cirq.Y(b) ** 0.5).with_classical_controls("a"),
        cirq.measure(b, key="b"),
    )
    assert_fits(counts(sample(circuit)), {(0, 0): 0.5, (1, 0): 0.25, (1, 1): 0.25})


def test_a_readout_error_leaves_the_qubit_alone():
    confusion = {(0,): np.array([[0.8, 0.2], [0.2, 0.8]])}
    circuit = cirq.Circuit(
        cirq.measure(a, key="first", confusion_map=confusion), cirq.measure(a, key="second")
    )
    assert_fits(counts(sample(circuit)), {(0, 0): 0.8, (1, 0): 0.2})
