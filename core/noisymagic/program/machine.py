"""The classical half of a program at run time, for every engine that walks it shot by shot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.errors import LoopLimitError
from noisymagic.kernels.bits import fill
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.streams import choose, uniform
from noisymagic.program.limits import MAX_LOOP_ITERATIONS
from noisymagic.program.opcodes import AND, CHECK, JUMP, LOG, MISREAD, PARITY, XOR
from noisymagic.program.ops import ONE, Channels, Classical, Program

# Places in `Machine.counters`.
ITERATIONS, LOGGED = 0, 1


class Machine(NamedTuple):
    tables: Classical
    bits: Array
    log: Array  # entries past its end are counted but not kept
    counters: Array


def new_machine(program: Program, log_size: int = 0) -> Machine:
    bits = np.zeros(program.num_bits, np.uint8)
    return Machine(program.classical, bits, np.zeros(log_size, np.int32), np.zeros(2, np.int64))


def check_iterations(machine: Machine) -> None:
    if machine.counters[ITERATIONS] > MAX_LOOP_ITERATIONS:
        raise LoopLimitError(
            f"A shot was still looping after {MAX_LOOP_ITERATIONS:,} iterations, which is the "
            "limit. Check that the loop's condition can end it."
        )


@inlined
def restart(machine: Machine) -> None:
    """Clear the bits for a new shot. The log keeps growing."""
    fill(machine.bits, 0)
    machine.bits[ONE] = 1
    machine.counters[ITERATIONS] = 0


@kernel
def step_classical(machine: Machine, code: Array, row: int, stream: Array) -> int:
    """Run a classical operation. Return the next row: past the end if the shot is over."""
    opcode, a, b, c = code[row, 0], code[row, 1], code[row, 2], code[row, 3]
    bits, counters = machine.bits, machine.counters
    if opcode == XOR:
        bits[a] = bits[b] ^ bits[c]
    elif opcode == AND:
        bits[a] = bits[b] & bits[c]
    elif opcode == PARITY:
        value = 0
        for bit in machine.tables.bit_lists[b : b + c]:
            value ^= bits[bit]
        bits[a] = value
    elif opcode == CHECK:
        if bits[a] != b:
            return len(code)
    elif opcode == JUMP:
        if not bits[a]:
            counters[ITERATIONS] += b <= row
            return len(code) if counters[ITERATIONS] > MAX_LOOP_ITERATIONS else b
    elif opcode == MISREAD:
        listed = machine.tables.bit_lists[a : a + c]
        value = 0
        for place in range(c):
            value |= bits[listed[place]] << place
        value = draw_reading(machine.tables, b, c, value, stream)
        for place in range(c):
            bits[listed[place]] = value >> place & 1
    elif opcode == LOG:
        if counters[LOGGED] < len(machine.log):
            machine.log[counters[LOGGED]] = 2 * b + bits[a]
        counters[LOGGED] += 1
    return row + 1


@inlined
def draw_reading(tables: Classical, confusion: int, width: int, value: int, stream: Array) -> int:
    """Return what `width` bits that hold `value` are read as."""
    start = tables.confusions.starts[confusion] + (value << width)
    return choose(tables.confusions.values[start : start + (1 << width)], stream)


@inlined
def draw_fault(channels: Channels, channel: int, stream: Array) -> int:
    """Return the mask of the generators that a channel applies in this shot."""
    if uniform(stream) >= channels.cumulative[channels.starts[channel + 1] - 1]:
        return 0
    return draw_branch(channels, channel, stream)


@inlined
def draw_branch(channels: Channels, channel: int, stream: Array) -> int:
    """Like `draw_fault`, given that some error occurs."""
    start, end = channels.starts[channel], channels.starts[channel + 1]
    return channels.masks[start + choose(channels.cumulative[start:end], stream)]


@kernel
def write_outputs(machine: Machine, packed: Array) -> None:
    """Pack the output bits into a zeroed row of bytes, lowest bit first."""
    for column, bit in enumerate(machine.tables.outputs):
        packed[column >> 3] |= machine.bits[bit] << (column & 7)
