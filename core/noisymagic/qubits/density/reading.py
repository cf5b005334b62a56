"""Reading a program as channels on a few qubits each, and measurements at the end."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.program.opcodes import (
    AND,
    CHANNEL,
    CLIFFORD,
    FAULT,
    FEEDBACK,
    FIELDS,
    MEASURE,
    MISREAD,
    PARITY,
    READ_BIT,
    ROTATE,
    WRITTEN_BIT,
    XOR,
)
from noisymagic.program.ops import Program

_READABLE = (CLIFFORD, ROTATE, MEASURE, FEEDBACK, FAULT, CHANNEL, XOR, AND, PARITY, MISREAD)
_MAX_QUBITS, _MAX_ROWS = 26, 100_000
_MAX_OPERATION_QUBITS = 3
_DIGITS = (0, 1, 3, 2)  # of each letter in a Pauli's index, which counts in the order IXYZ


class Action(NamedTuple):
    """What an operation does, wherever it acts. A MEASURE here is one with its feedback."""

    opcode: int
    value: float | tuple[float, float]  # quarter turns, angle and radius, channel, or inversion
    paulis: tuple[int, ...]  # with the operation's first qubit as the highest digit
    width: int


class Circuit(NamedTuple):
    operations: list[tuple[Action, tuple[int, ...]]]  # with their qubits, in rising order
    bases: dict[int, int]  # the Pauli that is measured on a qubit, as its index
    #: The classical rows and the measurements, which hold their qubit in the place of their Pauli.
    readout: list[list[int]]


def read_circuit(program: Program) -> Circuit | None:
    """Return None unless few qubits are used, and no outcome but a reset's affects any of them."""
    code, paulis = program.code, program.paulis
    if len(code) > _MAX_ROWS or not np.isin(code[:, 0], _READABLE).all():
        return None
    used = np.append(paulis.values >> 2, code[code[:, 0] == CLIFFORD, 1])
    if np.count_nonzero(np.bincount(used)) > _MAX_QUBITS:
        return None
    starts, values, hidden = paulis.starts.tolist(), paulis.values.tolist(), _hidden_bits(program)
    circuit, rows = Circuit([], {}, []), iter(code.tolist())
    disturbed: set[int] = set()  # measured, and then acted on
    for opcode, a, b, c in rows:
        value: float | tuple[float, float] = b
        if opcode == CLIFFORD:
            value, strings = c >> 4, [[4 * a + (c & 3), 4 * b + (c >> 2 & 3)]]
        elif opcode in (FAULT, CHANNEL):
            count = program.channels.generators[b]
            strings = [values[starts[at] : starts[at + 1]] for at in range(a, a + count)]
        elif opcode in (ROTATE, MEASURE):
            strings = [values[starts[a] : starts[a + 1]]]
        elif opcode == FEEDBACK:
            return None
        else:
            circuit.readout.append([opcode, a, b, c])
            continue
        if opcode == ROTATE:
            value = float(program.site_angles[b]), float(program.site_radii[b])
        elif opcode == MEASURE and b in hidden:
            following, pauli, bit, _ = next(rows, (MEASURE, 0, 0, 0))
            if (following, bit) != (FEEDBACK, b):
                return None
            value, strings = c, [*strings, values[starts[pauli] : starts[pauli + 1]]]
        elif opcode == MEASURE:
            if len(strings[0]) != 1:
                return None
            qubit, basis = strings[0][0] >> 2, _DIGITS[strings[0][0] & 3]
            if qubit in disturbed or circuit.bases.setdefault(qubit, basis) != basis:
                return None
            circuit.readout.append([opcode, qubit, b, c])
            continue
        qubits = sorted({entry >> 2 for string in strings for entry in string if entry & 3})
        measured = sum(qubit in circuit.bases for qubit in qubits)
        if measured == len(qubits):
            disturbed.update(qubits)
        elif measured or len(qubits) > _MAX_OPERATION_QUBITS:
            return None
        else:
            indices = tuple(_index(string, qubits) for string in strings)
            circuit.operations.append((Action(opcode, value, indices, len(qubits)), tuple(qubits)))
    return circuit


def _index(string: list[int], qubits: list[int]) -> int:
    return sum(
        _DIGITS[entry & 3] << 2 * (len(qubits) - 1 - qubits.index(entry >> 2))
        for entry in string
        if entry & 3
    )


def _hidden_bits(program: Program) -> set[int]:
    """Return the bits that one feedback reads, and that only one other row names."""
    code, classical = program.code, program.classical
    named = code[:, 1:][np.isin(FIELDS[code[:, 0]], (READ_BIT, WRITTEN_BIT))]
    uses = np.bincount(named, minlength=program.num_bits)
    uses[classical.outputs] = uses[classical.bit_lists] = 0
    fed_back = code[code[:, 0] == FEEDBACK, 2]
    return set(fed_back[uses[fed_back] == 2].tolist())
