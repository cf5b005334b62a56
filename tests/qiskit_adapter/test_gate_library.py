"""Qiskit's whole gate library: each gate's effect, and where a model's errors land, against Aer."""

import inspect
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Instruction, library
from qiskit.quantum_info import Pauli, SparsePauliOp, random_statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_ibm_runtime.circuit import MidCircuitMeasure

from qiskit_noisymagic import EstimatorV2, NoisyMagicBackend
from tests.qiskit_adapter.helpers import aer_counts, between_rotations, measured, only_outcome

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")

ANGLES = [0.7, -2.1, 1.3, 0.4]
AER_NAMES = set(AerSimulator().configuration().basis_gates)


def labelled(gate):
    gate = gate.to_mutable()
    gate.label = "mine"
    return gate


def unitaries(count):
    return [random_unitary(2, seed=seed).data for seed in range(count)]


def library_gates():
    standard = library.get_standard_gate_name_mapping().values()
    yield from (
        gate.base_class(*ANGLES[: len(gate.params)])
        for gate in standard
        if isinstance(gate, Gate) and gate.num_qubits
    )
    yield from [library.C3XGate(), library.C4XGate(), library.MCXGate(5), library.MCXGrayCode(5)]
    yield from [
        library.MCXVChain(3),
        library.MCXRecursive(3),
        library.MCMTGate(library.ZGate(), 2, 2),
    ]
    yield from [library.MCPhaseGate(0.7, 2), library.MCPhaseGate(0.7, 5), library.MCU1Gate(0.7, 2)]
    yield from [library.CXGate(ctrl_state=0), library.MCXGate(3, ctrl_state=2)]
    yield from [library.CRYGate(0.7, ctrl_state=0), library.CSdgGate(ctrl_state=0)]
    for base in (library.ZGate(), library.HGate(), library.SXdgGate(), library.RZXGate(0.7)):
        yield from [base.control(2, annotated=False), base.control(2, ctrl_state=1, annotated=True)]
    for base in (library.YGate(), library.RXGate(0.7), library.SwapGate()):
        gate = base.control(2, annotated=False)
        gate.name = f"mc{base.name}"  # as Aer knows it
        yield gate
    diagonal = library.DiagonalGate(np.exp(1j * np.arange(8) ** 2))
    yield from [diagonal, labelled(diagonal), labelled(library.CXGate())]
    yield from (library.UnitaryGate(random_unitary(size, seed=1)) for size in (2, 4, 8))
    yield labelled(library.UnitaryGate(random_unitary(4, seed=2)))
    yield from (library.Initialize(x) for x in ("1", "r-", 2, random_statevector(4, seed=1)))
    yield from (library.StatePreparation(x) for x in ("1+", random_statevector(4, seed=1)))
    yield library.Isometry(random_unitary(4, seed=1).data[:, :2], 0, 0)
    yield library.MCGupDiag(unitaries(1)[0], 1, 0, 0)
    yield library.UCGate(unitaries(4))
    yield from (kind(ANGLES) for kind in (library.UCRXGate, library.UCRYGate, library.UCRZGate))
    yield library.UCPauliRotGate(ANGLES, "Y")
    yield from [library.PauliGate("XYZ"), library.RVGate(*ANGLES[:3]), library.MSGate(3, 0.7)]
    yield from [library.PermutationGate([2, 0, 1]), library.LinearFunction([[1, 1], [0, 1]])]
    yield library.PauliEvolutionGate(SparsePauliOp(["XXI", "ZZY"], [0.3, -0.5]), 0.9)
    yield library.HamiltonianGate(Pauli("XY").to_matrix() + Pauli("ZI").to_matrix(), 0.7)
    yield from [library.AndGate(3), library.OrGate(2), library.BitwiseXorGate(2, 1)]
    yield from [
        library.InnerProductGate(2),
        library.QFTGate(3),
        library.GraphStateGate([[0, 1], [1, 0]]),
    ]
    yield from [library.FullAdderGate(1), library.HalfAdderGate(2), library.ModularAdderGate(2)]
    yield from [library.MultiplierGate(1), library.IntegerComparatorGate(3, 5)]
    yield from [library.ExactReciprocalGate(2, 0.5), library.LinearPauliRotationsGate(2, 0.7, 0.1)]
    yield library.LinearAmplitudeFunctionGate(2, 0.5, 0.1, (0, 1), (0, 1))
    yield library.PiecewiseLinearPauliRotationsGate(2, [0, 2], [0.5, 0.2], [0.1, 0.3])
    yield library.PiecewisePolynomialPauliRotationsGate(2, [0, 2, 4], [[0.1, 0.5], [0.3, 0.2]])
    yield library.PiecewiseChebyshevGate(np.sin, 2, 1, [0, 4])
    yield library.PolynomialPauliRotationsGate(2, [0.1, 0.2, 0.3])
    yield library.QuadraticFormGate(2, np.array([[1, 1], [0, 1]]))
    yield from [library.PhaseOracleGate("a & ~b"), library.BitFlipOracleGate("a | b")]
    yield from [library.UniformSuperpositionGate(5, 3), library.WeightedSumGate(2, [1, 2])]
    if hasattr(library, "PauliProductRotationGate"):
        yield library.PauliProductRotationGate(Pauli("XYZ"), 0.7)


