"""Each kernel against a slow, obvious twin."""

import itertools

import numpy as np
import pytest

from noisymagic import Dephasing, ParticleLoss
from noisymagic.fermions.compile.builder import MatchgateBuilder
from noisymagic.fermions.compile.composing import compose
from noisymagic.fermions.compile.matchgates import PAULIS, majoranas, rotations
from noisymagic.fermions.compile.stages import cut_into_stages
from noisymagic.fermions.determinants import cofactors, lane_cofactors
from noisymagic.fermions.pfaffians import gaussian, level_sums
from noisymagic.fermions.pfaffians.inputs import load_term, new_trajectory, tabulate_inputs
from noisymagic.kernels.bits import pack_rows
from noisymagic.kernels.stopping import new_flag
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.fermionic import fermion_ensemble
from noisymagic.program.ops import LETTERS
from tests.fermions.circuits import (
    Circuit,
    Gate,
    Magic,
    brickwork,
    flip,
    measure_all,
    random_matchgate,
    write,
)
from tests.fermions.oracle import apply


def random_complex(rng, shape, density=1.0):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * (rng.random(shape) < density)


def random_antisymmetric(rng, size, density=1.0):
    lower = np.tril(random_complex(rng, (size, size), density), -1)
    return lower - lower.T


def slow_pfaffian(matrix):
    """Pf A = A[0, j] Pf(the Schur complement), with a sign for bringing j to place 1."""
    if not len(matrix):
        return 1
    j = np.abs(matrix[0]).argmax()
    if abs(matrix[0, j]) < 1e-12:
        return 0
    rest = np.delete(np.arange(len(matrix)), [0, j])
    update = np.outer(matrix[j, rest], matrix[0, rest]) / matrix[0, j]
    complement = matrix[np.ix_(rest, rest)] + update - update.T
    return (-1) ** (j + 1) * matrix[0, j] * slow_pfaffian(complement)


def block_pfaffian(matrix, taken):
    rows = np.flatnonzero(np.repeat(taken, 4))
    return slow_pfaffian(matrix[np.ix_(rows, rows)])


def expanded_pfaffian(matrix):
    others = range(1, len(matrix))
    minors = (np.delete(np.delete(matrix, [0, j], 0), [0, j], 1) for j in others)
    terms = [(-1) ** j * matrix[0, j + 1] * expanded_pfaffian(m) for j, m in enumerate(minors)]
    return sum(terms) if terms else 1


@pytest.mark.parametrize("density", [1.0, 0.4])
@pytest.mark.parametrize("size", [2, 4, 8])
def test_elimination_gives_the_pfaffian(size, density):
    rng = np.random.default_rng(size)
    for _ in range(10):
        matrix = random_antisymmetric(rng, size, density)
        expected = pytest.approx(expanded_pfaffian(matrix), abs=1e-11)
        assert level_sums.eliminate(np.tril(matrix), 0, size)[0] == expected
        assert slow_pfaffian(matrix) == expected


@pytest.mark.parametrize("structure", ["dense", "sparse", "no diagonal blocks", "tiny blocks"])
@pytest.mark.parametrize(("sites", "depth"), [(1, 1), (6, 6), (9, 5), (66, 3)])
def test_a_level_sums_the_pfaffians_of_its_coset(sites, depth, structure):
    rng = np.random.default_rng(sites)
    matrix = random_antisymmetric(rng, 4 * sites, 0.3 if structure == "sparse" else 1.0)
    scale = {"no diagonal blocks": 0, "tiny blocks": 1e-9}.get(structure, 1)
    matrix *= np.where(np.kron(np.eye(sites), np.ones((4, 4))), scale, 1) / np.sqrt(sites)
    free = rng.random((depth, sites - depth)) < (0.5 if sites < 64 else 0.15)
    generators = np.hstack([free, np.eye(depth)[::-1]]).astype(np.uint8)
    tree = level_sums.new_tree(sites, depth)
    for level in range(depth):
        choices = itertools.product((0, 1), repeat=level)
        words = [np.array([*choice, 1]) @ generators[: level + 1] % 2 for choice in choices]
        terms = [block_pfaffian(matrix, word) for word in words]
        packed = np.ascontiguousarray(pack_rows(generators))
        found = level_sums.sum_coset(tree, np.tril(matrix), sites, packed, level, new_flag())
        assert abs(found - sum(terms)) <= 1e-9 * np.abs(terms).sum() + 1e-25


@pytest.mark.parametrize("density", [1.0, 0.45])
@pytest.mark.parametrize("sites", range(6))
def test_cofactor_tree_sums_the_cofactors_of_every_term(sites, density):
    rng = np.random.default_rng(sites)
    rows, tree = 2 * sites + 1, cofactors.new_tree(6)
    for _ in range(5):
        matrix = random_complex(rng, (rows, 4 * sites), density)
        expected = np.zeros(rows, complex)
        for sides in itertools.product((0, 2), repeat=sites):
            term = matrix[:, [4 * s + side + k for s, side in enumerate(sides) for k in (0, 1)]]
            expected += [(-1) ** i * np.linalg.det(np.delete(term, i, 0)) for i in range(rows)]
        tree.matrices[sites, :rows, : 4 * sites] = matrix
        cofactors.sum_cofactors(tree, sites, new_flag())
        found = tree.sums[sites, :rows]
        assert min(np.abs(found - sign * expected).max() for sign in (1, -1)) < 1e-8


