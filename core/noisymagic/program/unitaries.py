"""Write a small unitary matrix as Pauli rotations, without inventing magic.

Everything here is big-endian: letter i acts on the qubit with the i-th highest bit of the index.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from noisymagic.errors import UnsupportedOperationError
from noisymagic.kernels.jit import Array
from noisymagic.program.cliffords import CLIFFORDS
from noisymagic.program.ops import ANGLE_TOLERANCE, eighth_turns

Rotation = tuple[str, float]

#: Wider matrices are not examined, so a caller need not build them.
MAX_MATRIX_QUBITS = 6

# Qiskit and Cirq accept a matrix this far from unitary, such as one typed with six digits.
_UNITARY_TOLERANCE = 2e-5
_ROUNDING = 1e-13
_PAULIS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], complex),
}
_TO_PAULI_BASIS = np.array([pauli.conj().ravel() / 2 for pauli in _PAULIS.values()])


def as_rotations(matrix: ArrayLike, *, tilted_axis: bool = False) -> list[Rotation] | None:
    """Return (P, angle) of rotations exp(-i angle P / 2), in the order in which they act.

    Their product is `matrix` up to a global phase. This works for any unitary on one qubit, with
    as few non-Clifford angles as possible. On up to MAX_MATRIX_QUBITS it works for a Clifford, a
    single Pauli rotation and a diagonal matrix. For any other unitary the result is None.

    Among equally short one-qubit forms, the one with the most injections wins, so that the matrix
    of T Rx(0.3) T has two. `tilted_axis` says that the gate is instead one rotation about an axis
    such as X + Y. Then it has injections only if it needs no ideal rotation at all.

    Raises:
        UnsupportedOperationError: The matrix is not finite, or not a unitary on qubits.
    """
    unitary = nearest_unitary(qubit_matrix(matrix))
    width = len(unitary).bit_length() - 1
    if width == 1:
        return min(map(_tidy, _euler_forms(unitary)), key=lambda form: _cost(form, tilted_axis))
    if width > MAX_MATRIX_QUBITS:
        return None
    for recognise in (_single_rotation, _diagonal_rotations, _clifford_rotations):
        if (rotations := recognise(unitary, width)) is not None:
            return _tidy(rotations)
    return None


def qubit_matrix(matrix: ArrayLike) -> Array:
    """Return a complex array, or raise if this is not a finite operator on qubits."""
    array = np.asarray(matrix, complex)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or len(array).bit_count() != 1:
        raise UnsupportedOperationError(
            f"A matrix on n qubits must have the shape (2^n, 2^n), got {array.shape}."
        )
    if not np.isfinite(array).all():
        raise UnsupportedOperationError("A matrix must be finite, but this one holds NaN or inf.")
    return array


def pauli_coefficients(matrix: Array) -> Array:
    """Return c such that `matrix` is the sum of c[k] times the Pauli `pauli_letters(k)`."""
    width = len(matrix).bit_length() - 1
    by_qubit = [axis for qubit in range(width) for axis in (qubit, qubit + width)]
    values = matrix.reshape((2,) * (2 * width)).transpose(by_qubit)
    for _ in range(width):
        values = (_TO_PAULI_BASIS @ values.reshape(4, -1)).T
    return values.ravel()


def pauli_letters(index: int, width: int) -> str:
    """Return the Pauli string whose base-4 digits, with IXYZ for 0123, spell `index`."""
    return "".join("IXYZ"[index >> 2 * place & 3] for place in reversed(range(width)))


def nearest_unitary(matrix: Array) -> Array:
    """Remove the rounding errors of a unitary, or raise if the matrix is too far from one."""
    error = np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max()
    if not error <= _UNITARY_TOLERANCE:
        raise UnsupportedOperationError(
            f"A gate's matrix must be unitary, but U U^dagger is {error:.3g} from the identity."
        )
    if error <= _ROUNDING:
        return matrix
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def _tidy(rotations: Iterable[Rotation]) -> list[Rotation]:
    """Bring angles into [-pi, pi], remove their rounding errors and drop the zeros."""
    tidied = []
    for letters, angle in rotations:
        eighths = eighth_turns(angle)
        if eighths is None:
            tidied.append((letters, math.remainder(angle, math.tau)))
        elif eighths:
            tidied.append((letters, math.remainder(eighths, 8) * math.pi / 4))
    return tidied


def _cost(rotations: list[Rotation], tilted_axis: bool) -> tuple[int, ...]:
    eighths = [eighth_turns(angle) for _, angle in rotations]
    ideal = eighths.count(None)
    injections = sum(k % 2 for k in eighths if k is not None)
    return ideal + injections, ideal > 0, injections if tilted_axis else ideal, len(rotations)


def _euler_forms(unitary: Array) -> Iterator[list[Rotation]]:
    """Yield A(last) B(middle) A(first) K for each axis A, with K nothing or a quarter turn.

    Up to Clifford angles, these nine are all the ways to write three rotations between Cliffords.
    """
    (top, right), (left, bottom) = unitary.tolist()
    phase = cmath.sqrt(top * bottom - right * left)
    top, left = top / phase, left / phase
    # The unitary is the quaternion scalar - i (x X + y Y + z Z).
    scalar, vector = top.real, {"X": -left.imag, "Y": left.real, "Z": -top.imag}
    for outer, inner, third in ("ZXY", "XYZ", "YZX"):
        w, a, b, c = scalar, vector[outer], vector[inner], vector[third]
        yield _euler_angles(outer, inner, w, a, b, c)
        yield [(inner, math.pi / 2), *_euler_angles(outer, inner, w + b, a + c, b - w, c - a)]
        yield [(third, math.pi / 2), *_euler_angles(outer, inner, w + c, a - b, b + a, c - w)]


def _euler_angles(outer: str, inner: str, w: float, a: float, b: float, c: float) -> list[Rotation]:
    """Decompose the quaternion w + a outer + b inner + c (outer × inner), of any norm."""
    middle = 2 * math.atan2(math.hypot(b, c), math.hypot(w, a))
    half_sum, half_difference = math.atan2(a, w), math.atan2(c, b)
    # At these two poles only one combination of the outer angles is defined.
    if middle <= ANGLE_TOLERANCE:
        return [(outer, 2 * half_sum)]
    if middle >= math.pi - ANGLE_TOLERANCE:
        return [(inner, math.pi), (outer, 2 * half_difference)]
    first, last = half_sum - half_difference, half_sum + half_difference
    return [(outer, first), (inner, middle), (outer, last)]


def _single_rotation(unitary: Array, width: int) -> list[Rotation] | None:
    coefficients = pauli_coefficients(unitary)
    present = 1 + np.flatnonzero(np.abs(coefficients[1:]) > ANGLE_TOLERANCE / 2)
    if len(present) != 1:
        return None if len(present) else []
    cosine, sine = complex(coefficients[0]), 1j * complex(coefficients[present[0]])
    phase = max(cosine, sine, key=abs)
    angle = 2 * math.atan2((sine / phase).real, (cosine / phase).real)
    return [(pauli_letters(int(present[0]), width), angle)]


def _diagonal_rotations(unitary: Array, width: int) -> list[Rotation] | None:
    """Write the phase as a polynomial in the bits, then peel off Z strings, longest first."""
    diagonal = unitary.diagonal()
    if np.abs(unitary - np.diag(diagonal)).max() > ANGLE_TOLERANCE / 2:
        return None
    masks = np.arange(1 << width)
    degrees = np.bitwise_count(masks).astype(int)
    contains = (masks[:, None] & masks) == masks
    signs = contains * (-1.0) ** (degrees[:, None] - degrees)
    monomials = signs @ np.angle(diagonal)
    # A unit angle about a Z string adds this much to each product of the string's bits.
    weights = (-2.0) ** (degrees - 1)
    clifford_period = np.minimum(math.tau, np.abs(weights) * math.pi / 2)
    rotations = []
    for mask in sorted(range(1, 1 << width), key=int.bit_count, reverse=True):
        # A whole turn on a product of four or more bits does nothing, yet has non-Clifford angles.
        # Take the number of turns that leaves the fewest products to be paid for with magic.
        turns = np.arange(1 << max(0, degrees[mask] - 3))
        angles = (math.remainder(monomials[mask], math.tau) + math.tau * turns) / weights[mask]
        rests = monomials - angles[:, None] * contains[mask] * weights
        magic = np.abs(np.sin(math.pi * rests / clifford_period))[:, 1:] > ANGLE_TOLERANCE
        best = magic.sum(axis=1).argmin()
        monomials = rests[best]
        letters = f"{mask:0{width}b}".replace("0", "I").replace("1", "Z")
        rotations.append((letters, float(angles[best])))
    return rotations


def _clifford_rotations(unitary: Array, width: int) -> list[Rotation] | None:
    import stim

    try:
        tableau = stim.Tableau.from_unitary_matrix(unitary, endian="big")
    except ValueError:
        return None
    rotations = []
    for instruction in tableau.to_circuit("elimination"):
        for targets in instruction.target_groups():
            for letters, quarter_turns in CLIFFORDS[instruction.name.lower()]:
                placed = dict(zip((target.value for target in targets), letters, strict=True))
                string = "".join(placed.get(qubit, "I") for qubit in range(width))
                rotations.append((string, quarter_turns * math.pi / 2))
    # stim rounds heavily: it takes a rotation by 0.3 for the identity.
    rest = unitary
    for letters, angle in reversed(rotations):
        pauli = reduce(np.kron, [_PAULIS[letter] for letter in letters])
        rest = math.cos(angle / 2) * rest + 1j * math.sin(angle / 2) * pauli @ rest
    is_phase = np.abs(rest - rest[0, 0] * np.eye(len(rest))).max() <= ANGLE_TOLERANCE
    return rotations if is_phase else None
