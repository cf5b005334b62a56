"""Classical reversible gates, such as `cirq.ArithmeticGate`, as Pauli rotations.

A permutation is L P R, where L and R flip one bit under a function of the others, and P leaves that
bit alone. So n bits take at most 2n such flips, and far fewer rotations than a general matrix.
"""

from __future__ import annotations

import math

import cirq
import numpy as np

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.synthesis import z_expansion
from noisymagic.program.unitaries import Rotation


def arithmetic_rotations(gate: cirq.ArithmeticGate) -> list[Rotation]:
    width = cirq.num_qubits(gate)
    labels = np.arange(1, 2**width + 1, dtype=complex).reshape((2,) * width)
    moved = cirq.apply_unitary(gate, cirq.ApplyUnitaryArgs(labels, 0 * labels, range(width)))
    sources = np.rint(moved.real).astype(int).ravel() - 1
    if not np.array_equal(np.sort(sources), np.arange(2**width)):
        raise UnsupportedOperationError(
            "Its `apply` is not reversible: two inputs share an output."
        )
    return permutation_rotations(np.argsort(sources))


def permutation_rotations(images: np.ndarray) -> list[Rotation]:
    """Return rotations that take each |x> to |images[x]>, up to a global phase."""
    width, values = len(images).bit_length() - 1, np.arange(len(images))
    first: list[Rotation] = []
    last: list[Rotation] = []
    for qubit in range(width):
        bit = 1 << width - 1 - qubit
        middle = _middle_bits(images, bit)
        inputs, outputs = values & ~bit | middle, images & ~bit | middle
        first += _flips(inputs != values, qubit)
        last[:0] = _flips((outputs != images)[np.argsort(images)], qubit)
        images = outputs[np.argsort(inputs)]
    return first + last


def _middle_bits(images: np.ndarray, bit: int) -> np.ndarray:
    """Give each input 0 or `bit`, so that two differ if they, or their images, differ by `bit`."""
    forward, back = images.tolist(), np.argsort(images).tolist()
    middle = [-1] * len(forward)
    for start in range(len(forward)):
        value = start
        while middle[value] < 0:  # It goes round a cycle, by inputs and by images in turn.
            middle[value], middle[value ^ bit] = start & bit, ~start & bit
            value = back[forward[value ^ bit] ^ bit]
    return np.array(middle)


def _flips(where: np.ndarray, qubit: int) -> list[Rotation]:
    """X where f is 1 is exp(i pi f (1 - X) / 2). `where` is f, which ignores the qubit itself."""
    others = where.reshape(2**qubit, 2, -1)[:, 0].ravel()
    return [
        (string[:qubit] + letter + string[qubit:], sign * angle)
        for string, angle in z_expansion(math.pi * others)
        for letter, sign in (("I", -1), ("X", 1))
    ]
