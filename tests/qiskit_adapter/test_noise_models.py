"""Errors from a noise model or appended to a circuit, by Aer's rules."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay, Instruction, Measure
from qiskit.circuit.library import CXGate, TGate, XXPlusYYGate
from qiskit.quantum_info import DensityMatrix, Kraus, SuperOp, random_quantum_channel
from qiskit_aer import noise
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error

from noisymagic import UnsupportedOperationError
from qiskit_noisymagic import FermionMagicState, InjectedT, NoisyMagicBackend
from tests.qiskit_adapter.helpers import (
    aer_counts,
    assert_samples,
    between_rotations,
    measured,
    only_outcome,
    run,
)
from tests.statistics import assert_same


def certain(*rules):
    """Return a model of errors that always occur, each given as (Pauli, name[, qubits])."""
    model = NoiseModel()
    for label, name, *qubits in rules:
        add = model.add_quantum_error if qubits else model.add_all_qubit_quantum_error
        add(pauli_error([(label, 1)]), name, *qubits, warnings=False)
    return model


def skipped_gate(circuit):
    with circuit.if_test((0, 1)):
        circuit.z(0)


@pytest.mark.parametrize(
    ("build", "rules", "key"),
    [
        (lambda c: c.cx(2, 0), [("IX", "cx")], "100"),
        (lambda c: c.cx(2, 0), [("IX", "cx"), ("XI", "cx", [2, 0])], "001"),
        (lambda c: c.cx(2, 0), [("IX", "cx"), ("XI", "cx", [0, 2])], "100"),
        (lambda c: c.cx(2, 0), [("IX", "cx"), ("XX", "cx")], "001"),
        (lambda c: c.cx(0, 1, ctrl_state=0), [("XX", "cx")], "001"),
        (lambda c: c.ccx(0, 1, 2), [("XX", "cx"), ("X", "h")], "000"),
        (lambda c: c.ccx(0, 1, 2), [("XII", "ccx")], "100"),
        (lambda c: c.append(TGate(label="mine"), [1]), [("X", "t")], "000"),
        (lambda c: c.append(CXGate(label="mine"), [1, 2]), [("X", "mine")], "010"),
        (lambda c: c.append(Measure(label="mine"), [0], [0]), [("X", "mine")], "000"),
        (lambda c: c.reset(1), [("X", "reset")], "010"),
        (lambda c: None, [("X", "measure", [2])], "100"),
        (lambda c: (c.id(0), c.delay(5, 1)), [("X", "id"), ("X", "delay")], "011"),
        (lambda c: c.unitary(np.eye(2), 1), [("X", "unitary")], "010"),
        (lambda c: c.initialize([1, 0], 1), [("X", "reset")], "000"),
        (skipped_gate, [("X", "z")], "000"),
    ],
)
def test_errors_act_where_aer_puts_them(build, rules, key):
    circuit = QuantumCircuit(3, 3)
    build(circuit)
    circuit.measure(range(3), range(3))
    assert aer_counts(circuit, certain(*rules), shots=5) == {key: 5}
    assert only_outcome(circuit, noise_model=certain(*rules)) == key


def test_a_composite_draws_its_own_error_or_else_those_of_its_parts():
    inner = QuantumCircuit(2, name="pair")
    inner.append(InjectedT(), [1])
    circuit = QuantumCircuit(2)
    circuit.append(inner, [0, 1])
    assert only_outcome(measured(circuit), noise_model=certain(("X", "t"))) == "10"
    assert only_outcome(measured(circuit), noise_model=certain(("X", "t"), ("IX", "pair"))) == "01"


def test_errors_inside_a_composite_matchgate_are_kept():
    inner = QuantumCircuit(2)
    inner.append(XXPlusYYGate(0.3), [0, 1])
    circuit = QuantumCircuit(6, 2)
    circuit.append(FermionMagicState(), range(4))
    circuit.append(inner.to_gate(), [4, 5])
    circuit.measure([4, 5], [0, 1])
    assert only_outcome(circuit, noise_model=certain(("XI", "xx_plus_yy"))) == "10"


def test_transpiling_rewrites_gates_into_the_models_basis():
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    backend = NoisyMagicBackend(noise_model=certain(("IX", "cx")))
    assert backend.run(
        transpile(measured(circuit), backend, optimization_level=0), shots=5
    ).result().get_counts() == {"01": 5}


def test_conditions_see_the_misread_bit():
    model = NoiseModel()
    model.add_all_qubit_readout_error([[0.7, 0.3], [0, 1]])
    model.add_readout_error([[1, 0], [0.5, 0.5]], [1])
    circuit = QuantumCircuit(2, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure(1, 1)
    assert_samples(circuit, {"00": 0.7, "01": 0.15, "11": 0.15}, noise_model=model)


def test_an_appended_joint_readout_error_counts_from_its_first_bit():
    circuit = QuantumCircuit(1, 3)
    circuit.measure(0, 0)
    circuit.append(ReadoutError(np.eye(4)[[1, 2, 3, 0]]), [], [2, 0])
    assert only_outcome(circuit) == "100"


@pytest.mark.parametrize("appended", [False, True])
@pytest.mark.parametrize(
    "error",
    [
        noise.depolarizing_error(0.3, 2),
        noise.phase_damping_error(0.6).expand(pauli_error([("X", 0.1), ("I", 0.9)])),
        noise.PauliError(["II", "XZ", "YI"], [0.6, 0.3, 0.1]),
        noise.PauliLindbladError(["XZ", "IY"], [0.3, 0.1]),
        noise.QuantumError(Kraus(pauli_error([("XZ", 0.3), ("II", 0.7)]))),
        noise.reset_error(0.2, 0.2).tensor(noise.depolarizing_error(0.1, 1)),
    ],
    ids=["depolarizing", "damping", "pauli", "lindblad", "kraus", "balanced resets"],
)
def test_pauli_channels_in_any_form(error, appended):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error, "cx")
    circuit = measured(between_rotations(error.to_instruction() if appended else CXGate()))
    expected = aer_counts(circuit, model, method="density_matrix")
    assert_same(run(circuit, noise_model=model)[0], expected)


def test_an_appended_kraus_channel_survives_transpiling(backend):
    circuit = QuantumCircuit(2)
    circuit.append(Kraus(pauli_error([("XZ", 0.3), ("II", 0.7)])), [0, 1])
    circuit.append(noise.phase_damping_error(0.3), [0])
    assert_samples(transpile(measured(circuit), backend), {"00": 0.7, "10": 0.3})


@pytest.mark.parametrize(
    "error",
    [
        noise.amplitude_damping_error(0.3),
        noise.thermal_relaxation_error(50, 70, 20, 0.2),
        noise.reset_error(0.2),
        noise.coherent_unitary_error(np.diag([1, np.exp(0.6j)])),
    ],
)
def test_channels_beyond_paulis(error):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error, "u")
    circuit = between_rotations(error.to_instruction())
    expected = circuit.copy_empty_like()
    for instruction in circuit.data:
        expected.append(instruction)
        if instruction.name == "u":
            expected.append(Kraus(error), instruction.qubits)
    probabilities = DensityMatrix(expected).probabilities_dict()
    assert_samples(measured(circuit), probabilities, noise_model=model)


def test_a_superoperator_instruction():
    channel = SuperOp(random_quantum_channel(4, seed=1))
    circuit = between_rotations(Instruction("superop", 2, 0, [channel.data]))
    expected = DensityMatrix(between_rotations(channel.to_instruction())).probabilities_dict()
    assert_samples(measured(circuit), expected)


@pytest.mark.parametrize(
    ("instruction", "cause"),
    [
        (Instruction("kraus", 1, 0, [np.eye(2) / 2]), "not trace preserving"),
        (Instruction("kraus", 1, 0, [np.eye(4)]), "shape"),
        (Instruction("superop", 1, 0, [np.eye(4)[[0, 2, 1, 3]]]), "not completely positive"),
    ],
)
def test_what_is_no_channel_is_refused_at_its_place(backend, instruction, cause):
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.append(instruction, [2])
    with pytest.raises(UnsupportedOperationError, match=rf"\[2\] at instruction 1 .*{cause}"):
        backend.run(measured(circuit))


def test_a_joint_readout_error_needs_a_joint_measurement_as_in_aer():
    model = NoiseModel()
    model.add_readout_error(np.eye(4)[[1, 2, 3, 0]], [2, 0])
    circuit = QuantumCircuit(3, 3)
    circuit.x(2)
    separate = circuit.copy()
    circuit.append(Instruction("measure", 2, 2, []), [2, 0], [0, 2])
    assert {only_outcome(circuit, noise_model=model): 5} == aer_counts(circuit, model, shots=5)
    assert only_outcome(circuit, noise_model=model) == "100"
    separate.measure([2, 0], [0, 2])
    assert aer_counts(separate, model, shots=5) == {"001": 5}
    with pytest.warns(UserWarning, match="joint readout error"):
        assert only_outcome(separate, noise_model=model) == "001"


@pytest.mark.parametrize("kinds", [Delay, [Delay, CXGate]])
def test_a_delay_relaxes(kinds):
    model = NoiseModel()
    relaxing = noise.RelaxationNoisePass([1, 2], [1.5, 1], 0.01, kinds, [0.1, 0])
    model._custom_noise_passes.append(relaxing)
    circuit = QuantumCircuit(2)
    circuit.x([0, 1])
    circuit.delay(50, 0)
    circuit.delay(1, 1, "s")
    circuit.delay(0.5, 1, "s")
    first, second = 0.1 + 0.9 * np.exp(-0.5), np.exp(-0.75)
    chances = np.outer([1 - second, second], [1 - first, first]).ravel()
    expected = dict(zip(["00", "01", "10", "11"], chances, strict=True))
    assert_samples(measured(circuit), expected, noise_model=model)
