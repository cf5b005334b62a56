"""What the translator writes for each gate, against the gate's unitary."""

import cirq
import numpy as np
import pytest

from cirq_noisymagic import FermionMagicState, InjectedT, NoisyMagicSampler, gadgetize
from cirq_noisymagic.translate import write_circuit
from noisymagic import Dephasing, UnsupportedOperationError
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.cliffords import CLIFFORDS
from tests.cirq_adapter.helpers import assert_matches_cirq, counts, only_outcome, sample
from tests.statistics import assert_fits


class UnitaryBuilder(ProgramBuilder):
    """Also multiplies up the rotations that it is given."""

    def __init__(self, width):
        super().__init__(width, Dephasing(0))
        self.unitary = np.eye(2**width)

    def clifford(self, name, first, second=0):
        for letters, quarter_turns in CLIFFORDS[name]:
            self.rotate(letters, (first, second)[: len(letters)], quarter_turns * np.pi / 2)

    def rotate(self, letters, qubits, angle, noise=None):
        super().rotate(letters, qubits, angle, noise)
        placed = dict(zip(qubits, letters, strict=True))
        string = cirq.DensePauliString([placed.get(q, "I") for q in range(self.num_qubits)])
        turned = cirq.unitary(string) @ self.unitary
        self.unitary = np.cos(angle / 2) * self.unitary - 1j * np.sin(angle / 2) * turned


def translated(gate):
    """Check the gate, on qubits in reverse order, and return (injections, ideal rotations)."""
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    circuit = cirq.Circuit(cirq.I.on_each(qubits), gate.on(*reversed(qubits)))
    builder = UnitaryBuilder(len(qubits))
    write_circuit(builder, circuit, cirq.NO_NOISE)
    cirq.testing.assert_allclose_up_to_global_phase(builder.unitary, circuit.unitary(), atol=1e-7)
    program = builder.finish()
    return program.t_count, program.ideal_rotations


class OnlyAMatrix(cirq.Gate):
    def __init__(self, matrix):
        self.matrix = np.asarray(matrix)

    def _num_qubits_(self):
        return len(self.matrix).bit_length() - 1

    def _unitary_(self):
        return self.matrix


class TwoTs(cirq.testing.SingleQubitGate):
    def _decompose_(self, qubits):
        return [cirq.T(*qubits)] * 2


class Arithmetic(cirq.ArithmeticGate):
    def __init__(self, function, *registers):
        self.function, self._registers = function, registers

    def registers(self):
        return self._registers

    def with_registers(self, *registers):
        return Arithmetic(self.function, *registers)

    def apply(self, *values):
        return self.function(*values)


def random_matrix(width):
    return cirq.testing.random_unitary(2**width, random_state=width)


