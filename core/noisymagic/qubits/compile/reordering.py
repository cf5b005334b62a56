"""Put off each rotation until a measurement needs it.

This measures as early as commutation allows, drops what cannot reach a measurement, and finishes
one independent factor before it starts the next. All three keep the dense register narrow.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import copy_into, first_bit, get_bit, xor_into
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.program.opcodes import IS_DEFERRABLE, IS_QUANTUM, JUMP
from noisymagic.program.operands import pauli_count
from noisymagic.qubits.compile.lowering import Lowered, renumber_sites
from noisymagic.qubits.stabilizer.paulis import anticommute

# After this many word operations for each row, the rest of the program keeps its order.
_EFFORT_PER_ROW = 2_000
_EFFORT = 30_000_000


class _Queue(NamedTuple):
    code: Array
    paulis: Array
    generators: Array
    waiting: Array  # rows put off so far
    needed: Array  # for each waiting row
    span: Array  # an echelon basis of the Paulis that are needed
    leads: Array  # the first bit of each of them


def lazy_order(lowered: Lowered, rows: Array) -> Array:
    """Reorder and thin `rows`, which hold no jump. Only rotations and faults move, later."""
    width = lowered.paulis.shape[1]
    rank = min(2 * lowered.num_qubits, len(lowered.paulis)) + 1
    queue = _Queue(
        lowered.code,
        lowered.paulis,
        lowered.program.channels.generators,
        np.zeros(len(rows), np.int64),
        np.zeros(len(rows), np.bool_),
        np.zeros((rank, width), np.int64),
        np.zeros(rank, np.int64),
    )
    order = np.zeros(len(rows), np.int64)
    return order[: _order(queue, rows, order, _EFFORT + _EFFORT_PER_ROW * len(rows))]


def reschedule(lowered: Lowered) -> Lowered:
    """Return the same program in lazy order, or as it is if it jumps."""
    if (lowered.code[:, 0] == JUMP).any():
        return lowered
    order = lazy_order(lowered, np.arange(len(lowered.code)))
    return renumber_sites(replace(lowered, code=lowered.code[order]))


@kernel
def _order(queue: _Queue, rows: Array, order: Array, effort: int) -> int:
    placed = waiting = 0
    for row in rows:
        opcode = queue.code[row, 0]
        if IS_DEFERRABLE[opcode] and effort > 0:
            queue.waiting[waiting] = row
            waiting += 1
            continue
        if IS_QUANTUM[opcode] and not IS_DEFERRABLE[opcode]:
            effort -= _mark_needed(queue, waiting, queue.code[row, 1])
            still_waiting = 0
            for index in range(waiting):
                if queue.needed[index] or effort <= 0:
                    order[placed] = queue.waiting[index]
                    placed += 1
                else:
                    queue.waiting[still_waiting] = queue.waiting[index]
                    still_waiting += 1
            waiting = still_waiting
        order[placed] = row
        placed += 1
    return placed


@kernel
def _mark_needed(queue: _Queue, waiting: int, pauli: int) -> int:
    """Mark the waiting rows that a chain of anticommutations ties to a Pauli. Return the effort."""
    rank = _extend_span(queue, 0, queue.paulis[pauli])
    effort = 0
    for index in range(waiting - 1, -1, -1):
        row = queue.waiting[index]
        first = queue.code[row, 1]
        count = pauli_count(queue.generators, queue.code[row, 0], queue.code[row, 2])
        needed = False
        for own in range(first, first + count):
            needed = needed or _clashes(queue.span, rank, queue.paulis[own])
        queue.needed[index] = needed
        if needed:
            for own in range(first, first + count):
                rank = _extend_span(queue, rank, queue.paulis[own])
        else:
            effort += (rank + 1) * queue.paulis.shape[1]
    return effort


@inlined
def _clashes(span: Array, rank: int, pauli: Array) -> bool:
    index = rank - 1
    while index >= 0 and not anticommute(span[index], pauli):
        index -= 1
    return index >= 0


@kernel
def _extend_span(queue: _Queue, rank: int, pauli: Array) -> int:
    added = queue.span[rank]
    copy_into(added, pauli)
    for index in range(rank):
        if get_bit(added, queue.leads[index]):
            xor_into(added, queue.span[index])
    queue.leads[rank] = first_bit(added[: len(added) - 1])
    return rank + 1 if queue.leads[rank] >= 0 else rank
