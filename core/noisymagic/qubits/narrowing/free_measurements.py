"""Measuring what the rest of a program cannot disturb, as soon as that is so.

A Pauli that commutes with every later rotation and with the outputs may be measured, and its
outcome forgotten. That covers a product of later measurements, and a qubit that is never read.
"""

from __future__ import annotations

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.qubits.narrowing.deferral import Paulis


def free_measurements(steps: Paulis, rotations: int) -> tuple[Paulis, Array]:
    """Return Paulis to measure, and after how many rotations. The other `steps` are the outputs.

    They are a largest commuting set. A free Pauli that anticommutes with one measured before forms
    a qubit with it, which nothing entangles any more.
    """
    qubits = steps.xs.shape[1]
    alone: list[int] = []  # measured, and commuting with every free Pauli so far
    pairs: list[tuple[int, int]] = []
    measured, positions = [], []
    for position, pauli in _freed(steps, rotations):
        for first, second in pairs:
            dual = _dual(pauli, qubits)
            pauli ^= first * _odd(dual & second) ^ second * _odd(dual & first)
        dual = _dual(pauli, qubits)
        if partner := next((other for other in alone if _odd(dual & other)), 0):
            alone = [other ^ partner * _odd(dual & other) for other in alone if other != partner]
            pairs.append((partner, pauli))
        else:
            alone.append(pauli)
            measured.append(pauli)
            positions.append(position)
    size = (2 * qubits + 7) // 8
    packed = np.frombuffer(b"".join(pauli.to_bytes(size, "little") for pauli in measured), np.uint8)
    bits = np.unpackbits(packed.reshape(-1, size), axis=1, count=2 * qubits, bitorder="little")
    zs, xs = bits[:, :qubits], bits[:, qubits:]
    return Paulis(xs, zs, (xs & zs).sum(axis=1, dtype=np.int64) & 1), np.array(positions, np.int64)


def _freed(steps: Paulis, rotations: int) -> list[tuple[int, int]]:
    """Return a basis of the Paulis that become free, each with its position, the earliest first.

    A Pauli is an integer with its Zs low and its Xs high. Above those go the steps that it
    anticommutes with, and elimination makes the last of them as early as it can be.
    """
    shift = 2 * steps.xs.shape[1]
    clashing = np.packbits(np.vstack([steps.xs.T, steps.zs.T]), axis=1, bitorder="little")
    by_length: dict[int, int] = {}
    for index, row in enumerate(clashing):
        vector = int.from_bytes(row.tobytes(), "little") << shift | 1 << index
        while (length := vector.bit_length()) in by_length:
            vector ^= by_length[length]
        by_length[length] = vector
    return [
        (max(0, length - shift), vector & (1 << shift) - 1)
        for length, vector in sorted(by_length.items())
        if length - shift <= rotations
    ]


def _dual(pauli: int, qubits: int) -> int:
    """Swap the Xs and the Zs, so that an odd overlap with the result means anticommuting."""
    return pauli >> qubits | (pauli & (1 << qubits) - 1) << qubits


def _odd(bits: int) -> int:
    return bits.bit_count() & 1