POWERS = [
    *(cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.XX, cirq.YY, cirq.ZZ, cirq.SWAP, cirq.ISWAP),
    *(cirq.CX, cirq.CY, cirq.CZ, cirq.CCX, cirq.CCY, cirq.CCZ),
    cirq.XPowGate(global_shift=0.3),
    cirq.PauliInteractionGate(cirq.X, True, cirq.Y, False),
    *(cirq.PhasedXPowGate(phase_exponent=phase) for phase in (0.1, 0.25)),
    *(cirq.PhasedISwapPowGate(phase_exponent=phase) for phase in (0.1, 0.125, 0.25)),
    cirq.PhaseGradientGate(num_qubits=3, exponent=1),
    cirq.PauliStringPhasorGate(-cirq.DensePauliString("XYZ"), exponent_neg=0.7, exponent_pos=-0.3),
]
TABLEAU = cirq.CliffordGate.from_op_list(
    [cirq.H(cirq.q(0)), cirq.CX(cirq.q(0), cirq.q(6)), cirq.S(cirq.q(6))], cirq.LineQubit.range(7)
)
A = cirq.LineQubit(0)
SHUFFLED = np.random.default_rng(1).permutation(16).tolist()
# Each gate with its injections and ideal rotations, or None where the count is not promised.
COUNTED = [
    (cirq.T, 1, 0),
    (cirq.Z**-1.75, 1, 0),
    (cirq.Z**0.75, 1, 0),
    (cirq.Z ** (1e9 + 0.25), 1, 0),
    (cirq.X**0.25, 1, 0),
    (cirq.rz(np.pi / 4), 1, 0),
    (cirq.rz(11 * np.pi / 2), 0, 0),
    (cirq.Z ** (0.5 + 1e-12), 0, 0),
    (cirq.rx(1e-6), 0, 1),
    (cirq.ry(0.3), 0, 1),
    (cirq.ms(0.3), 0, 1),
    (InjectedT() ** -1, 1, 0),
    (cirq.XX, 0, 0),
    (cirq.CZ**0.5, 3, 0),
    (cirq.TOFFOLI, 7, 0),
    (cirq.CCZ, 7, 0),
    (cirq.CSWAP, 7, 0),
    (cirq.X.controlled(2, control_values=[0, 1]), 7, 0),
    (cirq.Y.controlled(control_values=[0]), 0, 0),
    (cirq.H.controlled(), 2, 0),
    (cirq.H.controlled(control_values=[False]), 2, 0),
    (cirq.X.controlled(3), 0, 15),
    (cirq.rx(0.3).controlled(), 0, 2),
    (cirq.MatrixGate(random_matrix(1)).controlled(2), 0, None),
    (cirq.ISWAP.controlled(), None, None),
    (cirq.givens(0.3), 0, 2),
    (cirq.riswap(0.3), 0, 2),
    (cirq.ISWAP**0.5, 2, 0),
    (cirq.PhasedISwapPowGate(phase_exponent=0.125, exponent=0.3), 0, None),
    (cirq.PhasedXPowGate(phase_exponent=0.25), 0, 0),
    (cirq.PhasedXPowGate(phase_exponent=0.25, exponent=0.3), 0, 3),
    (cirq.H**0.3, 0, 3),
    (cirq.PhasedXZGate(x_exponent=0, z_exponent=0.25, axis_phase_exponent=0.1), 1, 0),
    (cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.2, axis_phase_exponent=0.1), 0, 3),
    (cirq.FSimGate(np.pi / 2, np.pi / 6), 0, 3),
    (cirq.FSimGate(0.3, 0), 0, 2),
    (cirq.PhasedFSimGate(0.1, 0.2, 0.3, 0.4, 0.6), 0, None),
    (cirq.DensePauliString("XIYZ", coefficient=1j), 0, 0),
    (cirq.MutableDensePauliString("XZ"), 0, 0),
    (cirq.DiagonalGate([0, 0, 0, np.pi / 2]), 3, 0),
    (cirq.TwoQubitDiagonalGate([0.1, 0.2, 0.4, 0.8]), 0, 3),
    (cirq.ThreeQubitDiagonalGate([0] * 7 + [np.pi]), 7, 0),
    (cirq.BooleanHamiltonianGate(["a", "b"], ["a ^ b"], 0.3), 0, 1),
    (cirq.QuantumFourierTransformGate(3), None, None),
    (cirq.QubitPermutationGate([2, 0, 1]), 0, 0),
    (cirq.UniformSuperpositionGate(3, 2), 0, None),
    (cirq.ParallelGate(cirq.T, 3), 3, 0),
    (cirq.SingleQubitCliffordGate.X_sqrt, 0, 0),
    (TABLEAU, 0, 0),
    (cirq.IdentityGate(3), 0, 0),
    (cirq.WaitGate(cirq.Duration(nanos=1)), 0, 0),
    (cirq.GlobalPhaseGate(1j), 0, 0),
    (cirq.MatrixGate(np.array([[1j]])), 0, 0),
    (cirq.MatrixGate(cirq.unitary(cirq.rx(1e-6))), 0, 1),
    (cirq.MatrixGate(cirq.unitary(cirq.ISWAP)), 0, 0),
    (cirq.MatrixGate(np.kron(cirq.unitary(cirq.T), cirq.unitary(cirq.H))), 1, 0),
    *((cirq.MatrixGate(random_matrix(width)), 0, None) for width in (1, 2, 3)),
    (OnlyAMatrix(random_matrix(2)), 0, 15),
    (OnlyAMatrix(cirq.unitary(cirq.CCZ)), 7, 0),
    (Arithmetic(lambda x: x + 1, [2, 2]), 0, 0),
    (Arithmetic(lambda x: x + 1, [2] * 3), 0, None),
    (Arithmetic(lambda x, y, k: x + k * y, [2] * 3, [2] * 2, 3), 0, None),
    (Arithmetic(lambda x: SHUFFLED[x], [2] * 4), 0, None),
    # Neither a matrix nor a decomposition that is only one of many may invent an injection.
    (cirq.MatrixGate(cirq.Circuit(cirq.T(A), cirq.rx(0.3)(A), cirq.T(A)).unitary()), 0, 3),
    (cirq.MatrixGate(cirq.unitary(cirq.ISWAP**0.5)), 0, None),
    (cirq.MatrixGate(cirq.unitary(cirq.qft(*cirq.LineQubit.range(3)))), 0, None),
    (cirq.MatrixGate(cirq.unitary(cirq.ISWAP**0.5)).controlled(), 0, None),
    (cirq.DiagonalGate([0, 0.3, np.pi / 4, np.pi / 4 + 0.3]), 0, 2),
    (cirq.givens(0.3).controlled(), 0, None),
    (cirq.PhasedXPowGate(phase_exponent=0.25, exponent=0.3).controlled(), 0, None),
    (cirq.SWAP.controlled(3), 0, None),
    (TwoTs(), 2, 0),
    (cirq.inverse(TwoTs()), 2, 0),
]
if hasattr(cirq, "PauliRotationGate"):
    COUNTED += [(cirq.PauliRotationGate("XIY", np.pi / 8), 1, 0)]


