"""Circuits too long for a table of flips, from each adapter."""

import math

import cirq
import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error

import stim_noisymagic
from benchmarks.detectors import surface_code
from cirq_noisymagic import NoisyMagicSampler
from qiskit_noisymagic import NoisyMagicBackend, SamplerV2
from tests.statistics import assert_rate

ROUNDS, SHOTS, FLIP = 1500, 3000, 0.0004


def test_surface_code_detectors_fire_as_the_error_model_says():
    text, shots = surface_code(5, 40), 10_000
    circuit = stim_noisymagic.Circuit(text)
    assert circuit.plan(shots).route == "frames"
    fired = circuit.compile_detector_sampler(seed=1).sample(shots)
    errors = [
        (error.args_copy()[0], {t.val for t in error.targets_copy() if t.is_relative_detector_id()})
        for error in stim.Circuit(text).detector_error_model().flattened()
        if error.type == "error"
    ]
    pairs = [flipped for _, flipped in errors if len(flipped) == 2]
    for chosen in [{index} for index in range(0, fired.shape[1], 31)] + pairs[:: len(pairs) // 30]:
        bias = math.prod(1 - 2 * p for p, flipped in errors if len(flipped & chosen) % 2)
        assert_rate((fired[:, list(chosen)].sum(axis=1) % 2).sum(), shots, (1 - bias) / 2)


@pytest.mark.parametrize("t_gates", [0, 3])
def test_a_plan_grows_in_proportion_to_the_rounds(t_gates):
    short, long = (
        stim_noisymagic.Circuit(surface_code(7, rounds, t_gates)).plan(2048, threads=1)
        for rounds in (30, 300)
    )
    assert (short.route, long.route) == ("frames", "frames")
    assert long.seconds < 12 * short.seconds
    assert long.memory_mb < 12 * short.memory_mb


def assert_walks(bits, misread=(0, 0)):
    """A qubit starts as H T H |0>, and each round flips it a little and reads it by an ancilla."""
    for step in (0, 10, ROUNDS // 2, ROUNDS - 1):
        one = (1 - math.sqrt(0.5) * (1 - 2 * FLIP) ** (step + 1)) / 2
        assert_rate(bits[:, step].sum(), SHOTS, one * (1 - misread[1]) + (1 - one) * misread[0])


def test_a_long_qiskit_circuit():
    circuit, model = QuantumCircuit(2, ROUNDS), NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", FLIP), ("I", 1 - FLIP)]), "id")
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.2, 0.8]]))
    circuit.h(0)
    circuit.t(0)
    circuit.h(0)
    for step in range(ROUNDS):
        circuit.id(0)
        circuit.cx(0, 1)
        circuit.measure(1, step)
        circuit.reset(1)
    backend = NoisyMagicBackend(noise_model=model, seed_simulator=1)
    assert backend.plan(circuit, shots=SHOTS).route == "frames"
    bits = SamplerV2(backend).run([circuit], shots=SHOTS).result()[0].join_data()
    assert_walks(bits.to_bool_array(order="little"), misread=(0.01, 0.2))


def test_a_long_cirq_circuit():
    data, ancilla = cirq.LineQubit.range(2)
    read = [cirq.CNOT(data, ancilla), cirq.measure(ancilla, key="m"), cirq.reset(ancilla)]
    step = cirq.FrozenCircuit(cirq.bit_flip(FLIP)(data), read)
    rounds = cirq.CircuitOperation(step, repetitions=ROUNDS, use_repetition_ids=False)
    circuit = cirq.Circuit(cirq.H(data), cirq.T(data), cirq.H(data), rounds)
    sampler = NoisyMagicSampler(seed=1)
    assert sampler.plan(circuit, repetitions=SHOTS).route == "frames"
    assert_walks(np.squeeze(sampler.run(circuit, repetitions=SHOTS).records["m"]))
