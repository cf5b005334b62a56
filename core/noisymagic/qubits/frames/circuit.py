"""A sign-only program as XORs between cells, which say how a shot differs from a reference.

Cell b is classical bit b. After the bits come a scratch cell, the X and Z parts of the Pauli frame
on each qubit, and one cell for each magic rotation's sign and each value that a late readout error
reads. Gates, measurements, feedback and parities are all linear in the cells. Chance enters through
events, which flip cells between two XORs.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from noisymagic.kernels.bits import words_for
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.program.opcodes import (
    CLIFFORD,
    FAULT,
    FEEDBACK,
    FIELDS,
    MEASURE,
    MISREAD,
    PARITY,
    PAULI,
    ROTATE,
    XOR,
)
from noisymagic.program.ops import ZERO, Channels, Classical, Program, Tables
from noisymagic.qubits.stabilizer.angles import MAGIC, quarter_turns
from noisymagic.qubits.stabilizer.flips import Readout, hazards_of

# A row of the events is (XORs before it, kind, operand). Kinds from 0 on are Pauli channels, whose
# operand is their first generator.
PAULI_FLIP = -1  # the operand is a Pauli
BIT_FLIP = -2  # the operand is a cell
COIN = -3  # the operand is a Pauli that was just measured: a stabilizer, applied half the time

# Places in `_Writer.counts`.
_XORS, _EVENTS, _STEPS, _MISREADS, _LISTED, _CELLS, _REFUSED = range(7)
_EVEN_TOLERANCE = 1e-15


class Circuit(NamedTuple):
    xors: Array  # [xor, 3]: the first cell becomes the XOR of the other two
    events: Array
    hazards: Array  # [event]
    steps: Array  # [measurement or magic rotation, 2]: the XORs up to it, and the cell it sets
    paulis: Tables
    channels: Channels
    frame: int  # the cell of qubit 0's X part; that of qubit q is 2q further, and Z follows X
    qubits: int
    cells: int


@dataclass(frozen=True)
class FrameCircuit:
    circuit: Circuit
    visible: Array  # [64 * readout.words]: the cell behind each visible column
    readout: Readout


class _Writer(NamedTuple):
    """Lists grow as `counts` says. Entries past the end of a list are counted, and not written."""

    xors: Array
    events: Array
    chances: Array
    steps: Array
    misreads: Array  # [late readout error, 3]: offset into `listed`, confusion matrix, bits
    listed: Array  # cells
    held: Array  # [bit]: the cell that keeps its value for a late readout error, or ZERO
    counts: Array
    letters: Array  # scratch for the letters of a CLIFFORD
    frame: int


def frame_circuit(program: Program, angles: Array, chances: Array) -> FrameCircuit | None:
    """Site s turns by angles[s], and then applies its axis with probability chances[s].

    Return None if a bit is read after a readout error that is not a plain flip.
    """
    tables, frame = program.classical, program.num_bits + 1
    sizes = np.zeros(7, np.int64)
    for _ in ("count", "write"):
        writer = _Writer(
            np.empty((sizes[_XORS], 3), np.int32),
            np.empty((sizes[_EVENTS], 3), np.int32),
            np.empty(sizes[_EVENTS]),
            np.empty((sizes[_STEPS], 2), np.int64),
            np.empty((sizes[_MISREADS], 3), np.int64),
            np.empty(sizes[_LISTED], np.int64),
            np.zeros(program.num_bits, np.int64),
            np.zeros(7, np.int64),
            np.zeros(2, np.int64),
            frame,
        )
        sizes = writer.counts
        sizes[_CELLS] = frame + 2 * program.num_qubits
        _write(writer, program.code, program.paulis, program.channels, tables, angles, chances)
        if sizes[_REFUSED]:
            return None
    circuit = Circuit(
        writer.xors,
        writer.events,
        hazards_of(writer.chances),
        writer.steps,
        program.paulis,
        program.channels,
        frame,
        program.num_qubits,
        int(sizes[_CELLS]),
    )
    return FrameCircuit(circuit, *_lay_out_outputs(writer, tables))


def _lay_out_outputs(writer: _Writer, tables: Classical) -> tuple[Array, Readout]:
    """Give each output a column, and further ones to misread bits that are no output."""
    held = writer.held[tables.outputs]
    outputs = np.where(held == ZERO, tables.outputs, held)
    padding = np.full(-len(outputs) % 8, ZERO)
    visible = np.concatenate([outputs, padding, np.setdiff1d(writer.listed, outputs)])
    columns = np.zeros(writer.counts[_CELLS], np.int64)
    columns[visible] = np.arange(len(visible))
    words, tables = words_for(len(visible)), tables._replace(bit_lists=columns[writer.listed])
    visible = np.append(visible, np.full(64 * words - len(visible), ZERO))
    return visible, Readout(words, (len(outputs) + 7) // 8, writer.misreads, tables)


@kernel
def _write(
    writer: _Writer,
    code: Array,
    paulis: Tables,
    channels: Channels,
    tables: Classical,
    angles: Array,
    chances: Array,
) -> None:
    """Append the XORs and events of code[row, 4] to the writer's lists."""
    row, last = 0, len(paulis.starts) - 1
    while row < len(code):
        opcode = code[row, 0]
        a: Any = np.int64(code[row, 1])  # widened, so that each callee compiles once
        b: Any = np.int64(code[row, 2])
        c: Any = np.int64(code[row, 3])
        pauli = a if FIELDS[opcode, 0] == PAULI else 0
        letters = paulis.values[paulis.starts[pauli] : paulis.starts[min(pauli + 1, last)]]
        if opcode == CLIFFORD:
            row += _write_clifford(writer, code, row) - 1
        elif opcode == FAULT:
            _event(writer, b, a, channels.cumulative[channels.starts[b + 1] - 1])
        elif opcode == ROTATE:
            _write_rotation(writer, letters, angles[b])
            if chances[b] > 0:
                _event(writer, PAULI_FLIP, a, chances[b])
        elif opcode == MEASURE:
            _store(writer, b, _clash(writer, letters))
            _step(writer, b)
            _event(writer, COIN, a, 0.5)
        elif opcode == FEEDBACK:
            _apply(writer, letters, _read(writer, b))
        elif opcode == XOR:
            _store(writer, a, _add(writer, _read(writer, b), _read(writer, c)))
        elif opcode == PARITY:
            parity = ZERO
            for bit in tables.bit_lists[b : b + c]:
                parity = _add(writer, parity, _read(writer, bit))
            _store(writer, a, parity)
        elif opcode == MISREAD:
            _write_misread(writer, tables, tables.bit_lists[a : a + c], b)
        row += 1


