"""Splitting a post-selection into the outcomes that it forces and its linear checks.

Each required column is an XOR of faults, coins and dense outcomes. Going from the last outcome to
the first, and then over the coins, each that still flips a required column is solved for. So a
forced outcome depends only on what comes before it. The columns left over are the linear checks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from noisymagic.kernels.bits import unpack_rows, words_for
from noisymagic.kernels.jit import Array
from noisymagic.kernels.matrices import move_columns, multiply, row_reduce
from noisymagic.program.ops import Channels
from noisymagic.program.selection import Selection
from noisymagic.qubits.checks.courses import Layout
from noisymagic.qubits.checks.passes import NONE, Course
from noisymagic.qubits.checks.readouts import as_flips, miss_hazards, uneven_readouts
from noisymagic.qubits.compile.signs import SignMap
from noisymagic.qubits.dense.tape import compile_tape
from noisymagic.qubits.stabilizer.flips import Faults


@dataclass(frozen=True)
class Reduced:
    """A row is `check_words` words of linear checks, and then the bits that `course` reads.

    A shot's row is `base`, XOR each coin with probability 1/2, XOR its faults. If its checks are 0
    and it gets its forced outcomes, it is kept with the weight exp(log_factor).
    """

    check_words: int
    log_factor: float
    base: Array  # [word]
    coins: Array  # [coin, word]: those that steer the tape
    loose_coins: Array  # [coin, word]: those that flip nothing but outputs
    faults: Faults  # those of the sign map, then one for each uneven readout of a required column
    channels: Channels
    course: Course
    outputs: int
    magic: int


def reduce(signs: SignMap, selection: Selection, every_output: bool = False) -> Reduced | None:
    """Return None if the register is too wide, or readout errors tie columns together.

    The outputs are the observables' flips, or the columns of the samples if `every_output`.
    """
    compiled, required = compile_tape(signs), selection.required
    columns = range(len(signs.lowered.program.classical.outputs))
    wanted = dict.fromkeys(columns, 0) if every_output else selection.expected
    readouts = uneven_readouts(signs.readout, required, wanted)
    if compiled is None or readouts is None:
        return None
    layout, faults = Layout(compiled.tape), compiled.faults
    first_output = 64 * words_for(len(required))
    first_step = first_output + len(wanted)

    # Give the required columns, the outputs and the steps of the tape a column each.
    places = np.append(np.arange(len(required)), np.arange(first_output, first_step))
    words = words_for(first_step + len(layout.steps))
    images = np.zeros((64 * len(compiled.base), words), np.int64)
    _flip(images, np.array([*required, *wanted], np.int64), places)
    signs_read, steps_reading = layout.sign_columns()
    _flip(images, signs_read, first_step + steps_reading)
    misread, chances, log_factor = as_flips(readouts, required)
    unknowns = np.concatenate([compiled.tape.byproducts[::-1], compiled.coins])
    rows = multiply(np.concatenate([unknowns, compiled.base[None], faults.rows]), images)
    ones = places[np.array([*required.values(), *wanted.values()], bool)]
    _flip(rows, np.full(len(ones), len(unknowns)), ones)
    misread_rows = np.zeros((len(misread), words), np.int64)
    _flip(misread_rows, np.arange(len(misread)), misread)
    rows = np.concatenate([rows, misread_rows])

    collapses = layout.collapses[::-1]
    solved = _solve(rows, len(unknowns), first_output // 64, first_step + collapses)
    free, is_coin = ~solved[: len(collapses)], np.arange(len(unknowns)) >= len(collapses)
    coins, knowns = rows[np.flatnonzero(is_coin & ~solved)], rows[len(unknowns) :]
    steering = _absorb(coins, knowns, first_step, 64 * words)
    loose = _absorb(coins[steering:], knowns, first_output, first_step)
    rows = np.concatenate([rows[np.flatnonzero(free)], coins[: steering + loose], knowns])
    rows, check_words, step_columns = _drop_idle(rows, first_output, first_step, len(layout.steps))
    byproducts, coins, base, fault_rows = np.split(
        rows, np.cumsum([free.sum(), steering + loose, 1])
    )
    course = layout.course(step_columns, collapses[free], byproducts[:, check_words:], len(wanted))
    return Reduced(
        check_words,
        log_factor - math.log(2) * int((solved & is_coin).sum()),
        base[0],
        coins[:steering],
        coins[steering:],
        Faults(
            np.append(faults.chances, chances),
            np.append(faults.channels, np.full(len(chances), -1)),
            np.append(faults.starts, len(faults.rows) + np.arange(len(chances))),
            fault_rows,
        ),
        compiled.channels,
        course._replace(misreads=miss_hazards(readouts, wanted)),
        len(wanted),
        compiled.magic,
    )


def may_pass(reduced: Reduced) -> bool:
    """Return False if no product of faults clears the checks of the base row."""
    checks = reduced.faults.rows[:, : reduced.check_words].copy()
    base = reduced.base[None, : reduced.check_words].copy()
    if base.any():
        _absorb(checks, base, 0, 64 * reduced.check_words)
    return not base.any() and reduced.log_factor > -math.inf


def _flip(rows: Array, indices: Array, columns: Array) -> None:
    np.bitwise_xor.at(rows, (indices, columns >> 6), 1 << (columns & 63))


def _eliminate(rows: Array, column: int, pivot: Array) -> None:
    rows[rows[:, column >> 6] >> (column & 63) & 1 == 1] ^= pivot


def _solve(rows: Array, unknowns: int, check_words: int, outcome_columns: Array) -> Array:
    """Solve for each of the first rows in turn, if it flips a required column. Return which did.

    Every later row gains it where it would have lit that column. A forced outcome carries a mark
    in a column of its own, from which the value that it must take can then be read.
    """
    solved = np.zeros(unknowns, bool)
    for index in range(unknowns):
        if lit := int.from_bytes(rows[index, :check_words].tobytes(), "little"):
            solved[index] = True
            if index < len(outcome_columns):
                _flip(rows, np.array([index]), outcome_columns[index : index + 1])
            _eliminate(rows[index + 1 :], (lit & -lit).bit_length() - 1, rows[index])
    return solved


def _absorb(coins: Array, rows: Array, start: int, end: int) -> int:
    """Bring `coins` into echelon form on some columns, and clear their pivots in `rows`.

    Adding a coin's row to another changes nothing, as the coin is fair. Return the rank.
    """
    pivots = row_reduce(coins, start, end)
    for column, coin in zip(pivots.tolist(), coins, strict=False):
        _eliminate(rows, column, coin)
    return len(pivots)


def _drop_idle(
    rows: Array, first_output: int, first_step: int, steps: int
) -> tuple[Array, int, Array]:
    """Drop the columns of checks and steps that no row has.

    Return the rows, their words of checks, and each step's column among the bits after those.
    """
    used = unpack_rows(np.bitwise_or.reduce(rows), first_step + steps) == 1
    used[first_output:first_step] = True
    check_words = words_for(int(used[:first_output].sum()))
    checks, others = np.cumsum(used[:first_output]) - 1, np.cumsum(used[first_output:]) - 1
    destinations = np.where(used, np.append(checks, 64 * check_words + others), NONE)
    width = 64 * check_words + max(1, int(used[first_output:].sum()))
    step_columns = np.where(used[first_step:], others[first_step - first_output :], NONE)
    return move_columns(rows, destinations, width), check_words, step_columns
