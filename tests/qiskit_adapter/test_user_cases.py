"""Small circuits, each standing for a kind of fault that other simulators have had."""

from math import cos, pi, sqrt

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import ECRGate, RXGate, RZZGate, UGate, XXPlusYYGate
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit_aer.noise import ReadoutError

from qiskit_noisymagic import EstimatorV2
from tests.qiskit_adapter.helpers import (
    assert_samples,
    ideal_probabilities,
    measured,
    only_outcome,
)
from tests.statistics import assert_fits

METHODS = ["auto", "exact", "low_rank"]


def fanned_out(width, prepare):
    circuit = QuantumCircuit(width)
    prepare(circuit)
    circuit.cx(0, range(1, width))
    return measured(circuit)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("width", [2, 70])
def test_the_sampler_mixes(width, method):
    circuit = fanned_out(width, lambda c: (c.h(0), c.t(0), c.h(0)))
    assert_samples(circuit, {"0" * width: 0.853553, "1" * width: 0.146447}, method=method, delta=0)


@pytest.mark.parametrize("method", METHODS)
def test_shots_are_independent(method):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.t(0)
    assert_samples(measured(circuit), {"00": 0.5, "11": 0.5}, method=method)


def test_bits_past_the_first_word():
    circuit = QuantumCircuit(127)
    circuit.x(range(127))
    assert only_outcome(measured(circuit)) == "1" * 127
    assert_samples(fanned_out(65, lambda c: c.h(0)), {"0" * 65: 0.5, "1" * 65: 0.5})


@pytest.mark.parametrize("method", METHODS)
def test_general_angles(method):
    circuit = fanned_out(50, lambda c: (c.h(0), c.rz(0.1, 0), c.h(0)))
    assert_samples(circuit, {"0" * 50: 0.997502, "1" * 50: 0.002498}, method=method, delta=0.001)


@pytest.mark.parametrize("gate", [RXGate(pi / 2), UGate(pi, 0, pi), RZZGate(pi / 2), ECRGate()])
def test_clifford_angles_are_recognised(backend, gate):
    circuit = QuantumCircuit(2)
    circuit.sx(1)
    circuit.append(gate, range(gate.num_qubits))
    circuit.h(1)
    assert_samples(measured(circuit), ideal_probabilities(circuit), magic_noise=0.3)
    plan = backend.plan(measured(circuit))
    assert (plan.t_count, plan.ideal_rotations, plan.worst_magic) == (0, 0, 0)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("width", [64, 300])
def test_the_target_takes_any_width(backend, width, level):
    circuit = transpile(fanned_out(width, lambda c: c.h(0)), backend, optimization_level=level)
    assert circuit.num_qubits == width
    assert_samples(circuit, {"0" * width: 0.5, "1" * width: 0.5}, shots=500)


@pytest.mark.parametrize("method", METHODS)
def test_an_easy_circuit_is_cheap(method):
    circuit = QuantumCircuit(5)
    circuit.h(0)
    for _ in range(200):
        circuit.t(0)
    circuit.h(0)
    assert only_outcome(measured(circuit), method=method, max_seconds=1) == "00000"


@pytest.mark.parametrize("make", [EstimatorV2, lambda backend: BackendEstimatorV2(backend=backend)])
def test_the_estimators(backend, make):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.t(0)
    circuit.cx(0, 1)
    estimator = make(backend)
    if isinstance(estimator, BackendEstimatorV2):
        estimator.options.seed_simulator = 1
    data = estimator.run([(circuit, ["XX", "XY"])], precision=0.005).result()[0].data
    assert data.evs == pytest.approx([0.707107] * 2, abs=5 * 0.005 * sqrt(0.5))
    assert data.stds == pytest.approx([0.005 * sqrt(0.5)] * 2, rel=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_feed_forward_beyond_paulis(method):
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.ry(pi / 2, 1)
    circuit.measure(1, 1)
    assert_samples(circuit, {"00": 0.5, "01": 0.25, "11": 0.25}, method=method)


def test_a_readout_error_leaves_the_qubit_alone():
    circuit = QuantumCircuit(1, 2)
    circuit.measure(0, 0)
    circuit.append(ReadoutError([[0.8, 0.2], [0.2, 0.8]]), [], [0])
    circuit.measure(0, 1)
    assert_samples(circuit, {"00": 0.8, "01": 0.2})


def test_memory_suits_qiskits_own_sampler(backend):
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    result = BackendSamplerV2(backend=backend).run([measured(circuit)], shots=4000).result()
    assert_fits(result[0].data.meas.get_int_counts(), dict.fromkeys(range(8), 1 / 8))


def test_a_wide_free_fermion_circuit():
    circuit = QuantumCircuit(64)
    circuit.x(0)
    circuit.append(XXPlusYYGate(pi / 3), [0, 1])
    stays = cos(pi / 6) ** 2
    assert_samples(measured(circuit), {"0" * 63 + "1": stays, "0" * 62 + "10": 1 - stays})
