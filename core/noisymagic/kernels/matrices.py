"""Matrices over F_2, one bit set to a row."""

from __future__ import annotations

import numpy as np

from noisymagic.kernels.bits import get_bit, lowest_bit, words_for, xor_bit, xor_into
from noisymagic.kernels.jit import Array, kernel


def multiply(left: Array, right: Array) -> Array:
    """Return left @ right. `right` has a row for every column of `left` that is in use."""
    product = np.zeros((len(left), right.shape[1]), np.int64)
    _multiply(np.ascontiguousarray(left), np.ascontiguousarray(right), product)
    return product


def move_columns(rows: Array, destinations: Array, columns: int) -> Array:
    """Return rows of `columns` bits, with bit i moved to destinations[i], or dropped for -1."""
    moved = np.zeros((len(rows), words_for(columns)), np.int64)
    _move_columns(np.ascontiguousarray(rows), destinations, moved)
    return moved


def row_reduce(rows: Array, start: int, end: int) -> Array:
    """Bring the columns start to end - 1 into reduced echelon form, in place. Return the pivots.

    The rows after the pivots' own are left zero in those columns.
    """
    pivots = np.zeros(len(rows), np.int64)
    return pivots[: _row_reduce(rows, start, end, pivots)]


@kernel
def _multiply(left: Array, right: Array, product: Array) -> None:
    for row in range(len(left)):
        for word in range(left.shape[1]):
            ones = left[row, word]
            while ones:
                xor_into(product[row], right[64 * word + lowest_bit(ones)])
                ones &= ones - 1


@kernel
def _move_columns(rows: Array, destinations: Array, moved: Array) -> None:
    for row in range(len(rows)):
        for word in range(rows.shape[1]):
            ones = rows[row, word]
            while ones:
                destination = destinations[64 * word + lowest_bit(ones)]
                if destination >= 0:
                    xor_bit(moved[row], destination, 1)
                ones &= ones - 1


@kernel
def _row_reduce(rows: Array, start: int, end: int, pivots: Array) -> int:
    rank = 0
    for column in range(start, end):
        found = rank
        while found < len(rows) and not get_bit(rows[found], column):
            found += 1
        if found == len(rows):
            continue
        if found != rank:
            xor_into(rows[rank], rows[found])
        for row in range(len(rows)):
            if row != rank and get_bit(rows[row], column):
                xor_into(rows[row], rows[rank])
        pivots[rank] = column
        rank += 1
    return rank