@pytest.mark.parametrize("density", [1.0, 0.45, 0.25])
@pytest.mark.parametrize(("sites", "fixed"), [(3, 0), (4, 1), (6, 0), (9, 0), (9, 3)])
def test_the_shares_of_the_lane_tree_add_up_to_the_plain_tree(sites, fixed, density):
    """Sparse matrices have lanes with no common pivot, and lanes that are zero."""
    rng = np.random.default_rng(sites)
    plain, lanes = cofactors.new_tree(sites), lane_cofactors.new_lane_tree(sites + 1)
    for _ in range(5):
        matrix = plain.matrices[sites] = random_complex(rng, (2 * sites + 1, 4 * sites), density)
        cofactors.sum_cofactors(plain, sites, new_flag())
        shares = np.zeros((2**fixed, 2 * sites + 1), complex)
        for share, sums in enumerate(shares):
            lane_cofactors.sum_share(lanes, matrix, sites, fixed, share, sums, new_flag())
        size = 1 + np.abs(plain.sums[sites]).max()
        np.testing.assert_allclose(shares.sum(axis=0), plain.sums[sites], rtol=0, atol=1e-10 * size)


def stages_of(modes, operations):
    circuit = Circuit(modes, modes, operations + measure_all(modes))
    return cut_into_stages(write(circuit, MatchgateBuilder(modes, Dephasing(0))).finish())


def opening_rotation(stages):
    gates = rotations(stages.program.matchgates)
    return compose(stages.opening, gates, np.eye(2 * stages.modes), new_flag())


def test_composed_gates_rotate_the_majoranas_as_their_matrices_do():
    rng = np.random.default_rng(0)
    gates = [*brickwork(rng, 4, 2, False), flip(1), Gate(PAULIS["Y"], (2,))]
    gates += [Gate(np.diag([1j, np.exp(0.3j)]), (0,)), *brickwork(rng, 4, 2, False)]
    unitary = np.eye(16).reshape(2, 2, 2, 2, 16)
    for matrix, qubits in gates:
        unitary = apply(matrix, qubits, unitary)
    unitary, c = unitary.reshape(16, 16), majoranas(4)
    rotated = np.tensordot(opening_rotation(stages_of(4, gates)), c, 1)
    np.testing.assert_allclose(unitary.conj().T @ c @ unitary, rotated, atol=1e-13)


@pytest.mark.parametrize("recipe", ["tight", "paper"])
@pytest.mark.parametrize("noise", [ParticleLoss(0.6), ParticleLoss(1e-9), Dephasing(0.1)])
@pytest.mark.parametrize("first", range(4))
def test_a_gaussian_state_gives_every_terms_amplitude_with_its_phase(noise, recipe, first):
    """Follow all four terms as dense vectors through gates, Paulis and measurements."""
    rng, stream = np.random.default_rng(first), new_stream(first)
    opening = brickwork(rng, 9, 4, False)
    stages = stages_of(9, [Magic(0), flip(4), Magic(5), *opening])
    ensemble = fermion_ensemble(noise, recipe)
    inputs = tabulate_inputs(stages, [ensemble] * 2, opening_rotation(stages))._replace(upper=False)
    trajectory, state = new_trajectory(9, 2), gaussian.new_state(9, 8, 2)
    trajectory.covariance[:], trajectory.magic[:] = inputs.background, [[0, 0], [1, 1]]
    load_term(state, inputs, trajectory, 2, np.array([first]))
    left, right = ensemble.splits[0].sides, ensemble.splits[-1].sides
    terms = [np.kron(np.kron(left[y & 1], [0, 1]), right[y >> 1]) for y in range(4)]
    terms = np.transpose(terms).reshape((2,) * 9 + (4,))
    for matrix, qubits in opening:
        terms = apply(matrix, qubits, terms)

    for mode, letter in zip(rng.integers(8, size=12).tolist(), "XYZ" * 4, strict=True):
        matrix = random_matchgate(rng, False)
        gaussian.rotate(state, 2 * mode, 4, rotations([matrix])[0])
        gaussian.apply_pauli(state, 8 - mode, LETTERS[letter])
        terms = apply(PAULIS[letter], [8 - mode], apply(matrix, (mode, mode + 1), terms))
        if letter == "Z":
            terms = apply(np.diag(np.eye(2)[gaussian.measure(state, mode, stream)]), [mode], terms)
    vector = terms[..., first].ravel() / np.linalg.norm(terms[..., first])
    images = np.array([operator @ vector for operator in majoranas(9)])
    np.testing.assert_allclose(state.rows[:, :18], (images.conj() @ images.T).imag, atol=1e-10)

    record = [gaussian.measure_last(state, mode, np.ones(9, bool), stream) for mode in range(9)]
    lower = np.zeros((8, 8), complex)
    gaussian.read_pairs(state, lower)
    ratios = [
        block_pfaffian(lower - lower.T, [(y ^ first) & 1, (y ^ first) >> 1]) for y in range(4)
    ]
    amplitudes = terms[tuple(record)]
    np.testing.assert_allclose(ratios, amplitudes / amplitudes[first], rtol=1e-8, atol=1e-9)


def test_rounding_errors_do_not_build_up_over_many_measurements():
    rng, stream = np.random.default_rng(1), new_stream(1)
    gates = rotations([random_matchgate(rng, False) for _ in range(50)])
    state = gaussian.new_state(8, 0, 2)
    state.rows[:, :16] = np.kron(np.eye(8), [[0, 1], [-1, 0]])
    # Only the two end modes are ever measured, so no measurement wipes the others clean.
    for mode, gate, end in rng.integers([7, 50, 8], size=(50_000, 3)).tolist():
        gaussian.rotate(state, 2 * mode, 4, gates[gate])
        if end in (0, 7):
            gaussian.measure(state, end, stream)
    covariance = state.rows[:, :16]
    np.testing.assert_allclose(covariance @ covariance, -np.eye(16), atol=1e-9)
