"""The exact engine's bookkeeping: which of the frame's qubits need amplitudes.

A frame qubit is dormant (in |0>), tilted (in R_X(angle)|0>, on its own) or dense (one bit of the
amplitudes' index). The kernels here never touch an amplitude. They write the steps that the
amplitudes must take onto a tape, which the caller runs at once or keeps for many shots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import (
    copy_into,
    fill,
    get_bit,
    highest_bit,
    lowest_bit,
    popcount,
    words_for,
    xor_bit,
)
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.qubits.stabilizer.angles import MAGIC, add_angles, quarter_turns
from noisymagic.qubits.stabilizer.frame import (
    DESTABILIZER,
    STABILIZER,
    Frame,
    frame_phase,
    install,
    mark,
    new_frame,
    read_row,
    reset_frame,
    turn,
)

MAX_WIDTH = 48

# A row of the tape is (kind, row of the code, width before, x, z, k), for the Pauli i^k X^x Z^z.
GROW, SPIN, COLLAPSE = 0, 1, 2
KIND, SOURCE, WIDTH_BEFORE, X_MASK, Z_MASK, PHASE = range(6)

# What `measure` finds.
FIXED, RANDOM, DENSE = 0, 1, 2

# Places in `Register.sizes`.
WIDTH_NOW, TAPE_LENGTH, OVERFLOWED = 0, 1, 2


class Register(NamedTuple):
    frame: Frame
    columns: Array
    active: Array  # bit set: tilted or dense
    tilted: Array  # bit set
    tilts: Array
    tilt_sources: Array  # the row of the code that tilted each qubit
    dense: Array  # the qubit behind each bit of the index
    axis: Array  # scratch for one Pauli
    tape: Array
    tape_angles: Array
    sizes: Array


def new_register(qubits: int, tape_length: int) -> Register:
    words = words_for(qubits)
    return Register(
        new_frame(qubits, words),
        np.arange(qubits),
        np.zeros(words, np.int64),
        np.zeros(words, np.int64),
        np.zeros(qubits),
        np.zeros(qubits, np.int64),
        np.zeros(MAX_WIDTH, np.int64),
        np.zeros(2 * words + 1, np.int64),
        np.zeros((tape_length, 6), np.int64),
        np.zeros(tape_length),
        np.zeros(3, np.int64),
    )


@inlined
def reset_register(register: Register) -> None:
    reset_frame(register.frame, register.columns)
    fill(register.active, 0)
    fill(register.tilted, 0)
    fill(register.sizes, 0)


@kernel
def rotate(register: Register, pauli: Array, angle: float, source: int, merge: bool) -> None:
    """Apply R_P(angle). `merge` needs the signs of all angles to be final."""
    frame = register.frame
    turns = quarter_turns(angle)
    if turns != MAGIC:
        turn(frame, pauli, turns)
        return
    mark(frame, pauli)
    qubit = _first_dormant_flip(register)
    if qubit >= 0:
        install(frame, pauli, DESTABILIZER, qubit, STABILIZER)
        _toggle_tilted(register, qubit)
        register.tilts[qubit], register.tilt_sources[qubit] = angle, source
        return
    letters, qubit = _active_letters(register)
    if merge and letters == 1 and qubit >= 0:
        _add_tilt(register, qubit, -angle if frame_phase(frame, pauli) else angle)
    elif letters:
        _record_pauli(register, SPIN, pauli, angle, source)


@kernel
def measure(register: Register, pauli: Array, source: int) -> tuple[int, int]:
    """Return (FIXED, outcome), or (RANDOM or DENSE, the qubit that took `pauli` as stabilizer).

    The frame is left as for the outcome 0. That qubit's destabilizer turns it into outcome 1.
    """
    frame = register.frame
    mark(frame, pauli)
    qubit = _first_dormant_flip(register)
    if qubit >= 0:
        install(frame, pauli, STABILIZER, qubit, STABILIZER)
        return RANDOM, qubit
    if _active_letters(register)[0] == 0:
        return FIXED, frame_phase(frame, pauli) >> 1
    x, z = _record_pauli(register, COLLAPSE, pauli, 0.0, source)
    if register.sizes[OVERFLOWED]:
        return FIXED, 0
    slot = highest_bit(x if x else z)
    qubit = register.dense[slot]
    install(frame, pauli, STABILIZER, qubit, STABILIZER if x else DESTABILIZER)
    xor_bit(register.active, qubit, 1)
    register.sizes[WIDTH_NOW] -= 1
    for higher in range(slot, register.sizes[WIDTH_NOW]):
        register.dense[higher] = register.dense[higher + 1]
    return DENSE, qubit


@kernel
def expose(register: Register, pauli: Array, wake: bool, step: Array) -> bool:
    """Write `pauli` into `step` as a row of the tape, and make dense the qubits that it needs.

    If it flips a dormant qubit, that becomes dense with `wake`. Otherwise the result is False.
    """
    frame = register.frame
    mark(frame, pauli)
    qubit = _first_dormant_flip(register)
    if qubit >= 0:
        if not wake:
            return False
        install(frame, pauli, DESTABILIZER, qubit, STABILIZER)
        _toggle_tilted(register, qubit)
        register.tilts[qubit] = 0.0
        mark(frame, pauli)
    _record_pauli(register, SPIN, pauli, 0.0, 0)
    if not register.sizes[OVERFLOWED]:
        register.sizes[TAPE_LENGTH] -= 1
        copy_into(step, register.tape[register.sizes[TAPE_LENGTH]])
    return True


@inlined
def _first_dormant_flip(register: Register) -> int:
    for word in range(len(register.active)):
        flips = register.frame.marks[STABILIZER, word] & ~register.active[word]
        if flips:
            return 64 * word + lowest_bit(flips)
    return -1


@inlined
def _active_letters(register: Register) -> tuple[int, int]:
    """Count the marked Pauli's X and Z parts on active qubits; find an X on a tilted one, or -1."""
    count, qubit = 0, -1
    for word in range(len(register.active)):
        x, z = register.frame.marks[STABILIZER, word], register.frame.marks[DESTABILIZER, word]
        count += popcount(x) + popcount(z & register.active[word])
        if x & register.tilted[word]:
            qubit = 64 * word + lowest_bit(x & register.tilted[word])
    return count, qubit


