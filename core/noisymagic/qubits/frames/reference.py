"""The one walk of a long program without its noise, and the few rows that the amplitudes need.

The frames' coins stand in for the random outcomes, so only the dense outcomes and the tilts need
rows. Those are traced through the frame circuit, 512 at a time.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from noisymagic.kernels.bits import pack_rows, unpack_rows
from noisymagic.kernels.jit import Array
from noisymagic.kernels.lanes import WIDTH, aligned_zeros
from noisymagic.kernels.matrices import multiply
from noisymagic.program.opcodes import CLIFFORD, MEASURE, ROTATE
from noisymagic.program.ops import ONE, ZERO, Program
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.reordering import lazy_order
from noisymagic.qubits.dense.reference import with_noiseless_code
from noisymagic.qubits.dense.register import COLLAPSE, DENSE, FIXED, KIND, RANDOM, SOURCE
from noisymagic.qubits.dense.tape import MAX_CLEARING_WORDS
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape, new_tape, walk_frame
from noisymagic.qubits.frames.batches import BATCH, gather_rows, trace_batch
from noisymagic.qubits.frames.circuit import FrameCircuit, frame_circuit
from noisymagic.qubits.frames.source import FrameFlips
from noisymagic.qubits.stabilizer.flips import clear_columns


@dataclass(frozen=True)
class CompiledFrames:
    tape: Tape
    source: FrameFlips
    magic: int  # rotations that a measurement depends on
    coins: int  # measurements with a random outcome


def compile_frames(program: Program, max_row_bytes: float) -> CompiledFrames | None:
    """Return None if a misread bit is read, or the dense register or its rows are too large."""
    angles = np.where(program.site_radii == 0, 0.0, program.site_angles)
    frames = frame_circuit(program, angles, (1 - program.site_radii) / 2)
    if frames is None:
        return None
    # Faults may come between any two rotations, so none can merge.
    lowered = lower(_without_noise(program, angles), merge=False)
    assert len(lowered.code) == len(frames.circuit.steps), "Lowering must keep every step."
    order = np.arange(len(lowered.code))
    order = lazy_order(lowered, order) if len(lowered.site_angles) else order
    walk = walk_frame(lowered, order, certain=False)
    if walk is None:
        return None

    rotations = np.flatnonzero(walk.steps[:, KIND] != COLLAPSE)
    links = np.full(len(walk.steps), SAME_SIGN)
    links[rotations] = len(frames.visible) + np.arange(len(rotations))
    signs = frames.circuit.steps[order[walk.steps[rotations, SOURCE]], 1]
    columns = np.concatenate([frames.visible, signs, np.full(-len(signs) % 64, ZERO)])
    dense, words = walk.kinds == DENSE, len(columns) // 64
    cleared = len(walk.tilts) * (len(walk.tilts) * int(dense.sum()) * words <= MAX_CLEARING_WORDS)
    tilts, stabilizers = walk.tilts[:cleared], walk.stabilizers[:cleared]
    if 8 * (dense.sum() + cleared) * words > max_row_bytes:
        return None

    tracer = _Tracer(frames, columns, order, lowered.paulis[lowered.code[order, 1], :-1])
    ones = (lowered.code[:, 0] == MEASURE) & (lowered.code[:, 3] == 1)
    ones[order[walk.measured[(walk.kinds == FIXED) & (walk.values == 1)]]] ^= True
    gauges = tracer.struck_rows(stabilizers, walk.steps[tilts, SOURCE])
    byproducts = tracer.struck_rows(walk.byproducts[dense], walk.measured[dense])
    tilt_columns = links[tilts]
    links[tilts] = SAME_SIGN
    clear_columns(byproducts, tilt_columns, gauges)
    base = tracer.base_row(ones)
    return CompiledFrames(
        new_tape(walk.steps, walk.angles, links, byproducts),
        FrameFlips(frames.circuit, frames.readout, columns, base, tilt_columns, gauges),
        len(order) - len(walk.measured),
        int((walk.kinds == RANDOM).sum()),
    )


def _without_noise(program: Program, angles: Array) -> Program:
    """Keep the gates, rotations and measurements with their Paulis. Each outcome is an output."""
    opcodes = program.code[:, 0]
    code = program.code[(opcodes == CLIFFORD) | (opcodes == ROTATE) | (opcodes == MEASURE)]
    measured = code[:, 0] == MEASURE
    code[measured, 2] = outputs = ONE + 1 + np.arange(measured.sum())
    return replace(
        with_noiseless_code(program, code),
        num_bits=ONE + 1 + len(outputs),
        site_angles=angles,
        classical=program.classical._replace(outputs=outputs),
    )


class _Tracer:
    """`order` lists the steps as the tape takes them, and `axes` holds their x and z words."""

    def __init__(self, frames: FrameCircuit, columns: Array, order: Array, axes: Array) -> None:
        self._circuit, self._columns, self._order, self._axes = frames.circuit, columns, order, axes
        self._cells = aligned_zeros((WIDTH * frames.circuit.cells,))
        self._flipped = np.zeros((len(frames.circuit.steps), WIDTH), np.int64)
        self._words = len(columns) // 64

    def base_row(self, ones: Array) -> Array:
        """Return the row of a shot without faults, in which the marked steps give 1."""
        row = np.empty((1, self._words), np.int64)
        self._flipped[:, 0] = ones
        self._trace(row, one=1)
        return row[0]

    def struck_rows(self, strikes: Array, positions: Array) -> Array:
        """Return the rows of Paulis that strike just before the steps order[position]."""
        rows, bits = np.empty((len(strikes), self._words), np.int64), 64 * self._axes.shape[1]
        for first in range(0, len(strikes), BATCH):
            batch = slice(first, first + BATCH)
            swapped = np.roll(unpack_rows(strikes[batch, :-1], bits), bits // 2, axis=1)
            clashes = multiply(self._axes, pack_rows(swapped.T))
            lanes, starts = np.arange(len(swapped)), np.zeros_like(clashes)
            np.bitwise_or.at(starts, (positions[batch], lanes >> 6), 1 << (lanes & 63))
            clashes &= np.bitwise_or.accumulate(starts)
            self._flipped[:] = 0
            self._flipped[self._order, : clashes.shape[1]] = clashes
            self._trace(rows[batch], one=0)
        return rows

    def _trace(self, rows: Array, one: int) -> None:
        trace_batch(self._circuit, self._cells, self._flipped.ravel(), one)
        nothing = np.zeros(self._words, np.int64)
        gather_rows(self._cells, self._columns, nothing, aligned_zeros((BATCH,)), rows)
