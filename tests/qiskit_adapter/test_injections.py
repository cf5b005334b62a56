"""An injection comes only from a gate that the user wrote, and none is lost in silence."""

import io
import warnings
from math import pi, sqrt

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager, qpy, transpile
from qiskit.circuit import Parameter, library
from qiskit.circuit.random import random_clifford_circuit
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, random_clifford, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_noisymagic import EstimatorV2, InjectedT, MagicState, NoisyMagicBackend, SamplerV2
from tests.qiskit_adapter.helpers import assert_samples, measured, only_outcome

pytestmark = pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")

BASES = [None, ["r", "cz"], ["cx", "u"], ["cx", "rz", "sx"], ["rx", "ry", "rxx"]]


def with_basis(basis, **options):
    if basis is None:
        return NoisyMagicBackend(**options)
    model = NoiseModel(basis)
    model.add_all_qubit_readout_error([[0.9, 0.1], [0, 1]])
    return NoisyMagicBackend(noise_model=model, **options)


def holding(operation, spare=0):
    circuit = QuantumCircuit(operation.num_qubits + spare)
    circuit.append(operation, range(operation.num_qubits))
    return circuit


@pytest.mark.parametrize("prepare", [QuantumCircuit.initialize, QuantumCircuit.prepare_state])
def test_a_stabilizer_state_costs_nothing(backend, prepare):
    for state in (np.eye(8)[5], random_clifford(3, seed=1).to_matrix()[:, 0]):
        circuit = QuantumCircuit(3)
        circuit.barrier()
        prepare(circuit, state)
        plan = backend.plan(measured(holding(circuit.to_instruction())))
        assert (plan.t_count, plan.ideal_rotations) == (0, 0)
        chances = {f"{index:03b}": abs(entry) ** 2 for index, entry in enumerate(state)}
        assert_samples(measured(circuit), chances, magic_noise=0.1)


def test_a_preparation_on_used_qubits_is_qiskits_unitary():
    preparation = library.StatePreparation(np.array([1, 2j, 0, -2]) / 3)
    expected = abs(Operator(preparation).data) ** 2
    for wrap in (lambda gate: gate, lambda gate: holding(gate).to_instruction()):
        circuit = QuantumCircuit(2)
        circuit.x(1)
        circuit.append(wrap(preparation), [0, 1])
        chances = {f"{row:02b}": expected[row, 2] for row in range(4)}
        assert_samples(measured(circuit), chances, magic_noise=0.3)
    circuit = QuantumCircuit(2)
    with circuit.for_loop(range(2)):
        circuit.append(preparation, [0, 1])
    twice = abs(Operator(preparation).power(2).data[:, 0]) ** 2
    assert_samples(measured(circuit), {f"{row:02b}": twice[row] for row in range(4)})


def user_gate():
    circuit = QuantumCircuit(3, name="mine")
    circuit.t(0)
    circuit.ccx(0, 1, 2)
    circuit.append(library.UnitaryGate(library.CCXGate().to_matrix()), [0, 1, 2])
    return circuit.to_gate()


T_COUNTS = [
    (library.TGate(), 1),
    (library.RXGate(pi / 4), 1),
    (library.UGate(pi / 4, 0.3, pi / 4), 2),
    (library.RZZGate(pi / 4), 1),
    (library.CHGate(), 2),
    (library.CCXGate(), 7),
    (library.CCXGate(ctrl_state=1), 7),
    (library.MCPhaseGate(pi, 2), 7),
    (library.YGate().control(2, annotated=True), 7),
    (library.UnitaryGate(library.CSGate().to_matrix()), 3),
    (library.HalfAdderGate(1), 7),
    (user_gate(), 8),
    *[(library.MCXGate(controls), 0) for controls in (3, 4, 5)],
    (library.ZGate().control(4, annotated=False), 0),
    (library.RYGate(0.3).control(3, annotated=False), 0),
    (library.RXGate(0.3).control(4, annotated=True), 0),
    (library.UnitaryGate(library.CCXGate().to_matrix()), 0),
    (library.UnitaryGate(library.CHGate().to_matrix()), 0),
    (library.RVGate(0.3, 0.3, 0), 0),
    (library.DiagonalGate(np.exp(1j * np.array([0, pi / 4, 0.3, pi / 4 + 0.3]))), 0),
    (library.UCRYGate([0, pi / 2]), 0),
    (library.StatePreparation(np.eye(8)[5]), 0),
    (library.StatePreparation(np.eye(8)[5]).inverse(), 0),
    (library.Isometry(np.eye(8)[:, [5]], 0, 0).inverse(), 0),
    (library.Initialize(np.array([1, 0, 1, sqrt(2)]) / 2), 0),
]


