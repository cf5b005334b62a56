"""A hash table from rows to weights, which keeps its rows in the order of their arrival.

So no result depends on its capacity. Its arrays are touched only as far as it has grown.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import copy_into, fill
from noisymagic.kernels.jit import Array, inlined, kernel

# Places in `Table.sizes`.
SIZE, SLOTS, PEAK = 0, 1, 2

MAX_ROWS = 2**29
_FEWEST_SLOTS = 16
_MIXER = 0x2545F4914F6CDD1D


class Table(NamedTuple):
    rows: Array  # [row, word]
    weights: Array  # [row]
    arriving: Array  # [row]: weight that must sit out the present source
    slots: Array  # 1 + the index of a row, or 0; the first sizes[SLOTS] are in use
    sizes: Array


def new_table(capacity: int, words: int) -> Table:
    return Table(
        np.empty((capacity, words), np.int64),
        np.empty(capacity),
        np.empty(capacity),
        np.zeros(max(_FEWEST_SLOTS, 2 << capacity.bit_length()), np.int32),
        np.array([0, _FEWEST_SLOTS, 0]),
    )


def row_bytes(words: int) -> int:
    return 8 * words + 32


@inlined
def is_full(table: Table) -> bool:
    """Whether a row has been lost, or the next would be."""
    return table.sizes[PEAK] == len(table.weights)


@kernel
def place_of(table: Table, row: Array) -> int:
    """Return the index of a row, which is added with no weight if it is new."""
    slot = _slot_of(table, row)
    index = table.sizes[SIZE]
    if table.slots[slot]:
        return table.slots[slot] - 1
    if index == len(table.weights):
        return 0
    copy_into(table.rows[index], row)
    table.weights[index] = table.arriving[index] = 0.0
    table.slots[slot] = table.sizes[SIZE] = index + 1
    table.sizes[PEAK] = max(table.sizes[PEAK], index + 1)
    if 2 * index >= table.sizes[SLOTS]:
        _index_rows(table)
    return index


@kernel
def drop_empty_rows(table: Table) -> None:
    size = 0
    for index in range(table.sizes[SIZE]):
        if table.weights[index]:
            copy_into(table.rows[size], table.rows[index])
            table.weights[size] = table.weights[index]
            size += 1
    table.sizes[SIZE] = size
    _index_rows(table)


@inlined
def clear(table: Table) -> None:
    table.sizes[SIZE] = 0
    _index_rows(table)


@kernel
def _index_rows(table: Table) -> None:
    """Overwrite the slots, of which at most a third are then taken, if there are that many."""
    slots = _FEWEST_SLOTS
    while slots < 3 * table.sizes[SIZE] and slots < len(table.slots):
        slots *= 2
    table.sizes[SLOTS] = slots
    fill(table.slots[:slots], 0)
    for index in range(table.sizes[SIZE]):
        slot = _hash(table.rows[index]) & (slots - 1)
        while table.slots[slot]:
            slot = (slot + 1) & (slots - 1)
        table.slots[slot] = index + 1


@inlined
def _hash(row: Array) -> int:
    mixed = 0
    for word in range(len(row)):
        mixed = (mixed ^ row[word]) * _MIXER
        mixed ^= mixed >> 32
    return mixed * _MIXER >> 32


@inlined
def _slot_of(table: Table, row: Array) -> int:
    """Return the slot that holds a row, or the empty one where it belongs."""
    mask = table.sizes[SLOTS] - 1
    slot = _hash(row) & mask
    while table.slots[slot]:
        index, differences = table.slots[slot] - 1, 0
        for word in range(len(row)):
            differences |= row[word] ^ table.rows[index, word]
        if not differences:
            break
        slot = (slot + 1) & mask
    return slot