@pytest.mark.parametrize("gate", POWERS, ids=lambda gate: type(gate).__name__)
def test_powers(gate):
    for exponent in (1, -1, 0.5, 0.25, 0.37, 2, -9.2):
        translated(gate**exponent)


@pytest.mark.parametrize("case", COUNTED, ids=lambda case: type(case[0]).__name__)
def test_unitary_and_magic_count(case):
    gate, *promised = case
    for count, expected in zip(translated(gate), promised, strict=True):
        assert expected in (None, count)


def test_no_gate_of_cirq_is_left_out():
    tested = [*POWERS, *(gate**0.5 for gate in POWERS), *(gate for gate, _, _ in COUNTED)]
    kinds = [k for k in vars(cirq).values() if isinstance(k, type) and issubclass(k, cirq.Gate)]
    missing = {k.__name__ for k in kinds if not any(isinstance(gate, k) for gate in tested)}
    assert {name for name in missing if not name.endswith(("Channel", "MeasurementGate"))} == set()


def test_a_wide_phasor_is_one_injection():
    qubits = cirq.LineQubit.range(80)
    phasor = cirq.PauliStringPhasor(cirq.PauliString(cirq.X.on_each(qubits)), exponent_neg=0.25)
    plan = NoisyMagicSampler().plan(cirq.Circuit(phasor, cirq.measure(*qubits)))
    assert (plan.t_count, plan.ideal_rotations) == (1, 0)


def test_many_controls_have_no_injection_whatever_their_number():
    for controls in (3, 5, 6, 30):
        qubits = cirq.LineQubit.range(controls + 1)
        flip = cirq.X(qubits[-1]).controlled_by(*qubits[:-1])
        circuit = cirq.Circuit(cirq.X.on_each(qubits[:-1]), flip, cirq.measure(qubits[-1], key="m"))
        assert NoisyMagicSampler().plan(circuit).t_count == 0
        assert gadgetize(circuit) == circuit
        assert only_outcome(circuit) == {"m": [[1]]}


@pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")
@pytest.mark.parametrize("target", [cirq.Y, cirq.H**0.3, cirq.MatrixGate(1j * random_matrix(1))])
def test_a_gate_under_many_controls_keeps_its_phase(target):
    qubits = cirq.LineQubit.range(6)
    gate = target.controlled(5, control_values=[1, 0, True, 1, 0])
    turns = [
        cirq.ry(2.5 if value else 0.6)(q)
        for q, value in zip(qubits, [1, 0, 1, 1, 0, 1], strict=True)
    ]
    circuit = cirq.Circuit(turns, gate(*qubits), cirq.X(qubits[1]) ** 0.1, gate(*qubits))
    sums = [pauli(qubit) for qubit in qubits for pauli in (cirq.X, cirq.Y)]
    wanted = cirq.Simulator(dtype=np.complex128).simulate_expectation_values(circuit, sums)
    values = NoisyMagicSampler(0.2).simulate_expectation_values(circuit, sums)
    np.testing.assert_allclose(values, wanted, atol=1e-9)


def test_a_matrix_in_single_precision():
    qubits, matrix = cirq.LineQubit.range(2), random_matrix(2).astype(np.complex64)
    circuit = cirq.Circuit(
        cirq.MatrixGate(matrix, unitary_check_atol=1e-6)(*qubits), cirq.measure(qubits)
    )
    expected = dict(zip(np.ndindex(2, 2), np.abs(matrix[:, 0].astype(complex)) ** 2, strict=True))
    assert_fits(counts(sample(circuit)), expected)


