"""Replaying a record with ancillas: one stabilizer state that holds every term with its phase.

Site j gets an ancilla in |0>, and its rotation becomes the Clifford exp(-i pi/4 X_j P). Projecting
that ancilla onto cos(a/2)|0> + sin(a/2)|1> would leave R_P(a). A complete record leaves the
ancillas in a stabilizer state, whose overlaps with |0> and |+> are the terms' amplitudes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import (
    copy_into,
    fill,
    first_bit,
    words_for,
    xor_bit,
)
from noisymagic.kernels.jit import Array, kernel
from noisymagic.qubits.compile.lowering import single_qubit_paulis
from noisymagic.qubits.stabilizer.frame import (
    DESTABILIZER,
    STABILIZER,
    Frame,
    frame_phase,
    install,
    mark,
    negate_stabilizer,
    new_frame,
    read_row,
    reset_frame,
    turn,
)

# An event is (kind, Pauli, value, whether an outcome was open). The value is the number of quarter
# turns, the ancilla, or the outcome. EXCITED sets an ancilla to |1>, and has no Pauli.
TURNED, ATTACHED, MEASURED, EXCITED = range(4)


class Ancillas(NamedTuple):
    """The ancillas' bits follow the qubits' words, in both halves of a Pauli."""

    paulis: Array  # the program's, and then Z on each qubit
    qubits: int
    frame: Frame
    columns: Array
    joint: Array  # scratch for one Pauli
    record: Array  # the last measurements, of every qubit
    group: Array  # stabilizers, cut down to the ancillas


def with_final_measurements(paulis: Array, qubits: int) -> Array:
    """Append Z on each qubit. Measuring those last makes any record complete."""
    return np.concatenate([paulis, single_qubit_paulis(qubits)[1::2]])


def new_ancillas(paulis: Array, qubits: int, count: int) -> Ancillas:
    """`paulis` comes from `with_final_measurements`."""
    own, extra = words_for(qubits), words_for(count)
    return Ancillas(
        np.ascontiguousarray(np.insert(paulis, [own] * extra + [2 * own] * extra, 0, axis=1)),
        qubits,
        new_frame(qubits + count, own + extra),
        np.append(np.arange(qubits), 64 * own + np.arange(count)),
        np.zeros(2 * (own + extra) + 1, np.int64),
        np.zeros(own, np.int64),
        np.zeros((qubits + count, 2 * extra + 1), np.int64),
    )


@kernel
def measure_stabilizers(frame: Frame, pauli: Array, outcome: int) -> tuple[int, int]:
    """Measure a stabilizer state. Return (qubit, `outcome`) if it is open, else (-1, its value)."""
    mark(frame, pauli)
    qubit = first_bit(frame.marks[STABILIZER])
    if qubit < 0:
        return -1, frame_phase(frame, pauli) >> 1
    install(frame, pauli, STABILIZER, qubit, STABILIZER)
    negate_stabilizer(frame, qubit, outcome)
    return qubit, outcome


@kernel
def replay(ancillas: Ancillas, events: Array, byproducts: Array) -> None:
    """Apply the events, which end in the final measurements. Forced outcomes are written back.

    If `byproducts` has rows, an open measurement's row becomes the Pauli that flips its outcome.
    """
    frame, joint = ancillas.frame, ancillas.joint
    reset_frame(frame, ancillas.columns)
    for index in range(len(events)):
        kind, pauli, value = events[index, 0], ancillas.paulis[events[index, 1]], events[index, 2]
        if kind == TURNED:
            turn(frame, pauli, value)
        elif kind == MEASURED:
            qubit, events[index, 2] = measure_stabilizers(frame, pauli, value)
            events[index, 3] = qubit >= 0
            if qubit >= 0 and len(byproducts):
                read_row(frame, DESTABILIZER, qubit, byproducts[index])
        else:
            copy_into(joint, pauli)
            if kind == EXCITED:
                fill(joint, 0)
            xor_bit(joint, 64 * len(ancillas.record) + value, 1)
            turn(frame, joint, 2 if kind == EXCITED else 1)
    fill(ancillas.record, 0)
    for qubit in range(ancillas.qubits):
        xor_bit(ancillas.record, qubit, events[len(events) - ancillas.qubits + qubit, 2])
