"""Gates and modifiers, against matrices written down from the specification and Braket's docs."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import library
from scipy.linalg import block_diag, expm, fractional_matrix_power

from noisymagic import Dephasing
from noisymagic.program.opcodes import CLIFFORD, ROTATE
from noisymagic_cli.openqasm.version3 import Version3
from noisymagic_cli.source import Source
from qiskit_noisymagic import NoisyMagicBackend

pytestmark = pytest.mark.filterwarnings("ignore:.*The global phase of U")

ONE, X, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])
Y, H = 1j * X @ Z, (X + Z) / np.sqrt(2)
SWAP = np.eye(4)[[0, 2, 1, 3]]


def matrix_of(body, width):
    """Multiply out the rotations that the reader wrote, with q[0] as the highest bit."""
    source = Source("c")
    source.append(f"qubit[{width}] q; {body}", "c", 1)
    program = Version3(source, False, []).read(Dephasing(0)).reading.program
    total = np.eye(2**width, dtype=complex)
    for opcode, a, b, c in program.code.tolist():
        if opcode == CLIFFORD:
            letters, angle = {b: c >> 2 & 3} | {a: c & 3}, (c >> 4) * np.pi / 2
        else:
            assert opcode == ROTATE
            entries = program.paulis.values[program.paulis.starts[a] : program.paulis.starts[a + 1]]
            letters, angle = {e >> 2: e & 3 for e in entries.tolist()}, program.site_angles[b]
        pauli = np.eye(1)
        for qubit in range(width):
            pauli = np.kron(pauli, [ONE, X, Z, Y][letters.get(qubit, 0)])
        total = np.cos(angle / 2) * total - 1j * np.sin(angle / 2) * pauli @ total
    return total


def assert_acts_as(statement, expected, definitions=""):
    width = len(expected).bit_length() - 1
    operands = ", ".join(f"q[{index}]" for index in range(width))
    found = matrix_of(f"{definitions} {statement} {operands};", width)
    phase = np.trace(expected.conj().T @ found) / len(found)
    np.testing.assert_allclose(found, expected * phase / abs(phase), atol=1e-7)


def turn(generator, angle):
    return expm(-0.5j * angle * generator)


def ctrl(matrix):
    return block_diag(np.eye(len(matrix)), matrix)


def negctrl(matrix):
    return block_diag(matrix, np.eye(len(matrix)))


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def axis(angle):
    return np.cos(angle) * X + np.sin(angle) * Y


def spec_u(theta, phi, lam):
    e = np.exp(1j * theta)
    return phase(phi) @ np.array([[1 + e, -1j * (1 - e)], [1j * (1 - e), 1 + e]]) @ phase(lam) / 2


SX = H @ phase(np.pi / 2) @ H
MATRICES = {
    "U(0.3, 0.4, 0.5)": spec_u(0.3, 0.4, 0.5),
    "u3(0.3, 0.4, 0.5)": turn(Z, 0.4) @ turn(Y, 0.3) @ turn(Z, 0.5),
    "u2(0.4, 0.5)": turn(Z, 0.4) @ turn(Y, np.pi / 2) @ turn(Z, 0.5),
    "u(0.3, 0.4, 0.5)": phase(0.4) @ turn(Y, 0.3) @ phase(0.5),
    "cu(0.3, 0.4, 0.5, 0.6)": ctrl(np.exp(0.6j) * phase(0.4) @ turn(Y, 0.3) @ phase(0.5)),
    "id": ONE,
    "y": Y,
    "h": H,
    "t": phase(np.pi / 4),
    "si": phase(-np.pi / 2),
    "sx": SX,
    "vi": SX.conj().T,
    "rz(0.3)": turn(Z, 0.3),
    "rx(7)": turn(X, 7),
    "u1(0.3)": phase(0.3),
    "phaseshift(4)": phase(4),
    "CX": ctrl(X),
    "ch": ctrl(H),
    "cv": ctrl(SX),
    "crz(0.3)": ctrl(turn(Z, 0.3)),
    "swap": SWAP,
    "ccnot": ctrl(ctrl(X)),
    "cphaseshift00(0.3)": np.diag(np.exp([0.3j, 0, 0, 0])),
    "cphaseshift01(0.3)": np.diag(np.exp([0, 0.3j, 0, 0])),
    "cphaseshift10(0.3)": np.diag(np.exp([0, 0, 0.3j, 0])),
    "iswap": SWAP @ np.diag([1, 1j, 1j, 1]),
    "pswap(0.3)": SWAP @ np.diag(np.exp([0, 0.3j, 0.3j, 0])),
    "xy(0.3)": turn(np.kron(X, X) + np.kron(Y, Y), -0.15),
    "yy(0.3)": turn(np.kron(Y, Y), 0.3),
    "ecr": (np.kron(X, ONE) - np.kron(Y, X)) / np.sqrt(2),
    "gpi(0.3)": axis(0.3),
    "gpi2(0.3)": turn(axis(0.3), np.pi / 2),
    "prx(0.3, 0.4)": turn(axis(0.4), 0.3),
    "ms(0.3, 0.4, 0.5)": turn(np.kron(axis(0.3), axis(0.4)), 0.5),
}


@pytest.mark.parametrize("gate", MATRICES)
def test_a_gate_has_its_matrix_and_under_controls_its_phase(gate):
    matrix = MATRICES[gate]
    assert_acts_as(gate, matrix)
    assert_acts_as(f"ctrl @ {gate}", ctrl(matrix))
    assert_acts_as(f"negctrl @ inv @ ctrl @ {gate}", negctrl(ctrl(matrix.conj().T)))
    assert_acts_as(f"ctrl @ pow(-2) @ {gate}", ctrl(np.linalg.matrix_power(matrix, -2)))


@pytest.mark.parametrize(
    ("statement", "matrix"),
    [
        ("ctrl @ gphase(0.3)", phase(0.3)),
        ("negctrl(2) @ gphase(0.3)", np.diag(np.exp([0.3j, 0, 0, 0]))),
        ("ctrl @ pow(0.5) @ gphase(5)", phase(2.5 - np.pi)),
        ("ctrl @ pow(0.5) @ x", ctrl(SX)),
        ("ctrl @ pow(0.5) @ inv @ z", ctrl(phase(np.pi / 2))),
        ("ctrl @ inv @ pow(0.5) @ z", ctrl(phase(-np.pi / 2))),
        ("pow(0.5) @ p(4)", phase(2 - np.pi)),
        ("ctrl @ pow(0.3) @ rx(7)", ctrl(fractional_matrix_power(turn(X, 7), 0.3))),
        ("pow(0.5) @ swap", block_diag(1, SX, 1)),
        ("ctrl @ flip", ctrl(X)),
        ("ctrl(2) @ both(0.3)", ctrl(ctrl(np.exp(0.3j) * negctrl(X) @ np.kron(H, ONE)))),
        ("ctrl @ pow(3) @ twist", ctrl(np.linalg.matrix_power(phase(np.pi / 4) @ H, 3))),
        ("pow(2 ** 20 + 1) @ flip", X),
        ("pow(0) @ twist", ONE),
        ("ladder", turn(X, 0.6)),
    ],
)
def test_modifiers_follow_the_specification(statement, matrix):
    definitions = """
        gate flip a { U(pi, 0, pi) a; gphase(-pi / 2); }
        gate both(f) a, b { h a; negctrl @ flip a, b; gphase(f); }
        gate twist a { h a; t a; }
        gate ladder a { for int i in [1:3] { rx(i / 10.0) a; } }
    """
    assert_acts_as(statement, matrix, definitions)


@pytest.mark.parametrize(
    ("statement", "gate"),
    [
        ("ccx", library.CCXGate()),
        ("ctrl(2) @ x", library.CCXGate()),
        ("negctrl @ ctrl @ x", library.XGate().control(2, ctrl_state=2, annotated=False)),
        ("ctrl(4) @ x", library.MCXGate(4)),
        ("ctrl(2) @ z", library.CCZGate()),
        ("ctrl @ s", library.CSGate()),
        ("ctrl @ h", library.CHGate()),
        ("ctrl @ swap", library.CSwapGate()),
        ("inv @ t", library.TdgGate()),
        ("pow(2) @ t", library.TGate().power(2)),
        ("pow(0.25) @ z", library.ZGate().power(0.25)),
        ("U(pi / 4, 0, pi / 4)", library.UGate(np.pi / 4, 0, np.pi / 4)),
    ],
)
def test_a_gate_has_the_t_count_that_it_has_from_python(plan, statement, gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    operands = ", ".join(f"q[{index}]" for index in range(gate.num_qubits))
    found = plan(f"qubit[{gate.num_qubits}] q; {statement} {operands};")
    assert found["t_count"] == NoisyMagicBackend().plan(circuit).t_count


def test_a_power_of_a_files_own_gate_repeats_its_t_gates(plan):
    assert plan("gate g a { h a; t a; } qubit q; pow(5) @ g q;")["t_count"] == 5


def test_phases_that_cancel_cost_no_magic(plan):
    own_h = "gate g a { U(pi / 2, 0, pi) a; gphase(-pi / 4); } qubit[2] q; ctrl @ g q[0], q[1];"
    assert (
        plan(own_h)["t_count"] == plan("qubit[2] q; ctrl @ u(pi / 2, 0, pi) q[0], q[1];")["t_count"]
    )


def test_a_defined_gate_may_be_a_matchgate_though_its_parts_are_not(counts):
    found = counts(
        "gate hop a, b { s a; s b; h a; cx a, b; cx b, a; h b; } qubit[5] q;"
        "nm_fermion_magic_state q[0], q[1], q[2], q[3]; hop q[3], q[4];",
        "--measure-all",
    )
    assert set(found) == {"00011", "10100"}
