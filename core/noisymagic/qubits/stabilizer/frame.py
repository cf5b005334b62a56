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
    Lanes,
    aligned_zeros,
    keep,
    load,
    nonzero,
    padded,
    popcounts,
    splat,
    store,
)
from noisymagic.kernels.unrolling import rolled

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
    for kind in range(2):
        fill(frame.marks[kind], 0)
        for row in range(0, frame.table.shape[2], WIDTH):
            odd = _anticommute(frame.table[kind], row, pauli)
            frame.marks[kind, row >> 6] |= nonzero(odd) << (row & 63)


@inlined
def _anticommute(rows: Array, first: int, pauli: Array) -> Lanes:
    """Return 1 for each of eight rows of rows[word, qubit] that anticommutes with `pauli`."""
    words, clashes = len(pauli) >> 1, splat(0)
    for word in range(words):
        rolled()
        clashes ^= load(rows[word], first) & pauli[words + word]
        clashes ^= load(rows[words + word], first) & pauli[word]
    return popcounts(clashes) & 1


@inlined
def _multiply_rows(rows: Array, first: int, chosen: Lanes, pauli: Array, quarters: int) -> None:
    """Overwrite each of eight rows Q, where `chosen` is all ones, with i^quarters * Q * pauli."""
    words, swaps = len(pauli) >> 1, splat(0)
    for word in range(words):
        rolled()
        xs, zs = load(rows[word], first), load(rows[words + word], first)
        swaps ^= zs & pauli[word]
        store(rows[word], first, xs ^ (chosen & pauli[word]))
        store(rows[words + word], first, zs ^ (chosen & pauli[words + word]))
    swaps, phases = popcounts(swaps), rows[2 * words]
    change = chosen & (swaps + swaps + (pauli[2 * words] + quarters))
    store(phases, first, (load(phases, first) + change) & 3)


@kernel
def turn(frame: Frame, pauli: Array, turns: int) -> None:
    """Apply R_P(turns pi/2). A row Q that anticommutes with P becomes Q (iP)^turns."""
    if turns == 0:
        return
    words = len(pauli) >> 1
    for rows in (frame.table[STABILIZER], frame.table[DESTABILIZER]):
        for row in range(0, rows.shape[1], WIDTH):
            odd = _anticommute(rows, row, pauli)
            if not turns & 1:
                store(rows[2 * words], row, load(rows[2 * words], row) ^ (odd + odd))
            elif nonzero(odd):
                _multiply_rows(rows, row, splat(0) - odd, pauli, turns)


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
    for each in range(2):
        for row in range(0, frame.table.shape[2], WIDTH):
            marked = frame.marks[each, row >> 6] >> (row & 63) & 255
            if marked:
                _multiply_rows(frame.table[each], row, keep(marked, splat(-1)), partner, 0)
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
