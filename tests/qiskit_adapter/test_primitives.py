"""SamplerV2 and EstimatorV2, against Qiskit's state-vector primitives."""

from math import pi, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import XXPlusYYGate, real_amplitudes
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error
from qiskit_aer.primitives import EstimatorV2 as AerEstimator

from noisymagic import ParticleLoss, TooCostlyError
from qiskit_noisymagic import EstimatorV2, FermionMagicState, NoisyMagicBackend, SamplerV2
from tests.qiskit_adapter.helpers import measured, z_error


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 20), min_size=1, max_size=5), st.randoms(use_true_random=False))
def test_every_register_gets_its_own_bits(sizes, random):
    circuit = QuantumCircuit(2)
    circuit.add_register(*(ClassicalRegister(size) for size in sizes))
    shuffled = random.sample(circuit.clbits, random.randint(1, circuit.num_clbits))
    circuit.add_register(ClassicalRegister(name="alias", bits=shuffled))
    circuit.x(1)
    values = {clbit: random.randint(0, 1) for clbit in circuit.clbits}
    circuit.measure(list(values.values()), list(values))
    data = SamplerV2(NoisyMagicBackend()).run([circuit], shots=3).result()[0].data
    for register in circuit.cregs:
        expected = sum(values[clbit] << place for place, clbit in enumerate(register))
        assert data[register.name].get_int_counts() == {expected: 3}
        assert int.from_bytes(data[register.name].array[0].tobytes(), "big") == expected


@pytest.mark.parametrize("shape", [(), (1,), (2, 3)])
def test_the_sampler_broadcasts_like_qiskits(backend, shape):
    circuit = QuantumCircuit(10, metadata={"tag": 1})
    for qubit in (0, 9):
        circuit.rx(Parameter(f"a{qubit}"), qubit)
    values = np.random.default_rng(1).integers(2, size=(*shape, 2)) * pi
    pubs = [(measured(circuit), values), (measured(circuit), values, 3)]
    ours, theirs = (
        s.run(pubs, shots=5).result() for s in (SamplerV2(backend), StatevectorSampler())
    )
    for mine, reference in zip(ours, theirs, strict=True):
        assert mine.data.meas == reference.data.meas
        assert mine.data.shape == reference.data.shape
        assert mine.metadata.items() >= reference.metadata.items()
        assert mine.metadata["engines"] == ["exact"]


def test_the_sampler_draws_the_backends_shots():
    circuit = QuantumCircuit(12)
    circuit.h(range(12))
    backend = NoisyMagicBackend(seed_simulator=5, shots=40, memory=True)
    first, second = SamplerV2(backend).run([measured(circuit)] * 2).result()
    assert first.data.meas.get_bitstrings() == backend.run(measured(circuit)).result().get_memory()
    assert first.data.meas != second.data.meas
    (other,) = SamplerV2(backend, default_shots=40, seed=6).run([measured(circuit)]).result()
    assert other.data.meas != first.data.meas


def test_sampler_edge_cases(backend):
    sampler = SamplerV2(backend)
    assert sampler.run([QuantumCircuit(1, 2)], shots=4).result()[0].data.c.get_counts() == {"00": 4}
    with pytest.warns(UserWarning, match="no classical register"):
        assert not list(sampler.run([QuantumCircuit(1)]).result()[0].data)
    with pytest.raises(ValueError, match="'shape'"):
        sampler.run([QuantumCircuit(ClassicalRegister(1, "shape"))])
    with pytest.raises(TypeError, match="NoisyMagicBackend"):
        SamplerV2(None)


def test_the_estimator_broadcasts_like_qiskits(backend):
    circuit = real_amplitudes(3, reps=1)
    circuit.rx(0.8, 1)
    values = np.random.default_rng(1).uniform(0, 3, (2, circuit.num_parameters))
    observables = [
        [SparsePauliOp(["ZZI", "IYX", "XIX", "III"], [0.5, -1, 2, 3])],
        [SparsePauliOp("XYZ")],
        [SparsePauliOp("III", 2)],
    ]
    pub = (circuit, observables, values)
    ours = EstimatorV2(backend).run([pub], precision=0.01).result()[0]
    exact = StatevectorEstimator().run([pub]).result()[0].data.evs
    assert ours.data.evs.shape == ours.data.stds.shape == (3, 2)
    assert (np.abs(ours.data.evs - exact) <= 5 * ours.data.stds + 1e-12).all()
    assert ours.data.stds.max() <= 0.035
    assert (ours.metadata["shots"], ours.metadata["target_precision"]) == (10_000, 0.01)


