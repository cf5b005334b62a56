"""The operations of a program, each described once.

A row of a program's code is (opcode, a, b, c). `OPERATIONS` says what a, b and c hold, and what a
pass may do with the row. Passes read this table, and only engines have a case for each opcode.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# What a field holds.
UNUSED = 0
NUMBER = 1  # a value, or an index into a table
QUBIT = 2
PAULI = 3  # an index into the program's Paulis
PAULI_RUN = 4  # the first of as many Paulis as channel b has generators
READ_BIT = 5
WRITTEN_BIT = 6
READ_BITS = 7  # an offset into `bit_lists`, of c bits
CHANGED_BITS = 8  # the same, for bits that are read and then written
ROW = 9  # of the code


class Operation(NamedTuple):
    name: str
    fields: tuple[int, int, int]
    quantum: bool = False  # otherwise `machine.step_classical` runs it
    deferrable: bool = False  # it touches no bit, so it may wait for what it anticommutes with
    sign_only: bool = False  # a Pauli before it changes nothing but signs and bits, linearly


OPERATIONS: list[Operation] = []


def _define(name: str, a: int, b: int, c: int, **properties: bool) -> int:
    OPERATIONS.append(Operation(name, (a, b, c), **properties))
    return len(OPERATIONS) - 1


#: A Pauli rotation by quarter turns on one or two qubits. c is letter | letter << 2 | turns << 4.
CLIFFORD = _define("CLIFFORD", QUBIT, QUBIT, NUMBER, quantum=True, sign_only=True)
#: The rotation of site b.
ROTATE = _define("ROTATE", PAULI, NUMBER, UNUSED, quantum=True, deferrable=True, sign_only=True)
#: The outcome is inverted if c is 1.
MEASURE = _define("MEASURE", PAULI, WRITTEN_BIT, NUMBER, quantum=True, sign_only=True)
#: The Pauli is applied if the bit is 1.
FEEDBACK = _define("FEEDBACK", PAULI, READ_BIT, UNUSED, quantum=True, sign_only=True)
#: A product of the Paulis, drawn from Pauli channel b.
FAULT = _define("FAULT", PAULI_RUN, NUMBER, UNUSED, quantum=True, deferrable=True, sign_only=True)
#: A branch of channel b, whose mask is its first row in `Program.channel_steps`.
CHANNEL = _define("CHANNEL", PAULI_RUN, NUMBER, UNUSED, quantum=True, deferrable=True)
#: Matrix b on c modes, from mode a on.
MATCHGATE = _define("MATCHGATE", QUBIT, NUMBER, NUMBER, quantum=True)
#: A magic state with noise b on four modes, from mode a on.
FERMION_MAGIC = _define("FERMION_MAGIC", QUBIT, NUMBER, UNUSED, quantum=True)
XOR = _define("XOR", WRITTEN_BIT, READ_BIT, READ_BIT, sign_only=True)
AND = _define("AND", WRITTEN_BIT, READ_BIT, READ_BIT)
#: The XOR of any number of bits.
PARITY = _define("PARITY", WRITTEN_BIT, READ_BITS, NUMBER, sign_only=True)
#: Go to the row unless the bit is 1.
JUMP = _define("JUMP", READ_BIT, ROW, UNUSED)
#: The bits pass through confusion matrix b.
MISREAD = _define("MISREAD", CHANGED_BITS, NUMBER, NUMBER, sign_only=True)
#: Append 2b + the bit to the shot's log.
LOG = _define("LOG", READ_BIT, NUMBER, UNUSED)
#: End the shot, which post-selection will discard, unless the bit is b.
CHECK = _define("CHECK", READ_BIT, NUMBER, UNUSED)

# The table's columns, indexed by opcode, for NumPy and for kernels.
FIELDS = np.array([operation.fields for operation in OPERATIONS])
IS_QUANTUM = np.array([operation.quantum for operation in OPERATIONS])
IS_DEFERRABLE = np.array([operation.deferrable for operation in OPERATIONS])
IS_SIGN_ONLY = np.array([operation.sign_only for operation in OPERATIONS])
