"""General matrices and amplitudes as rotations, against the product of those rotations."""

import math
from functools import reduce

import numpy as np
import pytest
from qiskit.quantum_info import Operator, random_clifford, random_statevector, random_unitary
from scipy.linalg import block_diag

from noisymagic import UnsupportedOperationError
from noisymagic.program.kak import euler_angles, is_general, kak_forms
from noisymagic.program.ops import eighth_turns
from noisymagic.program.states import state_rotations
from noisymagic.program.synthesis import diagonal_rotations, matrix_rotations

PAULIS = {letter: Operator.from_label(letter).data for letter in "IXYZ"}
H, T = Operator.from_label("H").data, Operator.from_label("T").data


def product(rotations, width):
    total = np.eye(2**width, dtype=complex)
    for letters, angle in rotations:
        pauli = reduce(np.kron, map(PAULIS.get, letters))
        total = math.cos(angle / 2) * total - 1j * math.sin(angle / 2) * pauli @ total
    return total


def assert_parallel(first, second):
    phase = np.vdot(first, second) / np.vdot(first, first)
    assert np.abs(phase * first - second).max() < 1e-9


def costly(rotations):
    return [angle for _, angle in rotations if eighth_turns(angle) not in (0, 2, 4, 6)]


def unitaries():
    for seed in range(12):
        yield random_unitary(2 ** (1 + seed % 4), seed=seed).data
    rng = np.random.default_rng(1)
    for size in (4, 4, 8, 8, 16):
        yield np.eye(size)[rng.permutation(size)] * np.exp(1j * rng.normal(size=size))
    yield np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]]
    yield block_diag(np.eye(2), H)
    yield np.fft.fft(np.eye(8)) / math.sqrt(8)
    local = np.kron(random_unitary(2, seed=1).data, random_unitary(2, seed=2).data)
    for angles in rng.choice([0, 1e-9, 1e-5, 0.3, math.pi / 4, math.pi / 2], (60, 3)):
        yield local @ product(zip(("XX", "YY", "ZZ"), angles, strict=True), 2) @ local.T


def test_any_unitary_is_the_product_of_its_rotations():
    for unitary in unitaries():
        rotations, ideal = matrix_rotations(unitary)
        assert_parallel(product(rotations, len(unitary).bit_length() - 1), unitary)
        assert ideal


@pytest.mark.parametrize(
    ("matrix", "injections"),
    [
        (H @ T @ H @ T, 2),
        (np.kron(T, H), 1),
        (np.diag([1, 1, 1, 1j]), 3),
        (T @ product([("X", 0.3)], 1) @ T.conj(), 0),
        (np.kron(T, product([("Z", 0.3)], 1)), 0),
    ],
)
def test_only_an_exact_clifford_t_matrix_consumes_magic(matrix, injections):
    rotations, ideal = matrix_rotations(matrix)
    assert (0 if ideal else len(costly(rotations))) == injections


def test_euler_angles_rebuild_the_local_gates():
    gates = kak_forms(np.array([random_unitary(4, seed=1).data, np.eye(4)])).after.reshape(-1, 2, 2)
    gates = np.concatenate([gates, [1j * PAULIS["X"], 1j * PAULIS["Z"]]])
    for gate, angles in zip(gates, euler_angles(gates), strict=True):
        assert_parallel(product(zip("ZYZ", angles, strict=True), 1), gate)


def test_wide_diagonals():
    indices = np.arange(128)
    clifford = 1j ** np.bitwise_count(indices) * (-1) ** (indices >> 5 & indices & 1)
    for entries in (np.exp(1j * indices**2), clifford):
        rotations, ideal = diagonal_rotations(entries)
        assert_parallel(product(rotations, 7), np.diag(entries))
    assert ideal
    assert not costly(rotations)


def prepared(state):
    state = np.asarray(state) / np.linalg.norm(state)
    rotations = state_rotations(state)
    assert_parallel(product(rotations, len(state).bit_length() - 1)[:, 0], state)
    return costly(rotations)


@pytest.mark.parametrize("seed", range(20))
def test_states(seed):
    width, rng = 1 + seed % 5, np.random.default_rng(seed)
    assert not prepared(random_clifford(width, seed=seed).to_matrix()[:, 0])
    state = random_statevector(2**width, seed=seed).data
    assert len(prepared(state)) == 2 ** (width + 1) - 2
    assert len(prepared(state.real)) == 2**width - 1
    prepared(state * (rng.permutation(2**width) <= seed % 6))
    prepared(1j ** rng.integers(4, size=2**width))
    factors = [random_statevector(2, seed=rng).data for _ in range(width)]
    assert len(prepared(reduce(np.kron, [[0, 1], *factors]))) == 2 * width


@pytest.mark.parametrize("amplitudes", [[1, 1], [1, 0, 0], [np.nan, 0], np.eye(2) / math.sqrt(2)])
def test_what_is_no_state_is_refused(amplitudes):
    with pytest.raises(UnsupportedOperationError, match="amplitudes of norm 1"):
        state_rotations(amplitudes)


def test_only_a_unitary_with_no_shorter_form_is_general():
    general = random_unitary(4, seed=1).data
    local = np.kron(random_unitary(2, seed=1).data, random_unitary(2, seed=2).data)
    cliffords = [random_clifford(2, seed=seed).to_matrix() for seed in range(20)]
    assert is_general(general)
    for other in (
        1.001 * general,
        general * np.nan,
        local,
        product([("XY", 0.3)], 2),
        H,
        *cliffords,
    ):
        assert not is_general(other)
