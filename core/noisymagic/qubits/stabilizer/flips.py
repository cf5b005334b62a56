"""Drawing a shot's sign flips from precomputed rows, and reading its outputs from them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import copy_into, get_bit, lowest_bit, xor_bit, xor_into
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.streams import random_word, uniform
from noisymagic.program.machine import draw_branch, draw_reading
from noisymagic.program.ops import Channels, Classical
from noisymagic.qubits import unit_costs

_CERTAIN_HAZARD = 40.0  # exp(-40) is below the resolution of `uniform`


class Faults(NamedTuple):
    """Independent faults. Each has one row, or one for each generator of its channel."""

    chances: Array
    channels: Array  # -1 for a fault with one row
    starts: Array
    rows: Array


class Readout(NamedTuple):
    """The first words of a shot's flips are its visible bits, the outputs first."""

    words: int
    output_bytes: int
    misreads: Array  # the fields of each MISREAD that is applied at the end
    tables: Classical  # with columns in the place of memory bits


class Sources(NamedTuple):
    base: Array
    coins: Array  # [group, four coins, word]: the XOR of the rows of the coins that show 1
    hazards: Array  # -log of the chance that no fault up to this one occurs
    faults: Faults
    channels: Channels


def gather_sources(base: Array, coins: Array, faults: Faults, channels: Channels) -> Sources:
    """Combine a fixed row, rows that flip with probability 1/2, and faults."""
    coins = coins[coins.any(axis=1)]
    groups = np.zeros((-(-len(coins) // 4), 4, len(base)), np.int64)
    groups.reshape(-1, len(base))[: len(coins)] = coins
    tables = np.zeros((len(groups), 1, len(base)), np.int64)
    for coin in range(4):
        tables = np.concatenate([tables, tables ^ groups[:, coin, None]], axis=1)
    if len(faults.starts):
        felt = np.logical_or.reduceat(faults.rows.any(axis=1), faults.starts)
        faults = Faults(
            faults.chances[felt], faults.channels[felt], faults.starts[felt], faults.rows
        )
    return Sources(base, tables, np.cumsum(hazards_of(faults.chances)), faults, channels)


def hazards_of(chances: Array) -> Array:
    """Return -log(1 - chance): the stretch of a Poisson process that is hit with that chance."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-chances), _CERTAIN_HAZARD)


def draw_seconds(sources: Sources, readout: Readout) -> float:
    """Predict the cost of `draw_all_flips` and `read_out` for one shot."""
    row = unit_costs.FLIP_ROW + unit_costs.FLIP_WORD * len(sources.base)
    faults = sources.faults.chances.sum() * (unit_costs.FLIP_FAULT + 2 * row)
    outputs = unit_costs.READ_OUT + unit_costs.READ_OUT_BYTE * readout.output_bytes
    outputs += unit_costs.MISREAD * len(readout.misreads)
    return float(row * (1 + len(sources.coins)) + faults + outputs)


@inlined
def draw_flips(sources: Sources, flips: Array, stream: Array) -> None:
    """Overwrite flips[word] with the base row, XOR the rows of one shot's coins and faults."""
    copy_into(flips, sources.base)
    _add_coins(sources.coins, flips, stream)
    if len(sources.hazards):
        _add_faults(sources, flips, _draw_gap(stream), stream)


@inlined
def _add_coins(coins: Array, flips: Array, stream: Array) -> None:
    tosses = 0
    for group in range(len(coins)):
        tosses = tosses >> 4 if group & 15 else random_word(stream)
        xor_into(flips, coins[group, tosses & 15])


@inlined
def _draw_gap(stream: Array) -> float:
    return -math.log(1 - uniform(stream))


@inlined
def _add_faults(sources: Sources, flips: Array, reached: float, stream: Array) -> float:
    """Add the faults that a Poisson process along the hazards hits, from its first hit on.

    Return how far beyond the last fault its next hit is, which is a fresh gap for the next shot.
    """
    hazards, faults, following = sources.hazards, sources.faults, 0
    while reached < hazards[len(hazards) - 1]:
        fault = _first_above(hazards, following, reached)
        channel = faults.channels[fault]
        errors = 1 if channel < 0 else draw_branch(sources.channels, channel, stream)
        while errors:
            xor_into(flips, faults.rows[faults.starts[fault] + lowest_bit(errors)])
            errors &= errors - 1
        following, reached = fault + 1, hazards[fault] + _draw_gap(stream)
    return reached - hazards[len(hazards) - 1]


@inlined
def _first_above(rising: Array, low: int, value: float) -> int:
    span = len(rising) - low
    while span > 1:
        half = span >> 1
        low += half * (rising[low + half - 1] <= value)
        span -= half
    return low


@kernel
def draw_all_flips(sources: Sources, flips: Array, stream: Array) -> None:
    """Overwrite flips[shot, word]."""
    gap = _draw_gap(stream)
    for row in flips:
        copy_into(row, sources.base)
        _add_coins(sources.coins, row, stream)
        if len(sources.hazards):
            gap = _add_faults(sources, row, gap, stream)


@kernel
def clear_columns(rows: Array, columns: Array, pivots: Array) -> None:
    """Add pivots[i, word] to each of rows[row, word] that has columns[i] set, for i in order."""
    for row in rows:
        for index in range(len(columns)):
            if get_bit(row, columns[index]):
                xor_into(row, pivots[index])


def read_out(readout: Readout, flips: Array, packed: Array, stream: Array) -> None:
    """Apply the last readout errors to flips[shot, word], and overwrite packed[shot, byte]."""
    flips = flips[: len(packed)]
    if len(readout.misreads):
        _misread_all(readout, flips, stream)
    if packed.size:
        row = np.dtype((np.void, readout.output_bytes))  # which NumPy copies in one move
        packed.view(row)[:] = flips.view(np.uint8)[:, : readout.output_bytes].view(row)


@kernel
def _misread_all(readout: Readout, flips: Array, stream: Array) -> None:
    for visible in flips:
        for index in range(len(readout.misreads)):
            _misread(readout.tables, readout.misreads[index], visible, stream)


@inlined
def _misread(tables: Classical, fields: Array, visible: Array, stream: Array) -> None:
    start, confusion, width = fields[0], fields[1], fields[2]
    value = 0
    for place in range(width):
        value |= get_bit(visible, tables.bit_lists[start + place]) << place
    errors = value ^ draw_reading(tables, confusion, width, value, stream)
    for place in range(width):
        xor_bit(visible, tables.bit_lists[start + place], errors >> place & 1)