@inlined
def _toggle_tilted(register: Register, qubit: int) -> None:
    xor_bit(register.active, qubit, 1)
    xor_bit(register.tilted, qubit, 1)


@kernel
def _add_tilt(register: Register, qubit: int, angle: float) -> None:
    """Tilt a qubit further. If that makes it a stabilizer state, it is dormant again."""
    register.tilts[qubit] = add_angles(register.tilts[qubit], angle)
    turns = quarter_turns(register.tilts[qubit])
    if turns != MAGIC:
        read_row(register.frame, DESTABILIZER, qubit, register.axis)
        turn(register.frame, register.axis, turns)
        _toggle_tilted(register, qubit)


@kernel
def _record_pauli(
    register: Register, kind: int, pauli: Array, angle: float, source: int
) -> tuple[int, int]:
    """Make dense the tilted qubits that the marked Pauli touches, then put it on the tape."""
    marks, sizes = register.frame.marks, register.sizes
    for word in range(len(register.tilted)):
        touched = (marks[STABILIZER, word] | marks[DESTABILIZER, word]) & register.tilted[word]
        register.tilted[word] ^= touched
        while touched:
            if sizes[WIDTH_NOW] == MAX_WIDTH:
                sizes[OVERFLOWED] = 1
                return 0, 0
            qubit = 64 * word + lowest_bit(touched)
            touched &= touched - 1
            _append(register, GROW, register.tilt_sources[qubit], register.tilts[qubit])
            register.dense[sizes[WIDTH_NOW]] = qubit
            sizes[WIDTH_NOW] += 1
    x = z = 0
    for slot in range(sizes[WIDTH_NOW]):
        x |= get_bit(marks[STABILIZER], register.dense[slot]) << slot
        z |= get_bit(marks[DESTABILIZER], register.dense[slot]) << slot
    step = _append(register, kind, source, angle)
    register.tape[step, X_MASK], register.tape[step, Z_MASK] = x, z
    register.tape[step, PHASE] = frame_phase(register.frame, pauli)
    return x, z


@inlined
def _append(register: Register, kind: int, source: int, angle: float) -> int:
    step = register.sizes[TAPE_LENGTH]
    register.tape[step, KIND], register.tape[step, SOURCE] = kind, source
    register.tape[step, WIDTH_BEFORE] = register.sizes[WIDTH_NOW]
    register.tape_angles[step] = angle
    register.sizes[TAPE_LENGTH] += 1
    return step
