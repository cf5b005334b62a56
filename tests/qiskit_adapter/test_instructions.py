"""MagicState, FermionMagicState and InjectedT, also as stored by QPY; and gadgetize."""

import io
import pickle
from math import pi

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, qpy, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    Instruction,
    InverseModifier,
    Parameter,
    PowerModifier,
    library,
)
from qiskit.quantum_info import DensityMatrix, Pauli
from qiskit.result import marginal_distribution

from noisymagic import (
    Dephasing,
    Depolarizing,
    NoisyState,
    ParticleLoss,
    UnsupportedOperationError,
)
from qiskit_noisymagic import FermionMagicState, InjectedT, MagicState, gadgetize
from tests.gadget_oracle import dephased_magic_state, gadget_distribution
from tests.qiskit_adapter.helpers import (
    aer_counts,
    assert_samples,
    between_rotations,
    ideal_probabilities,
    measured,
    run,
    unrolled,
)
from tests.statistics import assert_fits, assert_same

TILTED = np.array([[0.7, 0.25 - 0.2j], [0.25 + 0.2j, 0.3]])
STATES = [
    (None, dephased_magic_state(0.4)),
    (0, dephased_magic_state(0)),
    (Dephasing(0.9), dephased_magic_state(0.9)),
    (Depolarizing(0.3), 0.7 * dephased_magic_state(0) + 0.15 * np.eye(2)),
    (NoisyState(TILTED), TILTED),
]


def through_qpy(circuit):
    file = io.BytesIO()
    qpy.dump(circuit, file)
    file.seek(0)
    return qpy.load(file)[0]


@pytest.mark.parametrize("method", ["exact", "low_rank"])
@pytest.mark.parametrize(("noise", "state"), STATES)
def test_a_magic_state_is_its_density_matrix(noise, state, method):
    for turn in (library.IGate(), library.HGate(), library.SXGate()):
        circuit = QuantumCircuit(1)
        circuit.h(0)
        circuit.append(MagicState(noise), [0])
        circuit.append(turn, [0])
        expected = DensityMatrix(state).evolve(turn).probabilities_dict()
        assert_samples(measured(circuit), expected, magic_noise=0.4, method=method, shots=5000)


@pytest.mark.parametrize(("noise", "state"), STATES)
def test_an_injected_t_and_its_inverse_keep_their_noise(noise, state):
    gate = QuantumCircuit(1)
    gate.append(InjectedT(noise), [0])
    circuit = QuantumCircuit(1)
    circuit.h(0)
    for part in (
        gate.inverse(),
        through_qpy(gate).inverse(),
        gate.inverse().inverse().reverse_ops(),
    ):
        circuit.compose(part, inplace=True)
    circuit.sx(0)
    names = ["h", "tdg", "tdg", "t", "h", "s", "h"]
    expected = gadget_distribution(1, [(name, (0,)) for name in names], state)
    assert_samples(measured(circuit), dict(zip("01", expected, strict=True)), magic_noise=0.4)


@pytest.mark.parametrize(
    ("instruction", "name", "params"),
    [
        (MagicState(), "nm_magic_state", []),
        (MagicState(0.125), "nm_magic_state", [1, 0.125]),
        (InjectedT(Depolarizing(0.1)), "nm_injected_t", [2, 0.1]),
        (InjectedT(NoisyState(TILTED)).inverse(), "nm_injected_t_dg", [4, 0.7, 0.3, 0.25, 0.2]),
        (FermionMagicState(ParticleLoss(0.6)), "nm_fermion_magic_state", [3, 0.6]),
    ],
)
def test_the_stored_form_is_fixed_and_survives(backend, instruction, name, params):
    circuit = QuantumCircuit(instruction.num_qubits)
    circuit.append(instruction, circuit.qubits)
    for copy in (through_qpy(circuit), pickle.loads(pickle.dumps(circuit))):
        for level in range(4):
            (restored,) = transpile(copy, backend, optimization_level=level).data
            assert (restored.name, restored.params) == (name, params)


def test_annotations_keep_the_noise_or_are_refused(backend):
    def annotated(*modifiers):
        circuit = QuantumCircuit(2, 1)
        circuit.h(0)
        operation = AnnotatedOperation(InjectedT(0.2), list(modifiers))
        circuit.append(operation, range(operation.num_qubits))
        circuit.sx(0)
        circuit.measure(0, 0)
        return circuit

    names = ["h", "tdg", "tdg", "tdg", "h", "s", "h"]
    expected = gadget_distribution(1, [(name, (0,)) for name in names], 0.2)
    for modifiers in ([InverseModifier(), PowerModifier(3)], [PowerModifier(-3)]):
        assert_samples(annotated(*modifiers), dict(zip("01", expected, strict=True)))
    for modifier in (ControlModifier(1), PowerModifier(0.5)):
        with pytest.raises(UnsupportedOperationError, match=type(modifier).__name__):
            backend.run(annotated(modifier))