def test_an_arithmetic_gate_on_eight_qubits():
    qubits = cirq.LineQubit.range(8)
    add_one = Arithmetic(lambda x: x + 1, [2] * 8).on(*qubits)
    circuit = cirq.Circuit(
        cirq.X(qubits[6]), cirq.H(qubits[7]), add_one, cirq.measure(qubits, key="m")
    )
    assert_fits(sample(circuit, 500).histogram(key="m"), {3: 0.5, 4: 0.5})


@pytest.mark.filterwarnings("ignore::noisymagic.IdealRotationWarning")
@pytest.mark.parametrize(
    ("amplitudes", "stabilizer"),
    [
        (np.eye(8)[5], True),
        (np.array([1, 0, 0, 1j]) / np.sqrt(2), True),
        (np.array([1, np.exp(0.25j * np.pi)]) / np.sqrt(2), False),
        (random_matrix(3)[0].astype(np.complex64), False),
    ],
)
def test_state_preparation_resets_and_is_ideal(amplitudes, stabilizer):
    gate = cirq.StatePreparationChannel(amplitudes)
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    circuit = cirq.Circuit(cirq.H(qubits[0]), gate(*qubits[::-1]), cirq.H(qubits[0]))
    circuit += cirq.measure(qubits)
    plan = NoisyMagicSampler(0.3).plan(circuit)
    assert plan.t_count == 0 and (plan.ideal_rotations == 0) == stabilizer
    assert_matches_cirq(circuit, magic_noise=0.3)


def test_a_wide_matrix_in_a_fermionic_circuit_is_refused_as_no_matchgate():
    modes = cirq.LineQubit.range(4)
    wide = cirq.MatrixGate(cirq.unitary(cirq.CCZ))(*modes[:3])
    with pytest.raises(UnsupportedOperationError, match="matchgates"):
        sample(cirq.Circuit(FermionMagicState()(*modes), wide, cirq.measure(modes)))


def test_a_phasor_leaves_its_identity_letters_alone():
    a, b = cirq.LineQubit.range(2)
    phasor = cirq.PauliStringPhasorGate(cirq.DensePauliString("XI"), exponent_neg=1)
    circuit = cirq.Circuit(cirq.H(b), phasor(a, b), cirq.H(b), cirq.measure(a, b, key="m"))
    assert only_outcome(circuit) == {"m": [[1, 0]]}


def test_pauli_strings_and_controlled_subcircuits():
    a, b, c = cirq.LineQubit.range(3)
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(b), cirq.CNOT(b, c)))
    circuit = cirq.Circuit(
        cirq.Z(c) * cirq.X(b), cirq.H(a), inner.controlled_by(a), cirq.measure(a, b, c, key="m")
    )
    assert_matches_cirq(circuit)


class ParityByAncilla(cirq.testing.TwoQubitGate):
    def _decompose_with_context_(self, qubits, context):
        (ancilla,) = context.qubit_manager.qalloc(1)
        copy = cirq.CNOT(qubits[0], ancilla)
        return [copy, cirq.CNOT(ancilla, qubits[1]), copy]


def test_definitions_may_allocate_ancillas():
    a, b, c = cirq.LineQubit.range(3)
    gate = ParityByAncilla()
    circuit = cirq.Circuit(cirq.X(a), gate(a, b), gate(b, c), cirq.measure(a, b, c, key="m"))
    assert only_outcome(circuit) == {"m": [[1, 1, 1]]}
    assert NoisyMagicSampler().plan(circuit).num_qubits == 4


@pytest.mark.parametrize(
    ("gate", "cause"),
    [
        (cirq.Z ** float("nan"), "finite"),
        (2 * cirq.DensePauliString("XX"), "coefficient of size 1"),
        (OnlyAMatrix(np.diag([1, 2])), "must be unitary"),
        (OnlyAMatrix(np.eye(1024)), "9 qubits at most.*_decompose_"),
        (Arithmetic(lambda x: x // 2, [2] * 3), "not reversible"),
        (Arithmetic(lambda x: x, [2] * 17), "16 qubits at most"),
        (cirq.testing.SingleQubitGate(), "no unitary, decomposition or Kraus"),
    ],
)
def test_bad_gates_are_refused(gate, cause):
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    with pytest.raises(UnsupportedOperationError, match=f"(?s)in moment 0.*{cause}"):
        NoisyMagicSampler().plan(cirq.Circuit(gate(*qubits), cirq.measure(*qubits)))
