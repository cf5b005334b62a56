"""The Paulis and bits that the rows of a program name, as the table of operations has them."""

from __future__ import annotations

import numpy as np

from noisymagic.kernels.jit import Array, inlined
from noisymagic.program.opcodes import (
    CHANGED_BITS,
    FIELDS,
    JUMP,
    PAULI,
    PAULI_RUN,
    WRITTEN_BIT,
)


@inlined
def pauli_count(generators: Array, opcode: int, b: int) -> int:
    """Return how many consecutive Paulis, from Pauli a on, a row acts with."""
    field = FIELDS[opcode, 0]
    return generators[b] if field == PAULI_RUN else int(field == PAULI)


def last_writers(code: Array, bit_lists: Array, num_bits: int) -> Array:
    """Return, for each bit, the last row that writes it, or -1."""
    writers, fields = np.full(num_bits, -1), FIELDS[code[:, 0]]
    rows, places = np.nonzero(fields == WRITTEN_BIT)
    np.maximum.at(writers, code[rows, places + 1], rows)
    rows, places = np.nonzero(fields == CHANGED_BITS)
    counts = code[rows, 3]
    entries = np.repeat(code[rows, places + 1] + counts - np.cumsum(counts), counts)
    np.maximum.at(writers, bit_lists[entries + np.arange(len(entries))], np.repeat(rows, counts))
    return writers


def under_jumps(code: Array) -> Array:
    """Mark the rows that some jump may skip or repeat."""
    rows = np.flatnonzero(code[:, 0] == JUMP)
    if not len(rows):
        return np.zeros(len(code), bool)
    targets = code[rows, 2]
    changes = np.zeros(len(code) + 1, np.int32)
    np.add.at(changes, np.minimum(rows, targets), 1)
    np.add.at(changes, np.maximum(rows + 1, targets), -1)
    return np.cumsum(changes[:-1]) > 0


def keep_rows(code: Array, kept: Array) -> Array:
    """Return the kept rows. A jump to a row that is gone lands on the next one."""
    new_rows = np.concatenate([[0], np.cumsum(kept)])
    code = code[kept]
    jumps = code[:, 0] == JUMP
    code[jumps, 2] = new_rows[code[jumps, 2]]
    return code
