"""What several routes pay for alike, in seconds on one core and in bytes."""

from __future__ import annotations

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.qubits import unit_costs

CHUNK_SECONDS = 0.01  # long enough to hide the cost of starting a chunk
_CACHE_WIDTHS = (16, 20)  # the widest registers that a core's own and the shared cache hold


def chunk_for(seconds_per_shot: float, shots: int) -> int:
    """Return a chunk length that is worth starting, and leaves chunks for other threads."""
    by_time = CHUNK_SECONDS / max(seconds_per_shot, 1e-9)
    return max(1, int(min(by_time, max(shots / 16, by_time / 10))))


def dense_step_seconds(widths: Array) -> Array:
    """Return the cost of one pass over registers of these widths."""
    amplitude = np.take(unit_costs.AMPLITUDE, np.searchsorted(_CACHE_WIDTHS, widths))
    return unit_costs.DENSE_STEP + np.exp2(widths) * amplitude


def first_touch_seconds(size_bytes: float) -> float:
    """The system hands out a large array page by page, as it is first written."""
    return unit_costs.FIRST_TOUCH_BYTE * size_bytes if size_bytes > 2**20 else 0.0


def frame_update_seconds(qubits: int, words: int) -> float:
    return unit_costs.FRAME_UPDATE + qubits * (
        unit_costs.FRAME_QUBIT + unit_costs.FRAME_WORD * words
    )


def frame_bytes(qubits: int, words: int) -> float:
    return 16.0 * qubits * (2 * words + 1)


def narrowing_seconds(size: int) -> float:
    return unit_costs.NARROWING + unit_costs.NARROWING_PAIR * size**2


def ordering_seconds(rotations: int, columns: int) -> float:
    return unit_costs.ORDERING + unit_costs.ORDERING_WORD * rotations**2 * (columns / 64 + 1)