@pytest.mark.parametrize(("gate", "t_count"), T_COUNTS, ids=lambda x: getattr(x, "name", None))
def test_a_t_count_depends_on_no_basis_level_or_spare_qubit(gate, t_count):
    circuit = holding(gate, spare=3)
    assert NoisyMagicBackend().plan(circuit).t_count == t_count
    for basis, level in zip(BASES * 2, [0, 0, 2, 0, 0, 2, 1, 0, 2, 1], strict=True):
        backend = with_basis(basis)
        compiled = transpile(circuit, backend, optimization_level=level)
        assert backend.plan(compiled).t_count == t_count, (basis, level)
        assert basis is None or all(len(part.qubits) < 3 for part in compiled.data)


@pytest.mark.parametrize("basis", BASES[1:], ids=str)
def test_a_rewritten_circuit_has_the_same_magic_noise(basis):
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    circuit.t(0)
    circuit.ccx(0, 1, 2)
    circuit.ry(pi / 4, 1)
    circuit.unitary(library.CSGate().to_matrix(), [1, 2])
    circuit.append(library.UGate(Parameter("a"), pi / 4, 0), [2])
    circuit.unitary(random_unitary(8, seed=1), [0, 1, 2])
    estimator = EstimatorV2(with_basis(basis, magic_noise=0.1), default_precision=0)
    compiled = transpile(circuit, estimator.backend, optimization_level=0)
    pubs = [(each, ["XYZ", "ZZI", "IIX"], [0.7]) for each in (circuit, compiled)]
    before, after = estimator.run(pubs).result()
    assert after.data.evs == pytest.approx(before.data.evs, abs=1e-9)


@pytest.mark.filterwarnings("ignore:Providing `coupling_map`")
@pytest.mark.parametrize("level", range(4))
def test_a_clifford_circuit_has_no_t_gate_after_any_transpile(level):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    device = GenericBackendV2(3, ["r", "cz"], coupling_map=[[0, 1], [1, 2]], seed=1)
    backends = [*map(with_basis, BASES), NoisyMagicBackend(noise_model=model)]
    backends.append(NoisyMagicBackend.from_backend(device, noise_model=None))
    short = QuantumCircuit(2)
    for step in (short.h, short.s, short.sdg, short.h):
        step(0)
    short.cx(0, 1)
    short.h(0)
    short.cx(0, 1)
    for circuit in (short, random_clifford_circuit(3, 30, seed=level)):
        compiled = [transpile(circuit, backend, optimization_level=level) for backend in backends]
        for basis in (["r", "cz"], ["h", "s", "t", "tdg", "cx"]):
            compiled.append(
                transpile(circuit, backends[0], basis_gates=basis, optimization_level=level)
            )
        for each in compiled:
            assert backends[0].plan(each).t_count == 0
            if each.num_qubits == circuit.num_qubits:
                assert Operator.from_circuit(each).equiv(Operator(circuit))


@pytest.mark.filterwarnings("ignore:Providing `coupling_map`")
def test_a_clifford_t_basis_makes_rotations_noisy(backend):
    basis = ["h", "s", "t", "tdg", "cx"]
    compiled = transpile(holding(library.RZGate(0.3)), backend, basis_gates=basis)
    plan = backend.plan(compiled)
    assert compiled.count_ops().keys() <= {*basis}
    assert plan.t_count > 10
    assert plan.ideal_rotations == 0
    mixed = holding(library.TGate())
    mixed.h(0)
    mixed.sdg(0)
    compiled = transpile(mixed, backend, basis_gates=basis, optimization_level=0)
    assert backend.plan(compiled).t_count == 1


@pytest.mark.filterwarnings("ignore:Providing `coupling_map`")
@pytest.mark.parametrize("level", range(4))
def test_optimizing_for_a_device_or_a_basis_keeps_a_lone_t_gate(backend, level):
    line = [[0, 1], [1, 2]]
    device = GenericBackendV2(3, coupling_map=line, seed=1)
    simulator = NoisyMagicBackend.from_backend(device, noise_model=None)
    for seed in range(3):
        circuit = random_clifford_circuit(3, 20, seed=seed)
        circuit.barrier()
        circuit.t(0)
        circuit.barrier()
        circuit.compose(random_clifford_circuit(3, 20, seed=seed + 3), inplace=True)
        options = {"optimization_level": level, "seed_transpiler": 1}
        for compiled in (
            transpile(circuit, simulator, **options),
            transpile(circuit, backend, basis_gates=["u", "cx"], **options),
            transpile(circuit, backend, basis_gates=["u", "cx"], coupling_map=line, **options),
        ):
            assert backend.plan(compiled).t_count == 1
            assert compiled.count_ops().keys() <= {"u", "cx", "rz", "sx", "x", "id", "barrier"}
            assert Operator.from_circuit(compiled).equiv(Operator(circuit))