with warnings.catch_warnings(action="ignore"):
    GATES = list(library_gates())


def test_no_gate_of_the_library_is_left_out():
    kinds = {k for _, k in inspect.getmembers(library, inspect.isclass) if issubclass(k, Gate)}
    missing = {kind for kind in kinds if not any(isinstance(gate, kind) for gate in GATES)}
    assert missing == {library.GlobalPhaseGate}


def random_model(gate, rng):
    """Return unequal Pauli errors on the gate itself, if Aer has it, and on what it may become."""
    widths = {"x": 1, "sx": 1, "rz": 1, "reset": 1, "cx": 2}
    if gate.name in AER_NAMES:
        widths |= {gate.name: gate.num_qubits, "mine": gate.num_qubits}
    model = NoiseModel(["u", "rz", "sx", "cx"])
    for name, width in widths.items():
        letters = "".join(rng.choice(list("XYZ"), width))
        chance = rng.uniform(0.2, 0.4) if name in (gate.name, "mine") else rng.uniform(0.001, 0.01)
        error = pauli_error([(letters, chance), ("I" * width, 1 - chance)])
        model.add_all_qubit_quantum_error(error, name)
    return model


def assert_same_state(ours, theirs, model):
    rng = np.random.default_rng(0)
    observables = ["".join(rng.choice(list("IXYZ"), ours.num_qubits)) for _ in range(4)]
    observables += [("Z" + "I" * q).rjust(ours.num_qubits, "I") for q in range(ours.num_qubits)]
    estimator = EstimatorV2(NoisyMagicBackend(noise_model=model, delta=0), default_precision=0)
    values = estimator.run([(ours, observables)]).result()[0].data.evs
    # Aer's density matrix lacks some gates, and the mean of its trajectories has sampling noise.
    dense = AerSimulator(method="density_matrix")
    exact = set(theirs.count_ops()) <= set(dense.configuration().basis_gates)
    shots = 1 if exact else 4000
    theirs = theirs.copy()
    theirs.save_density_matrix()
    aer = dense if exact else AerSimulator(method="statevector", max_parallel_threads=1)
    result = aer.run(theirs, noise_model=model, shots=shots, seed_simulator=1).result()
    state = result.data()["density_matrix"]
    expected = [state.expectation_value(Pauli(label)).real for label in observables]
    assert values == pytest.approx(expected, abs=1e-8 if exact else 2.5 / shots**0.5)


@pytest.mark.parametrize(
    "gate",
    [pytest.param(gate, marks=[pytest.mark.slow] * (gate.num_qubits > 3)) for gate in GATES],
    ids=lambda gate: gate.name,
)
def test_a_gate_and_its_errors_act_as_in_aer(gate):
    circuit = between_rotations(gate)
    if isinstance(gate, library.WeightedSumGate):
        circuit.add_bits(QuantumCircuit(2).qubits)  # Qiskit's synthesis needs spare qubits.
    model = random_model(gate, np.random.default_rng(GATES.index(gate)))
    if gate.name.partition("_o")[0] in AER_NAMES:
        assert_same_state(circuit, circuit, model)
    else:
        plain = transpile(circuit, basis_gates=["u", "cx", "reset"], optimization_level=0)
        assert_same_state(circuit, plain, None)
    ours = transpile(circuit, NoisyMagicBackend(noise_model=model), optimization_level=0)
    if isinstance(gate, library.FullAdderGate | library.ModularAdderGate | library.MultiplierGate):
        # We keep the T gates of the definition, where Qiskit would pick another construction.
        circuit = circuit.decompose(gate.name)
    theirs = transpile(circuit, AerSimulator(noise_model=model), optimization_level=0)
    assert_same_state(ours, theirs, model)


def test_aers_own_multiplexer_and_measurement():
    circuit = QuantumCircuit(3, 3)
    circuit.x(1)
    swap = library.SwapGate().to_matrix()
    matrices = [swap, np.eye(4)[[1, 2, 3, 0]].T + 0j]
    circuit.append(Instruction("multiplexer", 3, 0, matrices), [0, 2, 1])
    circuit.append(Instruction("measure", 3, 3, []), [2, 1, 0], [0, 1, 2])
    assert aer_counts(circuit, shots=5) == {only_outcome(circuit): 5} == {"110": 5}


def test_ibms_mid_circuit_measurement(backend):
    circuit = QuantumCircuit(1, 2)
    for bit in range(2):
        circuit.x(0)
        circuit.append(MidCircuitMeasure(), [0], [bit])
    assert only_outcome(circuit) == only_outcome(transpile(circuit, backend)) == "01"


def test_a_run_of_general_matrices_takes_nine_rotations_each(backend):
    circuit = library.quantum_volume(4, seed=1)
    assert backend.plan(measured(circuit)).ideal_rotations == 9 * 8 + 3 * 4
    circuit.h(0)
    circuit.compose(library.quantum_volume(3, seed=2), [3, 0, 2], inplace=True)
    assert_same_state(circuit, circuit, None)