@kernel
def _write_clifford(writer: _Writer, code: Array, row: int) -> int:
    """Return how many rows were taken. Quarter turns about A, B and AB make a controlled gate."""
    a, b, c, letters = code[row, 1], code[row, 2], code[row, 3], writer.letters
    controlled = row + 2 < len(code) and a != b and c & 16 > 0 and c & 12 == 0
    if controlled:
        second, third = code[row + 1, 3], code[row + 2, 3]
        controlled = second & 19 == 16 and third & 31 == (c | second) & 31
        for later in range(row + 1, row + 3):
            controlled &= code[later, 0] == CLIFFORD and code[later, 1] == a and code[later, 2] == b
    if controlled:
        letters[0], letters[1] = 4 * a + (c & 3), 4 * b + (code[row + 1, 3] >> 2 & 3)
        _apply(writer, letters[1:], _clash(writer, letters[:1]))
        _apply(writer, letters[:1], _clash(writer, letters[1:]))
        return 3
    if c & 16:
        letters[0], letters[1] = 4 * a + (c & 3), 4 * b + (c >> 2 & 3)
        _apply(writer, letters, _clash(writer, letters))
    return 1


@inlined
def _write_rotation(writer: _Writer, letters: Array, angle: float) -> None:
    turns = quarter_turns(angle)
    if turns == MAGIC:
        sign = _take(writer, _CELLS)
        _xor(writer, sign, _clash(writer, letters), ZERO)
        _step(writer, sign)
    elif turns & 1:
        _apply(writer, letters, _clash(writer, letters))


@inlined
def _write_misread(writer: _Writer, tables: Classical, bits: Array, confusion: int) -> None:
    """An error that depends on the value must wait until the amplitudes have settled that value."""
    sums = tables.confusions.values[tables.confusions.starts[confusion] :]
    is_even = len(bits) == 1 and abs(sums[0] + sums[2] - 1) < _EVEN_TOLERANCE
    if is_even and writer.held[bits[0]] == ZERO:
        _event(writer, BIT_FLIP, bits[0], sums[2])
        return
    _append(writer, _MISREADS, writer.misreads, writer.counts[_LISTED], confusion, len(bits))
    for bit in bits:
        if writer.held[bit] == ZERO:
            writer.held[bit] = _take(writer, _CELLS)
            _xor(writer, writer.held[bit], bit, ZERO)
        place = _take(writer, _LISTED)
        if place < len(writer.listed):
            writer.listed[place] = writer.held[bit]


@kernel
def _clash(writer: _Writer, letters: Array) -> int:
    """Return a cell that holds whether the frame anticommutes with a Pauli."""
    parity = ZERO
    for entry in letters:
        for part in range(2):
            if entry >> part & 1:
                parity = _add(writer, parity, writer.frame + 2 * (entry >> 2) + 1 - part)
    return parity


@kernel
def _apply(writer: _Writer, letters: Array, condition: int) -> None:
    """Multiply the frame by a Pauli in the shots where the cell `condition` is set."""
    for entry in letters:
        for part in range(2):
            if entry >> part & 1:
                cell = writer.frame + 2 * (entry >> 2) + part
                _xor(writer, cell, cell, condition)


@kernel
def _add(writer: _Writer, left: int, right: int) -> int:
    """Return a cell that holds the XOR of two, until the next call."""
    if left == ZERO:
        return right
    _xor(writer, writer.frame - 1, left, right)
    return writer.frame - 1


@inlined
def _read(writer: _Writer, bit: int) -> int:
    writer.counts[_REFUSED] |= writer.held[bit]
    return bit


@inlined
def _store(writer: _Writer, bit: int, cell: int) -> None:
    _xor(writer, bit, cell, ZERO)
    writer.held[bit] = ZERO


@inlined
def _take(writer: _Writer, count: int) -> int:
    writer.counts[count] += 1
    return writer.counts[count] - 1


@inlined
def _append(writer: _Writer, count: int, rows: Array, first: int, second: int, third: int) -> None:
    place = _take(writer, count)
    if place < len(rows):
        rows[place, 0], rows[place, 1], rows[place, 2] = first, second, third


@inlined
def _xor(writer: _Writer, target: int, left: int, right: int) -> None:
    _append(writer, _XORS, writer.xors, target, left, right)


@inlined
def _event(writer: _Writer, kind: int, operand: int, chance: float) -> None:
    if writer.counts[_EVENTS] < len(writer.chances):
        writer.chances[writer.counts[_EVENTS]] = chance
    _append(writer, _EVENTS, writer.events, writer.counts[_XORS], kind, operand)


@inlined
def _step(writer: _Writer, cell: int) -> None:
    place = _take(writer, _STEPS)
    if place < len(writer.steps):
        writer.steps[place, 0], writer.steps[place, 1] = writer.counts[_XORS], cell