@pytest.mark.parametrize("label", ["0+", "r1", "-Y", "lZ"])
def test_projectors(backend, label):
    circuit = real_amplitudes(2, reps=1).assign_parameters([0.4, 1.1, 2.0, -0.7])
    circuit.rx(0.8, [0, 1])
    observable = SparseObservable(label)
    exact = Statevector(circuit).expectation_value(SparsePauliOp.from_sparse_observable(observable))
    data = EstimatorV2(backend).run([(circuit, observable)]).result()[0].data
    assert abs(data.evs - exact) <= 5 * data.stds <= 5 / 64


def test_standard_errors_include_covariances_and_match_the_scatter(backend):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    observables = [{"ZI": 1, "IZ": 1, "XY": 3}, {"ZI": 1, "IZ": -1}]
    results = EstimatorV2(backend).run([(circuit, observables)] * 100, precision=0.05).result()
    evs, stds = (np.array([pub.data[field] for pub in results]) for field in ("evs", "stds"))
    assert stds[:, 0] == pytest.approx(0.05 * sqrt(13), rel=0.05)
    assert evs[:, 0].std() == pytest.approx(0.05 * sqrt(13), rel=5 / sqrt(2 * 100))
    assert not evs[:, 1].any()
    assert not stds[:, 1].any()


def test_the_estimator_sees_noise_and_feed_forward():
    circuit = QuantumCircuit(2, 1)
    circuit.h([0, 1])
    circuit.t([0, 1])
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    backend = NoisyMagicBackend(magic_noise=0.3, seed_simulator=1)
    data = EstimatorV2(backend).run([(circuit, "ZX")], precision=0.01).result()[0].data
    assert data.evs == pytest.approx(0.7 * sqrt(0.5), abs=5 * 0.01)


def test_the_estimator_reads_fermionic_occupations():
    circuit = QuantumCircuit(4)
    circuit.append(FermionMagicState(ParticleLoss(0.5)), range(4))
    circuit.append(XXPlusYYGate(0.7), [0, 1])
    data = EstimatorV2(NoisyMagicBackend(), seed=1).run([(circuit, ["IIZZ"])]).result()[0].data
    assert data.evs == pytest.approx([0.5], abs=5 / 64)


@pytest.mark.parametrize("precision", [-0.1, float("nan"), 1e-200])
def test_a_precision_that_shots_cannot_give_is_refused(backend, precision):
    with pytest.raises(ValueError, match="precision"):
        EstimatorV2(backend).run([(QuantumCircuit(1), "Z")], precision=precision)


@pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")
def test_exact_values_are_those_of_aers_density_matrix():
    circuit = real_amplitudes(3, reps=1)
    circuit.t([0, 2])
    circuit.rx(0.8, [0, 1])
    values = np.random.default_rng(1).uniform(0, 3, (2, circuit.num_parameters))
    observables = [[SparsePauliOp(["ZZI", "IYX", "III"], [0.5, -1, 3])], [SparsePauliOp("XYZ")]]
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cx")
    model.add_quantum_error(amplitude_damping_error(0.3), "rx", [1])
    estimator = EstimatorV2(NoisyMagicBackend(magic_noise=0.2, noise_model=model))
    exact, sampled = estimator.run(
        [(circuit, observables, values, 0), (circuit, observables, values)]
    ).result()
    model.add_all_qubit_quantum_error(z_error(0.2), "t")
    aer = AerEstimator(
        options={"backend_options": {"noise_model": model, "method": "density_matrix"}}
    )
    expected = aer.run([(circuit, observables, values)]).result()[0].data.evs
    assert exact.data.evs == pytest.approx(expected, abs=1e-9)
    assert not exact.data.stds.any()
    assert (exact.metadata["error_bound"], exact.metadata["t_count"]) == (0, 2)
    assert (np.abs(sampled.data.evs - expected) <= 5 * sampled.data.stds).all()


def test_a_costly_exact_value_suggests_a_precision_and_keeps_the_earlier_pubs():
    costly = random_circuit(40, 30, max_operands=2, seed=1)
    estimator = EstimatorV2(NoisyMagicBackend(max_memory_mb=5, delta=0), default_precision=0)
    job = estimator.run([(QuantumCircuit(1), "Z"), (costly, "Z" * 40)])
    with pytest.raises(TooCostlyError, match="precision above 0") as caught:
        job.result()
    assert [pub.data.evs for pub in caught.value.partial] == [1]


def test_a_generator_is_a_seed(backend):
    circuit = QuantumCircuit(20)
    circuit.h(range(20))

    def draw(sampler):
        return sampler.run([measured(circuit)], shots=5).result()[0].data.meas

    first, second = (SamplerV2(backend, seed=np.random.default_rng(1)) for _ in range(2))
    assert draw(first) == draw(second) != draw(first)
    estimator = EstimatorV2(backend, seed=np.random.default_rng(1))
    assert estimator.run([(circuit, "X" * 20)]).result()[0].data.evs == 1
