"""Write any unitary matrix as Pauli rotations, and say whether they may consume magic states.

A matrix consumes magic only if it is exactly a Clifford+T gate in a form that `as_rotations`
recognises. In any other, an angle of pi/4 is an accident of the synthesis, so all are ideal.
Everything here is big-endian: letter i acts on the qubit with the i-th highest bit of the index.
"""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisymagic.kernels.jit import Array
from noisymagic.program.cliffords import CLIFFORDS
from noisymagic.program.kak import INTERACTIONS, kak_forms, product_factors
from noisymagic.program.ops import ANGLE_TOLERANCE, eighth_turns
from noisymagic.program.unitaries import (
    MAX_MATRIX_QUBITS,
    Rotation,
    as_rotations,
    nearest_unitary,
    qubit_matrix,
)

_ZERO = ANGLE_TOLERANCE / 2  # the largest entry of a matrix that is zero up to rounding


class Rotations(NamedTuple):
    rotations: list[Rotation]  # in the order in which they act
    ideal: bool  # whether they are to be written under `ProgramBuilder.ideal`


def matrix_rotations(matrix: ArrayLike) -> Rotations:
    """Return rotations whose product is `matrix`, up to a global phase.

    Raises:
        UnsupportedOperationError: The matrix is not finite, or not a unitary on qubits.
    """
    unitary = nearest_unitary(qubit_matrix(matrix))
    if (rotations := _recognise(unitary)) is None:
        return Rotations(_decompose(unitary), True)
    return Rotations(rotations, any(eighth_turns(angle) is None for _, angle in rotations))


def diagonal_rotations(entries: Array) -> Rotations:
    """Return `matrix_rotations` of a diagonal unitary, without building a wide matrix."""
    if len(entries) <= 1 << MAX_MATRIX_QUBITS:
        return matrix_rotations(np.diag(entries))
    if (rotations := clifford_diagonal(entries)) is None:
        rotations = [term for term in z_expansion(-2 * np.angle(entries)) if "Z" in term[0]]
    return Rotations(rotations, True)


def z_expansion(angles: Array) -> list[Rotation]:
    """Return Z strings whose weights, signed by their eigenvalues at x, add up to angles[x].

    So a rotation by angles[x] under the controls x is one rotation for each of these strings.
    """
    width = len(angles).bit_length() - 1
    weights = np.asarray(angles, float)
    for _ in range(width):
        zero, one = weights.reshape(2, -1)
        weights = np.stack([zero + one, zero - one], axis=1).ravel() / 2
    return [
        (f"{mask | 1 << width:b}"[1:].replace("0", "I").replace("1", "Z"), float(weights[mask]))
        for mask in np.flatnonzero(np.abs(weights) > ANGLE_TOLERANCE / len(weights)).tolist()
    ]


def clifford_diagonal(entries: Array) -> list[Rotation] | None:
    """Return the S and CZ gates that have this diagonal, up to a factor, or None if none do."""
    width, indices = len(entries).bit_length() - 1, np.arange(len(entries))
    ratios = entries / entries[0]
    quarters = np.rint(np.angle(ratios) / (math.pi / 2)).astype(int)
    masks = [1 << width - 1 - qubit for qubit in range(width)]
    made, rotations = np.zeros(len(entries), int), []
    for qubit, mask in enumerate(masks):
        made += quarters[mask] * (indices & mask == mask)
        rotations += named_clifford("s", [qubit], width) * (quarters[mask] % 4)
    for first, second in combinations(range(width), 2):
        mask = masks[first] | masks[second]
        if (quarters[mask] - made[mask]) % 4:
            made += 2 * (indices & mask == mask)
            rotations += named_clifford("cz", [first, second], width)
    return rotations if np.abs(ratios - 1j ** (made % 4)).max() <= ANGLE_TOLERANCE else None


def named_clifford(name: str, qubits: list[int], width: int) -> list[Rotation]:
    """Return a gate of `CLIFFORDS` as rotations about strings of `width` letters."""
    return [
        (spread(letters, qubits, width), quarters * math.pi / 2)
        for letters, quarters in CLIFFORDS[name]
    ]


def spread(letters: str, qubits: list[int], width: int) -> str:
    """Return the string of `width` letters that has letters[i] at qubits[i], and I elsewhere."""
    placed = dict(zip(qubits, letters, strict=True))
    return "".join(placed.get(qubit, "I") for qubit in range(width))


def _recognise(unitary: Array) -> list[Rotation] | None:
    if (rotations := as_rotations(unitary)) is not None or len(unitary) != 4:
        return rotations
    ((high, low),) = product_factors(unitary[None])
    product = np.kron(high, low)
    phase = np.vdot(product, unitary) / 4
    return _local(high, low) if np.abs(unitary - phase * product).max() <= _ZERO else None


def _local(high: Array, low: Array) -> list[Rotation]:
    first = [(letter + "I", angle) for letter, angle in as_rotations(high) or []]
    return first + [("I" + letter, angle) for letter, angle in as_rotations(low) or []]


def _decompose(unitary: Array) -> list[Rotation]:
    """Use the KAK form on two qubits, and the quantum Shannon decomposition on more."""
    if len(unitary) == 4:
        (before,), (angles,), (after,) = kak_forms(unitary[None])
        return [*_local(*before), *zip(INTERACTIONS, angles.tolist(), strict=True), *_local(*after)]
    half = len(unitary) // 2
    if np.abs(unitary[:half, half:]).max() <= _ZERO:
        return _selected(unitary[:half, :half], unitary[half:, half:])
    from scipy.linalg import cossin  # slow to import, and seldom needed

    last, angles, first = cossin(unitary, half, half, separate=True)
    middle = [("Y" + string, angle) for string, angle in z_expansion(2 * angles)]
    return [*_selected(*first), *middle, *_selected(*last)]


def _selected(if_zero: Array, if_one: Array) -> list[Rotation]:
    """Apply one of two unitaries, as the highest qubit selects: V D W or V D^-1 W, D diagonal."""
    from scipy.linalg import schur

    squares, last = schur(if_zero @ if_one.conj().T, output="complex")
    phases = np.angle(squares.diagonal())
    first = np.exp(0.5j * phases)[:, None] * (last.conj().T @ if_one)
    middle = [("Z" + string, angle) for string, angle in z_expansion(-phases)]
    before, after = (
        [("I" + letters, angle) for letters, angle in matrix_rotations(part).rotations]
        for part in (first, last)
    )
    return [*before, *middle, *after]