def test_a_stored_circuit_gives_the_same_shots():
    qubits = QuantumCircuit(len(STATES))
    for qubit, (noise, _) in enumerate(STATES):
        qubits.append(MagicState(noise), [qubit])
        with qubits.box():
            qubits.append(InjectedT(noise), [qubit])
        qubits.h(qubit)
    modes = QuantumCircuit(12)
    for first, noise in zip((0, 4, 8), (None, 0.2, ParticleLoss(0.5)), strict=True):
        modes.append(FermionMagicState(noise), range(first, first + 4))
    for circuit in map(measured, (qubits, modes)):
        assert run(through_qpy(circuit), 500, magic_noise=0.1) == run(circuit, 500, magic_noise=0.1)


def test_the_definitions_are_the_noiseless_states():
    circuit = QuantumCircuit(5)
    circuit.append(FermionMagicState(), range(4))
    circuit.append(MagicState(), [4])
    one = np.sin(pi / 8) ** 2
    expected = {f"{b}{m}": (1 - one, one)[b] / 2 for b in (0, 1) for m in ("0011", "1100")}
    assert_fits(aer_counts(unrolled(measured(circuit))), expected)


def test_bad_noise_is_refused(backend):
    with pytest.raises(ValueError, match=r"noise must be a number in \[0, 1\], got 1.5"):
        MagicState(1.5)
    with pytest.raises(UnsupportedOperationError, match=r"ParticleLoss.* does not apply"):
        InjectedT(ParticleLoss(0.5))
    with pytest.raises(UnsupportedOperationError, match=r"Depolarizing.* does not apply"):
        FermionMagicState(Depolarizing(0.5))
    circuit = QuantumCircuit(1)
    circuit.append(Instruction("nm_magic_state", 1, 0, [9, 0.1]), [0])
    with pytest.raises(UnsupportedOperationError, match="no noise that this version"):
        backend.run(circuit)


def test_a_composite_matchgate_cannot_hide_a_noisy_t(backend):
    inner = QuantumCircuit(2)
    inner.append(InjectedT(0.1), [0])
    circuit = QuantumCircuit(4)
    circuit.append(FermionMagicState(), range(4))
    circuit.append(inner, [1, 2])
    with pytest.raises(UnsupportedOperationError, match="nm_injected_t"):
        backend.run(measured(circuit))


def composite():
    circuit = QuantumCircuit(2)
    circuit.append(InjectedT(0.6).inverse(), [1])
    circuit.ch(1, 0)
    return circuit.to_instruction()


@pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")
@pytest.mark.parametrize(
    "operation",
    [
        library.TdgGate(),
        library.CCXGate(),
        library.UGate(3 * pi / 4, 0.3, 5 * pi / 4),
        library.XXPlusYYGate(0.4, pi / 4),
        library.XXMinusYYGate(pi / 2, 0.4),
        library.RZXGate(-pi / 4),
        composite(),
    ],
    ids=lambda operation: type(operation).__name__,
)
def test_gadgetize_keeps_the_distribution(backend, operation):
    bare = between_rotations(operation)
    circuit, own = measured(bare), range(bare.num_qubits)
    explicit = gadgetize(circuit)
    t_count = backend.plan(circuit).t_count
    assert explicit.count_ops()["nm_magic_state"] == backend.plan(explicit).t_count == t_count
    assert explicit.cregs == [*circuit.cregs, ClassicalRegister(t_count, "gadget")]
    counts, bound = run(explicit, magic_noise=0.2)
    assert_same(marginal_distribution(counts, list(own)), run(circuit, magic_noise=0.2)[0], bound)
    elsewhere = aer_counts(explicit.decompose("nm_magic_state"), shots=1500)
    assert_fits(marginal_distribution(elsewhere, list(own)), ideal_probabilities(bare))


def test_gadgetize_leaves_alone_what_injects_nothing():
    plain = QuantumCircuit(4)
    plain.rz(Parameter("theta"), 0)
    plain.append(library.PauliEvolutionGate(Pauli("XY"), 0.3), [0, 1])
    plain.append(MagicState(), [2])
    fermionic = QuantumCircuit(4)
    fermionic.append(FermionMagicState(), range(4))
    fermionic.t(0)
    for circuit in map(measured, (plain, fermionic)):
        assert gadgetize(circuit) == circuit


def test_gadgetize_avoids_names_in_use_and_keeps_its_input():
    circuit = QuantumCircuit(1)
    circuit.t(0)
    once = gadgetize(circuit)
    once.t(0)
    assert [register.name for register in gadgetize(once).cregs] == ["gadget", "gadget1"]
    assert circuit.count_ops() == {"t": 1}
    assert "magic" in str(once.draw())
