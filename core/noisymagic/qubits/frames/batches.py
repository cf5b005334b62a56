"""Running a frame circuit on 512 shots at once.

`cells` is flat, with eight words for each cell: shot s of cell c is bit s of cells[8c : 8c + 8].
"""

from __future__ import annotations

import math

from noisymagic.kernels.bits import fill, lowest_bit, xor_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, load, store
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import random_word, uniform
from noisymagic.program.machine import draw_branch
from noisymagic.program.ops import ONE
from noisymagic.qubits.frames.circuit import BIT_FLIP, COIN, PAULI_FLIP, Circuit

BATCH = 64 * WIDTH


@kernel
def draw_batch(circuit: Circuit, cells: Array, shots: int, stream: Array, stop: Array) -> None:
    """Overwrite `cells` with what the faults and coins flip, in each of the first `shots` shots.

    One Poisson process runs along the hazards of all events and, within an event, of all shots.
    """
    fill(cells, 0)
    for qubit in range(circuit.qubits):  # Z stabilizes |0>.
        for word in range(WIDTH):
            cells[WIDTH * (circuit.frame + 2 * qubit + 1) + word] = random_word(stream)
    events, done = circuit.events, 0
    gap = -math.log(1 - uniform(stream))
    for event in range(len(events)):
        if events[event, 1] == COIN:
            if stopped(stop):
                return
            done = _run_xors(circuit.xors, cells, done, events[event, 0])
            for word in range(WIDTH):
                _flip_pauli(circuit, cells, events[event, 2], word, random_word(stream))
            continue
        hazard, shot = circuit.hazards[event], 0
        while gap < hazard * (shots - shot):
            done = _run_xors(circuit.xors, cells, done, events[event, 0])
            shot = min(shot + int(gap / hazard), shots - 1)
            _strike(circuit, cells, events[event, 1], events[event, 2], shot, stream)
            shot, gap = shot + 1, -math.log(1 - uniform(stream))
        gap -= hazard * (shots - shot)
    _run_xors(circuit.xors, cells, done, len(circuit.xors))


@kernel
def trace_batch(circuit: Circuit, cells: Array, flipped: Array, one: int) -> None:
    """Overwrite `cells` with all that follows from flipping the steps' own cells, with no noise.

    flipped[8 * step : 8 * step + 8] holds the lanes in which a step is flipped. `one` holds the
    first 64 lanes of the constant ONE.
    """
    fill(cells, 0)
    cells[WIDTH * ONE], done = one, 0
    for step in range(len(circuit.steps)):
        done = _run_xors(circuit.xors, cells, done, circuit.steps[step, 0])
        place = WIDTH * circuit.steps[step, 1]
        store(cells, place, load(cells, place) ^ load(flipped, WIDTH * step))
    _run_xors(circuit.xors, cells, done, len(circuit.xors))


@kernel
def gather_rows(cells: Array, columns: Array, base: Array, block: Array, rows: Array) -> None:
    """Overwrite rows[lane, word] with base[word] XOR the cells columns[64 * word + bit].

    block[BATCH] is scratch, in which eight 64 x 64 squares of bits are transposed side by side.
    """
    for word in range(len(base)):
        for bit in range(64):
            store(block, WIDTH * bit, load(cells, WIDTH * columns[64 * word + bit]))
        _swap_corners(block, 32, 0x00000000FFFFFFFF)
        _swap_corners(block, 16, 0x0000FFFF0000FFFF)
        _swap_corners(block, 8, 0x00FF00FF00FF00FF)
        _swap_corners(block, 4, 0x0F0F0F0F0F0F0F0F)
        _swap_corners(block, 2, 0x3333333333333333)
        _swap_corners(block, 1, 0x5555555555555555)
        for lane in range(len(rows)):
            rows[lane, word] = base[word] ^ block[WIDTH * (lane & 63) + (lane >> 6)]


@inlined
def _swap_corners(block: Array, size: int, mask: int) -> None:
    """Exchange the two off-diagonal quarters of every square of 2 `size` bits a side."""
    for start in range(0, BATCH, 2 * WIDTH * size):
        for offset in range(WIDTH * size):
            low, high = (
                (start + offset) & (BATCH - 1),
                (start + offset + WIDTH * size) & (BATCH - 1),
            )
            difference = (block[low] >> size ^ block[high]) & mask
            block[low] ^= difference << size
            block[high] ^= difference


@inlined
def _run_xors(xors: Array, cells: Array, start: int, end: int) -> int:
    for index in range(start, end):
        value = load(cells, WIDTH * xors[index, 1]) ^ load(cells, WIDTH * xors[index, 2])
        store(cells, WIDTH * xors[index, 0], value)
    return end


@inlined
def _strike(
    circuit: Circuit, cells: Array, kind: int, operand: int, shot: int, stream: Array
) -> None:
    if kind == BIT_FLIP:
        xor_bit(cells, BATCH * operand + shot, 1)
        return
    errors = 1 if kind == PAULI_FLIP else draw_branch(circuit.channels, kind, stream)
    while errors:
        _flip_pauli(circuit, cells, operand + lowest_bit(errors), shot >> 6, 1 << (shot & 63))
        errors &= errors - 1


@inlined
def _flip_pauli(circuit: Circuit, cells: Array, pauli: int, word: int, lanes: int) -> None:
    paulis = circuit.paulis
    for index in range(paulis.starts[pauli], paulis.starts[pauli + 1]):
        entry = paulis.values[index]
        place = WIDTH * (circuit.frame + 2 * (entry >> 2)) + word
        cells[place] ^= lanes & -(entry & 1)
        cells[place + WIDTH] ^= lanes & -(entry >> 1 & 1)
