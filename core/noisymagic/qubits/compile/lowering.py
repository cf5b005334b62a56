"""Push the fixed Clifford gates out of a program, so that no shot pays for one.

If C is the product of those gates so far, an operation on the Pauli P becomes one on C^-1 P C.
What is left acts on |0...0> and gives the same outcomes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisymagic.errors import TooCostlyError
from noisymagic.kernels.bits import fill, words_for
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.program.opcodes import CLIFFORD, JUMP, ROTATE
from noisymagic.program.operands import keep_rows, pauli_count, under_jumps
from noisymagic.program.ops import Program, Tables
from noisymagic.qubits.stabilizer.angles import MAGIC, add_angles, quarter_turns
from noisymagic.qubits.stabilizer.paulis import anticommute, multiply_into, same_axis

_DROPPED = -1
_MERGE_WINDOW = 256  # operations searched for an earlier rotation about the same axis
_MAX_TABLE_BYTES = 4e9


@dataclass(frozen=True)
class Lowered:
    """A program whose Pauli indices point into `paulis`, and whose sites are numbered in order.

    CLIFFORD is now (Pauli, quarter turns), and occurs only where a jump may skip or repeat it.
    A site elsewhere has a magic angle, or the angle 0 if it is only a random Pauli. Radii are in
    [0, 1].
    """

    program: Program
    code: Array
    paulis: Array
    site_angles: Array
    site_radii: Array

    @property
    def num_qubits(self) -> int:
        return max(1, self.program.num_qubits)


class _Pass(NamedTuple):
    images: Array  # row 2q is C^-1 X_q C and row 2q + 1 is C^-1 Z_q C
    code: Array
    paulis: Array
    angles: Array
    radii: Array
    generators: Array  # of each channel
    letters: Array  # scratch for the letters of a CLIFFORD


def lower(program: Program, merge: bool) -> Lowered:
    """With `merge`, rotations about one axis with nothing anticommuting between become one."""
    conditional = under_jumps(program.code)
    is_turn = program.code[:, 0] == CLIFFORD
    kept = ~is_turn | conditional
    words = words_for(program.num_qubits)
    listed = len(program.paulis.starts) - 1
    shape = (listed + int((is_turn & conditional).sum()) + 1, 2 * words + 1)
    if 8 * math.prod(shape) > _MAX_TABLE_BYTES:
        raise TooCostlyError(
            f"{shape[0]:,} rotations, measurements and errors on {program.num_qubits:,} qubits "
            f"need more than the {_MAX_TABLE_BYTES / 1e9:g} GB that a compiled circuit may take."
        )
    work = _Pass(
        single_qubit_paulis(max(1, program.num_qubits)),
        program.code[kept].astype(np.int64),
        np.zeros(shape, np.int64),
        np.where(program.site_radii < 0, program.site_angles + np.pi, program.site_angles),
        np.abs(program.site_radii),
        program.channels.generators,
        np.zeros(2, np.int64),
    )
    work.angles[work.radii == 0] = 0
    _push_cliffords(work, program.code, program.paulis, conditional, merge)
    jumps = work.code[:, 0] == JUMP
    if jumps.any():
        work.code[jumps, 2] = np.append(0, np.cumsum(kept))[work.code[jumps, 2]]
    code = keep_rows(work.code, work.code[:, 0] != _DROPPED)
    return renumber_sites(Lowered(program, code, work.paulis, work.angles, work.radii))


def renumber_sites(lowered: Lowered) -> Lowered:
    """Number the sites in the order of the code, and forget those that it no longer holds."""
    code = lowered.code.copy()
    rotations = code[:, 0] == ROTATE
    sites = code[rotations, 2]
    code[rotations, 2] = np.arange(len(sites))
    angles, radii = lowered.site_angles[sites], lowered.site_radii[sites]
    return Lowered(lowered.program, code, lowered.paulis, angles, radii)


def single_qubit_paulis(num_qubits: int) -> Array:
    """Return X_0, Z_0, X_1, Z_1 and so on."""
    words = words_for(num_qubits)
    rows = np.zeros((2 * num_qubits, 2 * words + 1), np.int64)
    qubits = np.arange(num_qubits)
    rows[2 * qubits, qubits >> 6] = rows[2 * qubits + 1, words + (qubits >> 6)] = 1 << (qubits & 63)
    return rows


@kernel
def _push_cliffords(
    work: _Pass, code: Array, paulis: Tables, conditional: Array, merge: bool
) -> None:
    written = barrier = 0
    spare = len(paulis.starts) - 1  # the first row of `work.paulis` that is not in use
    for row in range(len(code)):
        opcode, a, b, c = code[row, 0], code[row, 1], code[row, 2], code[row, 3]
        if opcode == CLIFFORD:
            work.letters[0], work.letters[1] = 4 * a + (c & 3), 4 * b + (c >> 2 & 3)
            _pull_back(work.images, work.letters, work.paulis[spare])
            if not conditional[row]:
                _absorb(work.images, work.letters, work.paulis[spare], c >> 4)
                continue
            work.code[written, 1], work.code[written, 2] = spare, c >> 4
            spare += 1
        else:
            for index in range(a, a + pauli_count(work.generators, opcode, b)):
                letters = paulis.values[paulis.starts[index] : paulis.starts[index + 1]]
                _pull_back(work.images, letters, work.paulis[index])
        if conditional[row]:
            barrier = written + 1
        elif opcode == ROTATE:
            if merge:
                _merge_earlier(work, written, max(barrier, written - _MERGE_WINDOW))
            _absorb_if_clifford(
                work, written, paulis.values[paulis.starts[a] : paulis.starts[a + 1]]
            )
        written += 1


@kernel
def _pull_back(images: Array, letters: Array, pauli: Array) -> None:
    fill(pauli, 0)
    for entry in letters:
        qubit, letter = entry >> 2, entry & 3
        if letter & 1:
            multiply_into(pauli, images[2 * qubit], 1 if letter == 3 else 0)  # Y = iXZ
        if letter & 2:
            multiply_into(pauli, images[2 * qubit + 1], 0)


@kernel
def _absorb(images: Array, letters: Array, pauli: Array, turns: int) -> None:
    """Add R_P(turns pi/2) to C. An operator Q that anticommutes with P becomes Q (-iP)^turns."""
    for entry in letters:
        for part in range(2):
            if entry >> (1 - part) & 1:  # X_q clashes with a Z part, and Z_q with an X part
                image = images[2 * (entry >> 2) + part]
                if turns & 1:
                    multiply_into(image, pauli, -turns)
                else:
                    image[len(image) - 1] ^= turns


@kernel
def _merge_earlier(work: _Pass, row: int, oldest: int) -> None:
    """Move the last rotation about the same axis into this one, if it commutes all the way."""
    axis, site = work.paulis[work.code[row, 1]], work.code[row, 2]
    for earlier in range(row - 1, oldest - 1, -1):
        opcode, a, b = work.code[earlier, 0], work.code[earlier, 1], work.code[earlier, 2]
        if opcode == ROTATE and same_axis(axis, work.paulis[a]):
            sign = 1 if axis[len(axis) - 1] == work.paulis[a, len(axis) - 1] else -1
            work.angles[site] = add_angles(work.angles[site], sign * work.angles[b])
            work.radii[site] *= work.radii[b]
            work.code[earlier, 0] = _DROPPED
            return
        if opcode != _DROPPED:
            for index in range(a, a + pauli_count(work.generators, opcode, b)):
                if anticommute(axis, work.paulis[index]):
                    return


@inlined
def _absorb_if_clifford(work: _Pass, row: int, letters: Array) -> None:
    site = work.code[row, 2]
    turns = quarter_turns(work.angles[site])
    if turns != MAGIC:
        _absorb(work.images, letters, work.paulis[work.code[row, 1]], turns)
        work.angles[site] = 0.0
        if work.radii[site] == 1:
            work.code[row, 0] = _DROPPED
