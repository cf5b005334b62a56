"""The flips of a long program's shots, drawn by Pauli frames with no table of faults."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from noisymagic.kernels.bits import unpack_rows
from noisymagic.kernels.jit import Array
from noisymagic.kernels.lanes import WIDTH, aligned_zeros
from noisymagic.kernels.stopping import new_flag
from noisymagic.kernels.streams import new_stream
from noisymagic.qubits import unit_costs
from noisymagic.qubits.dense.register import COLLAPSE, KIND
from noisymagic.qubits.dense.tape_sources import Spread
from noisymagic.qubits.dense.tape_steps import SAME_SIGN, Tape
from noisymagic.qubits.frames.batches import BATCH, draw_batch, gather_rows
from noisymagic.qubits.frames.circuit import COIN, Circuit
from noisymagic.qubits.stabilizer.flips import Readout, clear_columns

_PILOT_SHOTS = 256


@dataclass
class FrameFlips:
    circuit: Circuit
    readout: Readout
    columns: Array  # the cell behind each bit of the flips
    base: Array
    tilt_columns: Array  # the signs that `gauges` clear, in order
    gauges: Array

    def __post_init__(self) -> None:
        self.words, self.batch = len(self.base), BATCH
        self.scratch_bytes = 8.0 * WIDTH * self.circuit.cells + self.gauges.nbytes
        circuit, coins = self.circuit, self.circuit.events[:, 1] == COIN
        self._batch_seconds = float(
            unit_costs.FRAMES_XOR * len(circuit.xors)
            + unit_costs.FRAMES_EVENT * len(coins)
            + unit_costs.FRAMES_COIN * coins.sum()
            + unit_costs.FRAMES_CELL * circuit.cells
        )
        #: How many faults a shot expects.
        self.faults = float(-np.expm1(-circuit.hazards[~coins]).sum())
        self._shot_seconds = float(
            unit_costs.FRAMES_FAULT * self.faults
            + unit_costs.FRAMES_WORD * self.words
            + unit_costs.FRAMES_GAUGE_WORD * self.gauges.size
            + unit_costs.MISREAD * len(self.readout.misreads)
        )

    def draw(self, flips: Array, stream: Array, stop: Array) -> None:
        cells, block = aligned_zeros((WIDTH * self.circuit.cells,)), aligned_zeros((BATCH,))
        for first in range(0, len(flips), BATCH):
            rows = flips[first : first + BATCH]
            draw_batch(self.circuit, cells, len(rows), stream, stop)
            if stop[0]:
                return
            gather_rows(cells, self.columns, self.base, block, rows)
            clear_columns(rows, self.tilt_columns, self.gauges)

    def seconds(self, shots: int) -> float:
        return -(-shots // BATCH) * self._batch_seconds + shots * self._shot_seconds

    def spread(self, tape: Tape) -> Spread:
        """Rehearse a few shots, and see how long they keep the signs of the majority."""
        signed = (tape.steps[:, KIND] != COLLAPSE) & (tape.links != SAME_SIGN)
        reversals = np.zeros((_PILOT_SHOTS, len(signed)), bool)
        if signed.any():
            flips = np.empty((_PILOT_SHOTS, self.words), np.int64)
            self.draw(flips, new_stream(), new_flag())
            visible = self.readout.words
            signs = unpack_rows(flips[:, visible:], 64 * (self.words - visible))
            signs = signs[:, tape.links[signed] - 64 * visible]
            reversals[:, signed] = signs != (signs.mean(axis=0) > 0.5)
        unchanged = 1 - np.logical_or.accumulate(reversals, axis=1).mean(axis=0)
        # The rehearsal cannot tell a share below one shot from none.
        faults = -np.log(np.clip(unchanged, 1e-9, 1 - 0.5 / _PILOT_SHOTS))
        return Spread(faults, np.cumsum(signed) * 1.0, np.zeros(len(signed)))
