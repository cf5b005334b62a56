"""A Clifford frame: a stabilizer and a destabilizer for each of its qubits.

The frame's qubit i has the Pauli operators Z_i = its stabilizer and X_i = its destabilizer. The
table keeps one word of eight rows side by side, so that all rows change with few SIMD operations.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import fill, lowest_bit, popcount, words_for
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import (
    WIDTH,
    aligned_zeros,
    keep,
    load,
    nonzero,
    padded,
    popcounts,
    splat,
    store,
)

STABILIZER, DESTABILIZER = 0, 1


class Frame(NamedTuple):
    table: Array  # [kind, word of a Pauli, qubit]
    marks: Array  # [kind, bit set of qubits]: the rows that anticommute with the last Pauli marked
    scratch: Array  # one Pauli


def new_frame(qubits: int, words: int) -> Frame:
    """Return room for `qubits` pairs of Paulis whose x and z parts take `words` words each."""
    return Frame(
        aligned_zeros((2, 2 * words + 1, padded(qubits))),
        np.zeros((2, words_for(qubits)), np.int64),
        np.zeros(2 * words + 1, np.int64),
    )


@kernel
def reset_frame(frame: Frame, columns: Array) -> None:
    """Make the frame's qubit i the real qubit columns[i]."""
    table = frame.table
    words = table.shape[1] >> 1
    for kind in range(2):
        for word in range(table.shape[1]):
            fill(table[kind, word], 0)
    for qubit in range(len(columns)):
        word, bit = columns[qubit] >> 6, 1 << (columns[qubit] & 63)
        table[STABILIZER, words + word, qubit] = table[DESTABILIZER, word, qubit] = bit


@kernel
def mark(frame: Frame, pauli: Array) -> None:
    """Mark the rows that anticommute with `pauli`.

    In terms of the frame's qubits, the marked stabilizers are its X part, and the marked
    destabilizers its Z part.
    """
    table = frame.table
    words = len(pauli) >> 1
    for kind in range(2):
        fill(frame.marks[kind], 0)
        for row in range(0, table.shape[2], WIDTH):
            clashes = splat(0)
            for word in range(words):
                clashes ^= load(table[kind, word], row) & pauli[words + word]
                clashes ^= load(table[kind, words + word], row) & pauli[word]
            frame.marks[kind, row >> 6] |= nonzero(popcounts(clashes) & 1) << (row & 63)


@kernel
def _multiply_marked(frame: Frame, pauli: Array, quarter_phase: int) -> None:
    """Replace each marked row Q by i^quarter_phase * Q * pauli."""
    table = frame.table
    words = len(pauli) >> 1
    for kind in range(2):
        for row in range(0, table.shape[2], WIDTH):
            marked = frame.marks[kind, row >> 6] >> (row & 63) & 255
            if marked:
                swaps = splat(0)
                for word in range(words):
                    xs, zs = table[kind, word], table[kind, words + word]
                    swaps ^= load(zs, row) & pauli[word]
                    store(xs, row, load(xs, row) ^ keep(marked, splat(pauli[word])))
                    store(zs, row, load(zs, row) ^ keep(marked, splat(pauli[words + word])))
                swaps = popcounts(swaps)
                change = keep(marked, swaps + swaps + (pauli[2 * words] + quarter_phase))
                phases = table[kind, 2 * words]
                store(phases, row, (load(phases, row) + change) & 3)


@kernel
def turn(frame: Frame, pauli: Array, turns: int) -> None:
    """Apply R_P(turns pi/2). A row Q that anticommutes with P becomes Q (iP)^turns."""
    if turns == 0:
        return
    mark(frame, pauli)
    if turns & 1:
        _multiply_marked(frame, pauli, turns)
        return
    for kind in range(2):
        phases = frame.table[kind, len(pauli) - 1]
        for row in range(0, len(phases), WIDTH):
            marked = frame.marks[kind, row >> 6] >> (row & 63)
            store(phases, row, load(phases, row) ^ keep(marked, splat(2)))


@inlined
def read_row(frame: Frame, kind: int, qubit: int, pauli: Array) -> None:
    for word in range(len(pauli)):
        pauli[word] = frame.table[kind, word, qubit]


@kernel
def install(frame: Frame, pauli: Array, kind: int, qubit: int, partner_kind: int) -> None:
    """Make the marked `pauli` a qubit's row of the given kind.

    That qubit's row of `partner_kind` must be marked. It becomes the qubit's other row, and
    multiplies every other marked row so that they all commute with `pauli`.
    """
    partner = frame.scratch
    read_row(frame, partner_kind, qubit, partner)
    _multiply_marked(frame, partner, 0)
    for word in range(len(pauli)):
        frame.table[kind, word, qubit] = pauli[word]
        frame.table[1 - kind, word, qubit] = partner[word]


@inlined
def negate_stabilizer(frame: Frame, qubit: int, outcome: int) -> None:
    """Turn a measurement that was installed with outcome 0 into one with `outcome`."""
    frame.table[STABILIZER, frame.table.shape[1] - 1, qubit] ^= 2 * outcome


@kernel
def frame_phase(frame: Frame, pauli: Array) -> int:
    """Return k such that the marked `pauli` is i^k X^x Z^z on the frame's qubits."""
    table, product_z = frame.table, frame.scratch
    words = len(pauli) >> 1
    fill(product_z, 0)
    phase = swaps = 0
    for kind in (DESTABILIZER, STABILIZER):
        for block in range(frame.marks.shape[1]):
            factors = frame.marks[1 - kind, block]
            while factors:
                qubit = 64 * block + lowest_bit(factors)
                factors &= factors - 1
                phase += table[kind, 2 * words, qubit]
                for word in range(words):
                    swaps ^= product_z[word] & table[kind, word, qubit]
                    product_z[word] ^= table[kind, words + word, qubit]
    return (pauli[2 * words] - phase - 2 * popcount(swaps)) & 3
