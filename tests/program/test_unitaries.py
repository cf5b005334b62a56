import itertools
import math
from functools import reduce

import numpy as np
import pytest
import stim
from scipy.linalg import expm
from scipy.stats import unitary_group

from noisymagic import UnsupportedOperationError
from noisymagic.program.unitaries import as_rotations

PI = math.pi
PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


def rotation(letters, angle):
    return expm(-0.5j * angle * reduce(np.kron, [np.array(PAULIS[letter]) for letter in letters]))


def product(rotations, width):
    return reduce(lambda total, step: rotation(*step) @ total, rotations, np.eye(2**width))


def census(matrix, **options):
    """Check the rotations against the matrix, and count (injections, ideal rotations)."""
    rotations = as_rotations(matrix, **options)
    rest = product(rotations, len(matrix).bit_length() - 1) @ np.conj(matrix).T
    np.testing.assert_allclose(rest, rest[0, 0] * np.eye(len(matrix)), atol=1e-11)
    eighths = [angle / (PI / 4) for _, angle in rotations]
    whole = [round(k) for k in eighths if abs(k - round(k)) < 1e-12]
    return sum(k % 2 for k in whole), len(eighths) - len(whole)


def random_clifford(width, rng):
    strings = ["".join(rng.choice(list("IXYZ"), width)) for _ in range(6 * width)]
    return product([(letters, PI / 2) for letters in strings], width)


def one_qubit_cliffords():
    for tableau in stim.Tableau.iter_all(1):
        left, _, right = np.linalg.svd(tableau.to_unitary_matrix(endian="big").astype(complex))
        yield left @ right


def test_any_one_qubit_unitary():
    for matrix in unitary_group.rvs(2, size=50, random_state=1):
        assert census(matrix) == (0, 3)


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ([], (0, 0)),
        ([("Z", PI / 4)], (1, 0)),
        ([("Z", 0.3)], (0, 1)),
        ([("X", 1e-6)], (0, 1)),
        ([("Z", PI / 4), ("X", 0.3)], (1, 1)),
        ([("Z", PI / 4), ("X", PI / 4), ("Y", PI / 4)], (3, 0)),
        ([("Z", PI / 4), ("X", PI), ("Z", PI / 4)], (0, 0)),
    ],
)
def test_cliffords_around_rotations_add_no_magic(middle, expected):
    cliffords = list(one_qubit_cliffords())
    for left, right in itertools.product(cliffords, cliffords[::5]):
        assert census(1j**0.3 * left @ product(middle, 1) @ right) == expected


def test_a_tilted_axis_is_not_two_injections():
    def tilted(angle):
        return product([("Z", -PI / 4), ("X", angle), ("Z", PI / 4)], 1)

    assert census(tilted(0.3)) == (2, 1)
    assert census(tilted(0.3), tilted_axis=True) == (0, 3)
    assert census(tilted(PI / 2), tilted_axis=True) == (2, 0)


@pytest.mark.parametrize("letters", ["X", "Y", "Z", "XZ", "IY", "YIZ", "ZZZZ"])
@pytest.mark.parametrize("angle", [PI / 4, -3 * PI / 4, 0.3, 1e-6, 3.0])
def test_a_single_rotation_comes_back_as_itself(letters, angle):
    assert as_rotations(1j * rotation(letters, angle)) == [(letters, pytest.approx(angle))]


@pytest.mark.parametrize("width", [2, 3, 4])
def test_cliffords_on_several_qubits(width):
    rng = np.random.default_rng(width)
    for _ in range(8):
        assert census(1j**0.7 * random_clifford(width, rng)) == (0, 0)


@pytest.mark.parametrize("angle", [1e-6, 0.3])
def test_a_gate_near_a_clifford_is_not_one(angle):
    cnot = np.eye(4)[[0, 1, 3, 2]]
    assert as_rotations(rotation("YI", angle) @ cnot) is None


def test_diagonal_matrices():
    assert census(np.diag([1, 1, 1, 1j])) == (3, 0)
    assert census(np.diag([1] * 7 + [-1])) == (7, 0)
    assert census(np.diag([1] * 15 + [-1])) == (0, 15)
    assert census(product([("ZIIII", PI / 4), ("ZZZZZ", 2.0)], 5)) == (1, 1)
    assert census(product([("ZZZZ", PI / 4), ("IIZI", PI / 4)], 4)) == (2, 0)
    assert census(np.diag(np.exp(7j * np.random.default_rng(1).random(32)))) == (0, 31)


def test_phases_have_no_rotations():
    assert as_rotations([[1j]]) == as_rotations(-np.eye(2)) == as_rotations(1j * np.eye(4)) == []


def test_a_generic_two_qubit_gate_is_not_recognised():
    assert as_rotations(unitary_group.rvs(4, random_state=1)) is None


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [(np.diag([1, 0.9]), "unitary"), (np.diag([1, np.nan]), "finite"), (np.eye(3), "shape")],
)
def test_bad_matrices_are_refused(matrix, cause):
    with pytest.raises(UnsupportedOperationError, match=cause):
        as_rotations(matrix)
