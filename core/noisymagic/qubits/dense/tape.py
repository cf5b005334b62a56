"""Compiling a sign-only program into a tape of dense steps, and the rows that a shot XORs.

A shot's flips are `base`, XOR each of `coins` with probability 1/2, XOR the rows of its faults, XOR
`tape.byproducts[link]` for each dense outcome that comes out 1. Every row holds `readout.words`
words of visible bits, and then one column for each rotation whose sign can vary, in the order of
the tape. The outcomes that the amplitudes give never depend on a visible bit, only on those signs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from noisymagic.kernels.bits import unpack_rows
from noisymagic.kernels.jit import Array
from noisymagic.program.ops import Channels
from noisymagic.qubits.compile.signs import SignMap
from noisymagic.qubits.dense.register import COLLAPSE, DENSE, FIXED, KIND, RANDOM, SOURCE
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape, new_tape, walk_frame
from noisymagic.qubits.stabilizer.flips import Faults, Readout, clear_columns

#: Clearing the tilts' signs is cubic in a program's length. Past this much work they keep them.
MAX_CLEARING_WORDS = 10**9


@dataclass(frozen=True)
class CompiledTape:
    tape: Tape
    base: Array  # [word]
    coins: Array  # [coin, word]
    faults: Faults  # those of `SignMap.faults(magic_flips=True)`, in the same order
    channels: Channels  # what `faults.channels` points into
    readout: Readout
    magic: int  # rotations that a measurement depends on


def compile_tape(signs: SignMap) -> CompiledTape | None:
    """Return None if the dense register would be beyond any memory."""
    lowered, faults = signs.lowered, signs.faults(magic_flips=True)
    walk = walk_frame(lowered, signs.steps, not (len(faults.chances) or signs.has_feedback))
    if walk is None:
        return None
    is_open = walk.kinds != FIXED
    base = signs.base_row(signs.steps[walk.measured[~is_open & (walk.values == 1)]])
    byproducts = signs.byproduct_rows(walk.byproducts[is_open], walk.measured[is_open])

    # A stabilizer does nothing, so its row may be added to any other. That clears a tilt's sign.
    if 0 < len(walk.tilts) * (byproducts.size + faults.rows.size) <= MAX_CLEARING_WORDS:
        tilted = walk.steps[walk.tilts, SOURCE]
        gauges = signs.byproduct_rows(walk.stabilizers, tilted)
        for rows in (base, byproducts, faults.rows):
            clear_columns(rows, signs.slots[signs.steps[tilted]], gauges)

    # Only the rotations whose sign can still vary need a column.
    rotations = np.flatnonzero(walk.steps[:, KIND] != COLLAPSE)
    rows = signs.steps[walk.steps[rotations, SOURCE]]
    touched = np.bitwise_or.reduce(np.concatenate([base, byproducts, faults.rows]))
    varies = unpack_rows(touched, signs.count)[signs.slots[rows]] == 1
    keep = partial(signs.columns, code_rows=rows[varies])
    links = np.full(len(walk.steps), SAME_SIGN)
    links[rotations[varies]] = 64 * signs.readout.words + np.arange(varies.sum())
    byproducts, kinds = keep(byproducts), walk.kinds[is_open]
    return CompiledTape(
        new_tape(walk.steps, walk.angles, links, byproducts[kinds == DENSE]),
        keep(base)[0],
        byproducts[kinds == RANDOM],
        faults._replace(rows=keep(faults.rows)),
        lowered.program.channels,
        signs.readout,
        len(signs.steps) - len(walk.measured),
    )