def cancelling():
    circuit = QuantumCircuit(1)
    for step in (circuit.h, circuit.t, circuit.tdg, circuit.h):
        step(0)
    return circuit


WAYS_TO_RUN = [
    lambda b, c: b.run(c.measure_all(inplace=False)).result(),
    lambda b, c: b.plan(c),
    lambda b, c: b.error_rate(c.measure_all(inplace=False), expect={0: 0}),
    lambda b, c: SamplerV2(b).run([measured(c)]).result(),
    lambda b, c: EstimatorV2(b).run([(c, "Z" * c.num_qubits)]).result(),
    lambda b, c: EstimatorV2(b).run([(c, "Z" * c.num_qubits)], precision=0).result(),
    lambda b, c: BackendSamplerV2(backend=b).run([measured(c)]).result(),
    lambda b, c: BackendEstimatorV2(backend=b).run([(c, "Z" * c.num_qubits)]).result(),
]


@pytest.mark.parametrize(
    "compile_",
    [
        lambda c, b: transpile(c, b),
        lambda c, b: transpile(c, target=b.target),
        lambda c, b: transpile(c, b, translation_method="translator"),
        lambda c, b: transpile(c, basis_gates=["u", "cx"]),
        lambda c, b: transpile(c, AerSimulator()),
        lambda c, b: transpile(c, GenericBackendV2(2, seed=1)),
        lambda c, b: generate_preset_pass_manager(1, target=b.target).run(c),
    ],
)
def test_every_way_of_running_warns_after_any_lossy_transpile(compile_):
    backend = NoisyMagicBackend(magic_noise=0.1, shots=10)
    compiled = compile_(cancelling(), backend)
    for way in WAYS_TO_RUN:
        with pytest.warns(UserWarning, match="remove T gates"):
            way(backend, compiled)


def test_no_way_of_running_warns_where_nothing_can_be_lost():
    backend = NoisyMagicBackend(magic_noise=0.1, shots=10)
    for circuit in (cancelling(), transpile(cancelling(), backend, optimization_level=0)):
        for way in WAYS_TO_RUN:
            with warnings.catch_warnings(action="error", category=UserWarning):
                way(backend, circuit)


def stored(circuit):
    file = io.BytesIO()
    qpy.dump(circuit, file)
    return qpy.load(io.BytesIO(file.getvalue()))[0]


@pytest.mark.filterwarnings("ignore:Providing `coupling_map`")
def test_an_instructions_own_noise_is_kept_or_its_loss_is_told(backend):
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.append(InjectedT(1.0), [0])
    circuit.append(InjectedT(0.0).inverse(), [0])
    circuit.h(0)
    restored = stored(circuit)
    for kept in (restored.reverse_ops(), restored.inverse().reverse_ops().inverse()):
        for each in (kept, transpile(kept, backend, optimization_level=0)):
            assert_samples(measured(each), {"0": 0.5, "1": 0.5})
    for opened in (
        transpile(circuit, basis_gates=["u"], optimization_level=0),
        transpile(restored, backend, basis_gates=["u"], optimization_level=0),
        stored(circuit.decompose()),
    ):
        with pytest.warns(UserWarning, match="drops its noise"):
            backend.run(measured(opened)).result()
    with pytest.warns(UserWarning, match="drops its noise"):
        backend.plan(holding(MagicState()).decompose(), magic_noise=0.1)


@pytest.mark.parametrize("level", range(4))
def test_a_parameter_survives_another_scheduling_method(backend, level):
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.crx(theta := Parameter("theta"), 0, 1)
    compiled = transpile(circuit, backend, optimization_level=level, scheduling_method="default")
    assert only_outcome(measured(compiled.assign_parameters({theta: pi}))) == "11"


def test_thirty_controls():
    circuit = QuantumCircuit(31)
    circuit.x(range(30))
    circuit.mcx(list(range(30)), 30)
    assert only_outcome(measured(circuit), magic_noise=0.001, delta=0, max_seconds=5) == "1" * 31
