"""The dense kernels against matrices."""

import numpy as np
import pytest
from scipy.linalg import hadamard

from noisymagic.qubits.dense.amplitudes import collapse, evolve, outcome_weights, spin, state_size
from noisymagic.qubits.dense.register import COLLAPSE, GROW, SPIN
from noisymagic.qubits.walsh.transform import walsh_hadamard
from tests.qubits.oracle import rotation


def to_blocks(vector, width):
    padded = np.zeros(state_size(width) // 2, complex)
    padded[: len(vector)] = vector
    return np.hstack([padded.real.reshape(-1, 8), padded.imag.reshape(-1, 8)]).ravel()


def cases(width):
    """Yield a random state, a Hermitian Pauli as (x, z, k), and its matrix."""
    rng, indices = np.random.default_rng(width), np.arange(2**width)
    for trial in range(40):
        vector = rng.normal(size=2**width) + 1j * rng.normal(size=2**width)
        x = int(rng.integers(2 ** rng.integers(width + 1))) if trial % 3 else 0
        z = int(rng.integers(x == 0, 2 ** rng.integers(1, width + 1)))
        k = ((x & z).bit_count() + 2 * int(rng.integers(2))) % 4
        signs = (-1.0) ** np.bitwise_count(indices & z)
        yield vector / np.linalg.norm(vector), (x, z, k), 1j**k * np.diag(signs)[indices ^ x]


@pytest.mark.parametrize("width", range(1, 8))
def test_spin_whole_and_in_parts(width):
    for vector, pauli, matrix in cases(width):
        step, expected = np.array([SPIN, 0, width, *pauli]), rotation(matrix, 0.7) @ vector
        whole, parts = to_blocks(vector, width), to_blocks(vector, width)
        evolve(whole, step, 0.7)
        for part in range(3):
            spin(parts, step, 0.7, part, 3)
        assert whole == pytest.approx(to_blocks(expected, width))
        assert (parts == whole).all()


@pytest.mark.parametrize("width", range(1, 8))
def test_grow_adds_a_tilted_qubit(width):
    vector, *_ = next(cases(width))
    state = to_blocks(vector, width + 1)
    evolve(state, np.array([GROW, 0, width, 0, 0, 0]), 0.7)
    expected = np.kron([np.cos(0.35), -1j * np.sin(0.35)], vector)
    assert state == pytest.approx(to_blocks(expected, width + 1))


@pytest.mark.parametrize("width", range(1, 8))
@pytest.mark.parametrize("outcome", [0, 1])
def test_collapse_projects_and_drops_a_qubit(width, outcome):
    for vector, (x, z, k), matrix in cases(width):
        step, state = np.array([COLLAPSE, 0, width, x, z, k]), to_blocks(vector, width)
        projected = (vector + (-1) ** outcome * matrix @ vector) / 2
        weight = outcome_weights(state, step)[outcome]
        assert weight == pytest.approx(np.linalg.norm(projected) ** 2)
        halves = projected.reshape(-1, 2, 2 ** ((x or z).bit_length() - 1))
        kept = (halves[:, 0] if x else halves.sum(axis=1)).ravel()
        collapse(state, state, step, outcome, weight)
        expected = to_blocks(kept / np.linalg.norm(kept), width - 1)
        assert state[: len(expected)] == pytest.approx(expected)


@pytest.mark.parametrize("size", [1, 2, 64])
def test_walsh_hadamard(size):
    values = np.random.default_rng(size).normal(size=size)
    expected = hadamard(size) @ values
    walsh_hadamard(values)
    assert values == pytest.approx(expected)
