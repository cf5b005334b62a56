import numpy as np
import pytest

from noisymagic import TooCostlyError
from noisymagic.noise import Dephasing
from noisymagic.program.builder import ProgramBuilder
from noisymagic.qubits.dense.reference import reference_shot

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def bits_of(builder, max_seconds=100.0, max_memory_bytes=1e9):
    program = builder.finish()
    packed = reference_shot(program, max_seconds, max_memory_bytes)
    return np.unpackbits(packed, count=len(program.classical.outputs), bitorder="little").tolist()


@pytest.mark.parametrize("seed", range(40))
def test_each_outcome_in_turn_is_the_likelier_one_of_a_noiseless_state_vector(seed):
    rng = np.random.default_rng(seed)
    builder, qubits = ProgramBuilder(4, Dephasing(0.9)), range(4)
    state, expected = np.eye(16, dtype=complex)[0], []
    for _ in range(40):
        letters = "".join(rng.permutation([*rng.choice(list("IIXYZ"), 3), rng.choice(list("XZ"))]))
        axis = np.eye(1)
        for letter in letters:
            axis = np.kron(axis, PAULIS[letter])
        builder.pauli_channel({letters: 0.9}, qubits)
        if rng.random() < 0.6:
            angle = rng.integers(8) * np.pi / 4 if seed % 2 else rng.uniform(-3, 3)
            builder.rotate(letters, qubits, angle)
            state = np.cos(angle / 2) * state - 1j * np.sin(angle / 2) * axis @ state
            continue
        (bit,) = builder.new_bits(1, output=True)
        builder.measure(letters, qubits, bit)
        builder.misread([bit], np.array([[0.1, 0.9], [0.9, 0.1]]))
        expected.append(int(np.vdot(state, axis @ state).real < -1e-9))
        state = state + (-1) ** expected[-1] * axis @ state
        state /= np.linalg.norm(state)
        if rng.random() < 0.3:
            builder.feedback("X", [0], bit)
            state = np.roll(state, 8 * expected[-1])
    assert bits_of(builder) == expected


def test_a_register_beyond_the_limits_is_refused_with_a_way_out():
    builder, rng = ProgramBuilder(40, Dephasing(0)), np.random.default_rng(0)
    for _ in range(100):
        builder.rotate("".join(rng.choice(list("XYZ"), 40)), range(40), 0.3)
    for qubit, bit in enumerate(builder.new_bits(40, output=True)):
        builder.measure("Z", [qubit], bit)
    with pytest.raises(TooCostlyError, match="raw=True"):
        bits_of(builder)
