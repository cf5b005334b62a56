"""The steps that the amplitudes of a sign-only program take, found in one walk of the frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import lowest_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.program.opcodes import MEASURE, ROTATE
from noisymagic.qubits.compile.lowering import Lowered
from noisymagic.qubits.dense.amplitudes import BLOCK
from noisymagic.qubits.dense.register import (
    COLLAPSE,
    FIXED,
    GROW,
    KIND,
    OVERFLOWED,
    SOURCE,
    WIDTH_BEFORE,
    Register,
    measure,
    new_register,
    reset_register,
    rotate,
)
from noisymagic.qubits.stabilizer.frame import DESTABILIZER, STABILIZER, read_row

SAME_SIGN = -1


class Tape(NamedTuple):
    """The last step is a measurement, unless there is none. A set column reverses its rotation."""

    steps: Array  # [step, field], as `register.py` writes them
    angles: Array  # [step]
    links: Array  # [step]: a rotation's column or SAME_SIGN; a measurement's row in `byproducts`
    byproducts: Array  # [dense measurement, word]: what the outcome 1 flips
    room: Array  # [step]: floats that the state needs from there on


class Walk(NamedTuple):
    """What one walk finds. Positions, and the steps' sources, count within the walked rows."""

    steps: Array
    angles: Array
    measured: Array  # the position of each measurement
    kinds: Array  # of each measurement: FIXED, RANDOM or DENSE
    values: Array  # the outcome of each that is FIXED
    byproducts: Array  # for each of the others, the Pauli that turns its outcome 0 into 1
    tilts: Array  # the GROW steps, in the order of their positions
    stabilizers: (
        Array  # for each of those, one that holds just before its rotation, and reverses it
    )


def new_tape(steps: Array, angles: Array, links: Array, byproducts: Array) -> Tape:
    """Number the measurements in `links`, which is overwritten, and find the room of each step."""
    links[steps[:, KIND] == COLLAPSE] = np.arange(len(byproducts))
    peaks = np.maximum.accumulate(steps[::-1, WIDTH_BEFORE])[::-1]
    return Tape(steps, angles, links, byproducts, BLOCK << np.maximum(peaks - 3, 0))


def walk_frame(lowered: Lowered, rows: Array, certain: bool) -> Walk | None:
    """Walk these rotations and measurements of the code, taking 0 for every open outcome.

    `certain` says that no sign depends on anything but those outcomes. The result is None if the
    dense register would be beyond any memory.
    """
    code = lowered.code[rows]
    measured = np.flatnonzero(code[:, 0] == MEASURE)
    register = new_register(lowered.num_qubits, len(code))
    findings = np.zeros((len(measured), 2), np.int64)
    partners = np.zeros((len(code), lowered.paulis.shape[1]), np.int64)
    _record(register, code, lowered.paulis, lowered.site_angles, certain, findings, partners)
    if register.sizes[OVERFLOWED]:
        return None
    # Nothing looks at the steps after the last measurement.
    end = np.flatnonzero(register.tape[:, KIND] == COLLAPSE).max(initial=-1) + 1
    steps, angles = register.tape[:end].copy(), register.tape_angles[:end].copy()
    tilts = np.flatnonzero(steps[:, KIND] == GROW)
    tilts = tilts[np.argsort(steps[tilts, SOURCE])]
    kinds, values = findings.T
    stabilizers = partners[steps[tilts, SOURCE]]
    return Walk(steps, angles, measured, kinds, values, partners[measured], tilts, stabilizers)


@kernel
def _record(
    register: Register,
    code: Array,
    paulis: Array,
    angles: Array,
    certain: bool,
    findings: Array,
    partners: Array,
) -> None:
    """Overwrite the register, findings[measurement, 2] and partners[row, Pauli word].

    A finding is what `measure` returns. The partner of an open measurement is its byproduct, and
    that of a rotation which tilts a qubit is the stabilizer that the qubit had.
    """
    reset_register(register)
    measured = 0
    for row in range(len(code)):
        pauli = paulis[code[row, 1]]
        if code[row, 0] == ROTATE:
            rotate(register, pauli, angles[code[row, 2]], row, certain)
            _read_lost_stabilizer(register, row, partners[row])
        else:
            finding, value = measure(register, pauli, row)
            findings[measured, 0], findings[measured, 1] = finding, value
            if finding != FIXED:
                read_row(register.frame, DESTABILIZER, value, partners[row])
                certain = False
            measured += 1
        if register.sizes[OVERFLOWED]:
            return


@inlined
def _read_lost_stabilizer(register: Register, row: int, pauli: Array) -> None:
    """Overwrite `pauli` if the rotation of this row, which is still marked, has tilted a qubit."""
    for word in range(len(register.tilted)):
        qubits = register.tilted[word] & register.frame.marks[STABILIZER, word]
        while qubits:
            qubit = 64 * word + lowest_bit(qubits)
            if register.tilt_sources[qubit] == row:
                read_row(register.frame, STABILIZER, qubit, pauli)
            qubits &= qubits - 1
