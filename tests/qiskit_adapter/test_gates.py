"""Every kind of gate, against Qiskit's own matrices and state vectors."""

import itertools
from math import pi

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import CircuitInstruction, Gate, Instruction, Parameter, library
from qiskit.quantum_info import (
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit_aer.library import SaveStatevector

from noisymagic import IdealRotationWarning, TooCostlyError, UnsupportedOperationError
from qiskit_noisymagic import NoisyMagicBackend
from qiskit_noisymagic.translation.lowering import lower
from tests.qiskit_adapter.helpers import (
    aer_counts,
    assert_samples,
    between_rotations,
    ideal_probabilities,
    measured,
    only_outcome,
    run,
    unrolled,
)
from tests.statistics import assert_same

STANDARD = {
    name: gate
    for name, gate in library.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}


def alone(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


def lowered_operator(gate):
    lowered = lower(CircuitInstruction(gate, QuantumCircuit(gate.num_qubits).qubits)).body
    if isinstance(lowered, QuantumCircuit):
        return Operator(lowered)
    product = Operator(np.eye(2**gate.num_qubits))
    for letters, places, angle in lowered:
        pauli = Pauli(letters[::-1]).to_matrix()
        rotation = np.cos(angle / 2) * np.eye(len(pauli)) - 1j * np.sin(angle / 2) * pauli
        product = product.compose(rotation, list(places))
    return product


class MatrixOnly(Gate):
    def __init__(self, matrix):
        super().__init__("matrix_only", len(matrix).bit_length() - 1, [])
        self.entries = matrix

    def __array__(self, dtype=None, copy=None):
        return np.array(self.entries, dtype)


@pytest.mark.parametrize("name", STANDARD)
def test_a_standard_gate_is_lowered_to_its_matrix(name):
    count = len(STANDARD[name].params)
    angles = [0.7, -2.1, 0, pi / 4, pi, 2 * pi][: 3 if count > 3 else 6]
    for params in itertools.product(angles, repeat=count):
        gate = STANDARD[name].base_class(*params)
        assert lowered_operator(gate).equiv(Operator(gate)), params


@pytest.mark.parametrize("name", STANDARD)
def test_a_standard_gate_samples_like_the_state_vector(name):
    gate = STANDARD[name].base_class(*[0.7, -2.1, 1.3, 0.4][: len(STANDARD[name].params)])
    circuit = between_rotations(gate)
    assert_samples(measured(circuit), ideal_probabilities(circuit))


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize(
    "operation",
    [
        library.UnitaryGate(random_unitary(2, seed=1)),
        library.UnitaryGate(random_unitary(4, seed=2)),
        library.UnitaryGate(random_unitary(8, seed=3)),
        library.UnitaryGate(random_clifford(3, seed=4).to_matrix()),
        library.UnitaryGate(library.RZXGate(0.9).to_matrix()),
        MatrixOnly(random_unitary(4, seed=5).data),
        MatrixOnly(np.diag(np.exp(1j * np.arange(4) ** 2))),
        random_clifford(3, seed=6),
        library.DiagonalGate(np.exp(1j * np.arange(8) ** 2)),
        library.PermutationGate([2, 0, 3, 1]),
        library.LinearFunction([[1, 1, 0], [0, 1, 0], [1, 0, 1]]),
        library.PauliGate("XYZ"),
        library.QFTGate(3),
        library.MCXGate(4, ctrl_state=5),
        library.CXGate(ctrl_state=0),
        library.RYGate(0.8).control(2, annotated=True),
        library.UGate(0.3, 0.4, 0.5).control(1, annotated=True).inverse(annotated=True),
        library.PauliEvolutionGate(SparsePauliOp(["XXI", "ZZY", "III"], [0.3, -0.5, 2]), 0.9),
        library.PauliEvolutionGate(SparseObservable("1+Y"), 0.9),
        library.RVGate(0.3, 0.5, 0.9),
    ],
    ids=lambda operation: operation.name,
)
def test_other_gates_need_no_transpiling(operation):
    circuit = between_rotations(operation)
    assert_samples(measured(circuit), ideal_probabilities(circuit))


def test_initialize_resets_first():
    state = random_statevector(8, seed=1)
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.initialize(state)
    assert_samples(measured(circuit), state.probabilities_dict())


def test_an_evolution_that_needs_a_product_formula_says_so():
    gate = library.PauliEvolutionGate(SparsePauliOp(["XI", "ZZ"], [0.7, 0.9]), 1.0)
    expected = ideal_probabilities(between_rotations(gate.definition.to_gate()))
    with pytest.warns(UserWarning, match="LieTrotter"):
        assert_samples(measured(between_rotations(gate)), expected)


@pytest.mark.parametrize(
    ("gate", "t_count", "ideal"),
    [
        *[(STANDARD[name], 7, 0) for name in ("ccx", "ccz", "cswap")],
        (library.RCCXGate(), 4, 0),
        (library.CSGate(), 3, 0),
        (library.CSXGate(), 3, 0),
        (library.CHGate(), 2, 0),
        (library.CPhaseGate(pi / 2), 3, 0),
        (library.C3XGate(), 0, 15),
        (library.RZGate(-3 * pi / 4), 1, 0),
        (library.RZGate(pi / 4 + 1e-6), 0, 1),
        (library.RZGate(11 * pi / 2), 0, 0),
        (library.UGate(pi / 4, 0.3, pi / 4), 2, 1),
        (library.UGate(0, pi / 8, pi / 8), 1, 0),
        (library.UGate(pi, -pi / 4, pi / 4), 0, 0),
        (library.RGate(pi, pi / 4), 0, 0),
        (library.CUGate(pi, pi / 4, pi / 4, pi / 4), 0, 0),
        (library.XXPlusYYGate(pi), 0, 0),
        (library.XXPlusYYGate(0.3), 0, 2),
        (library.UnitaryGate(library.TGate().to_matrix()), 1, 0),
        (library.UnitaryGate(random_clifford(2, seed=1).to_matrix()), 0, 0),
        (library.PauliEvolutionGate(Pauli("XYZZ"), pi / 8), 1, 0),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_t_counts(backend, gate, t_count, ideal):
    plan = backend.plan(measured(alone(gate)))
    assert (plan.t_count, plan.ideal_rotations) == (t_count, ideal)


@pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")
@pytest.mark.parametrize("name", ["ccx", "ccz", "cswap", "rccx", "cs", "csdg", "csx", "ch"])
def test_noise_acts_where_qiskits_definition_has_its_t_gates(name):
    circuit = measured(between_rotations(STANDARD[name]))
    counts, bound = run(circuit, magic_noise=0.2)
    assert_same(counts, aer_counts(unrolled(circuit), p=0.2, method="density_matrix"), bound)


def test_ideal_rotations_warn_only_under_noise(recwarn):
    circuit = measured(alone(library.RXGate(0.3)))
    run(circuit)
    assert not recwarn
    with pytest.warns(IdealRotationWarning) as caught:
        run(circuit, magic_noise=0.1)
    assert len(caught) == 1


@pytest.mark.parametrize("name", ["h", "t", "cx", "measure", "barrier", "kraus", "magic_state"])
def test_a_users_gate_is_not_mistaken_for_its_namesake(name):
    gate = Gate(name, 1, [])
    gate.definition = alone(library.XGate())
    assert only_outcome(measured(alone(gate))) == "1"


def test_a_composite_may_measure():
    inner = QuantumCircuit(2, 2)
    inner.x(0)
    inner.measure([0, 1], [0, 1])
    circuit = QuantumCircuit(3, 3)
    circuit.append(inner.to_instruction(), [1, 0], [2, 0])
    circuit.measure(1, 1)
    assert only_outcome(circuit) == "110"


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        (Gate("mystery", 2, []), "neither a definition nor a matrix"),
        (Instruction("mystery", 2, 0, []), "neither a definition nor a matrix"),
        (Instruction("reset_phase", 2, 0, []), "neither a definition nor a matrix"),
        (SaveStatevector(2), "save_statevector"),
        (library.RZZGate(float("nan")), "finite"),
        (MatrixOnly(np.ones((4, 4))), "unitary"),
    ],
)
def test_a_refusal_names_the_instruction_and_its_place(backend, operation, cause):
    circuit = QuantumCircuit(3, 1, name="mine")
    circuit.h(0)
    with circuit.if_test((0, 0)):
        circuit.append(operation, [2, 1])
    place = (
        rf"'{operation.name}' on qubits \[2, 1\] at instruction 0, inside 'if_else'.* 1 .*'mine'"
    )
    with pytest.raises(UnsupportedOperationError, match=place) as caught:
        backend.run(circuit)
    assert cause in str(caught.value)


def test_unbound_parameters_are_named(backend):
    with pytest.raises(ValueError, match=r"unbound parameters \['theta'\]"):
        backend.run(alone(library.RXGate(Parameter("theta"))))


def nested_definitions(depth, copies):
    lines = ['OPENQASM 2.0; include "qelib1.inc"; gate g0 a { x a; }']
    lines += [f"gate g{level + 1} a {{ {f'g{level} a; ' * copies}}}" for level in range(depth)]
    return qasm2.loads("\n".join([*lines, f"qreg q[1]; creg c[1]; g{depth} q[0]; measure q -> c;"]))


def test_nested_definitions_run_within_the_limits():
    assert only_outcome(nested_definitions(5, 3)) == "1"
    assert only_outcome(nested_definitions(95, 1)) == "1"
    with pytest.raises(TooCostlyError, match="nested"):
        NoisyMagicBackend().run(nested_definitions(150, 1))
    with pytest.raises(TooCostlyError, match="after unrolling is 1,099,511,627,77"):
        NoisyMagicBackend().run(nested_definitions(40, 2))
