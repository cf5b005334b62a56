"""Reading a program as rotations and then measurements, and fusing them into 4 x 4 matrices."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import lowest_bit, popcount
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.program.opcodes import CLIFFORD, ROTATE
from noisymagic.program.ops import Program, Tables

MAX_QUBITS = 40

# Kinds of gates. Only a PAIR or a WIDE one leaves this file.
PAIR, WIDE, _SINGLE, _ABSORBED = range(4)


class Unitary(NamedTuple):
    """Row r of the code is exp(-i angles[r] P / 2). A measurement is the turn of its axis to Z."""

    masks: Array  # [row, 2]: the places where P has an X part, and a Z part
    angles: Array
    places: Array  # [qubit]: its bit in the state's index, or -1 if it is never used


class Gates(NamedTuple):
    """A PAIR has the masks of two places, the first for the low bit of its matrix's index."""

    kinds: Array
    masks: Array  # [gate, 2]; a WIDE gate keeps those of its rotation
    angles: Array  # of the WIDE gates
    matrices: Array  # [gate, 4, 4]


def read_unitary(program: Program) -> Unitary | None:
    """Return None unless few qubits are used, and each is left alone once it is measured alone.

    The code must hold only gates, rotations and measurements.
    """
    rows = len(program.code)
    unitary = Unitary(
        np.zeros((rows, 2), np.int64), np.zeros(rows), np.full(program.num_qubits, -1)
    )
    letters = np.zeros(2, np.int64)
    readable = _read(unitary, program.code, program.paulis, program.site_angles, letters)
    return unitary if readable else None


def fuse(masks: Array, angles: Array) -> Gates:
    """Return gates on two or more places whose product is that of the rotations."""
    room = MAX_QUBITS // 2 + np.count_nonzero(masks.any(axis=1))
    kinds, matrices = np.empty(room, np.int64), np.empty((room, 4, 4), complex)
    gates = Gates(kinds, np.empty((room, 2), np.int64), np.zeros(room), matrices)
    count = _fuse(masks, angles, gates, np.full(MAX_QUBITS, -1))
    kept = np.flatnonzero(kinds[:count] != _ABSORBED)
    gates = Gates(*(each[kept] for each in gates))
    alone = gates.kinds == _SINGLE  # Its matrix does nothing to whichever partner it gets.
    gates.kinds[alone], gates.masks[alone, 1] = PAIR, np.where(gates.masks[alone, 0] == 8, 16, 8)
    return gates


@kernel
def _read(unitary: Unitary, code: Array, paulis: Tables, angles: Array, scratch: Array) -> bool:
    """Fill in `unitary`, whose masks and angles start at 0. scratch[2] is overwritten."""
    used = measured = 0
    for row in range(len(code)):
        opcode, a, b, c = code[row, 0], code[row, 1], code[row, 2], code[row, 3]
        scratch[0], scratch[1] = 4 * a + (c & 3), 4 * b + (c >> 2 & 3)
        letters = scratch
        if opcode != CLIFFORD:
            letters = paulis.values[paulis.starts[a] : paulis.starts[a + 1]]
        x = z = 0
        for entry in letters:
            if entry & 3:
                if unitary.places[entry >> 2] < 0:
                    unitary.places[entry >> 2] = used
                    used += 1
                if used > MAX_QUBITS:
                    return False
                x |= (entry & 1) << unitary.places[entry >> 2]
                z |= (entry >> 1 & 1) << unitary.places[entry >> 2]
        if (x | z) & measured:
            return False
        if opcode == CLIFFORD:
            angle = (c >> 4) * (math.pi / 2)
        elif opcode == ROTATE:
            angle = angles[b]
        elif len(letters) == 1:
            measured |= x | z
            angle = math.pi / 2 if z else -math.pi / 2
            z = x & ~z  # X turns about Y, Y about X, and Z not at all.
        else:
            return False
        unitary.masks[row, 0], unitary.masks[row, 1], unitary.angles[row] = x, z, angle
    return True


@kernel
def _fuse(masks: Array, angles: Array, gates: Gates, latest: Array) -> int:
    """Overwrite the first gates, and return how many. latest[place] is the last to act there."""
    count = 0
    for row in range(len(masks)):
        x, z = masks[row, 0], masks[row, 1]
        support = x | z
        if popcount(support) > 2:
            gates.kinds[count], gates.angles[count] = WIDE, angles[row]
            gates.masks[count, 0], gates.masks[count, 1] = x, z
            while support:
                latest[lowest_bit(support)] = count
                support &= support - 1
            count += 1
        elif support:
            second = support & (support - 1)
            gate = latest[lowest_bit(support)]
            shared = not second or latest[lowest_bit(second)] == gate
            if gate < 0 or gates.kinds[gate] == WIDE or not shared:
                gate = count
                _open_gate(gates, gate, support ^ second, second, latest)
                count += 1
            low, high = gates.masks[gate, 0], gates.masks[gate, 1]
            own_x, own_z = matrix_index(x, low, high), matrix_index(z, low, high)
            _turn(gates.matrices[gate], own_x, own_z, angles[row])
    return _pair_last_gates(gates, count, latest)


@inlined
def _pair_last_gates(gates: Gates, count: int, latest: Array) -> int:
    """Join the one-qubit gates that nothing follows, two by two. Return the count of all gates."""
    waiting = 0
    for place in range(len(latest)):
        if latest[place] >= 0 and gates.kinds[latest[place]] == _SINGLE:
            if waiting:
                _open_gate(gates, count, waiting, 1 << place, latest)
                count += 1
            waiting = 0 if waiting else 1 << place
    return count


@inlined
def matrix_index(bits: int, low: int, high: int) -> int:
    """Return the two bits under the masks `low` and `high`."""
    return int(bits & low != 0) + 2 * int(bits & high != 0)


@inlined
def _open_gate(gates: Gates, gate: int, low: int, high: int, latest: Array) -> None:
    """Start a gate as the product of the one-qubit gates that wait on its places."""
    gates.kinds[gate] = PAIR if high else _SINGLE
    gates.masks[gate, 0], gates.masks[gate, 1] = low, high
    matrix = gates.matrices[gate]
    for entry in range(16):
        matrix[entry >> 2, entry & 3] = 1
    for side in range(2):
        mask = high if side else low
        waiting = latest[lowest_bit(mask)] if mask else -1
        absorbs = waiting >= 0 and gates.kinds[waiting] == _SINGLE
        for entry in range(16):
            row, column = entry >> 2 + side & 1, entry >> side & 1
            if absorbs:
                matrix[entry >> 2, entry & 3] *= gates.matrices[waiting, row, column]
            elif row != column:
                matrix[entry >> 2, entry & 3] = 0
        if absorbs:
            gates.kinds[waiting] = _ABSORBED
        if mask:
            latest[lowest_bit(mask)] = gate


@inlined
def _turn(matrix: Array, x: int, z: int, angle: float) -> None:
    """Multiply matrix[4, 4] from the left by cos - i sin P, for P = i^(x.z) X^x Z^z."""
    cos, factor = math.cos(angle / 2), -1j * math.sin(angle / 2)
    for _ in range(popcount(x & z)):
        factor *= 1j
    for row in range(4):
        other = row ^ x
        if row <= other:
            down = factor * (1 - 2 * (popcount(z & row) & 1))
            up = factor * (1 - 2 * (popcount(z & other) & 1))
            for column in range(4):
                top, bottom = matrix[row, column], matrix[other, column]
                matrix[row, column] = cos * top + up * bottom
                matrix[other, column] = cos * bottom + down * top
