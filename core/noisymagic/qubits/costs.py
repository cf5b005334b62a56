"""The cost model's constants, in seconds on one core.

They are fixed, so that a seed picks the same route however fast or busy the machine is.
"""

from __future__ import annotations

import numpy as np

from noisymagic.kernels.jit import Array

CHUNK_SECONDS = 0.01  # long enough to hide the cost of starting a chunk
# Seconds for each amplitude: in a core's own cache, in the shared cache, and in main memory.
_CACHE_WIDTHS, _AMPLITUDE_SECONDS = (16, 20), np.array([0.45e-9, 0.7e-9, 1.6e-9])


def chunk_for(seconds_per_shot: float, shots: int) -> int:
    """Return a chunk length that is worth starting, and leaves chunks for other threads."""
    by_time = CHUNK_SECONDS / max(seconds_per_shot, 1e-9)
    return max(1, int(min(by_time, max(shots / 16, by_time / 10))))


def dense_step_seconds(widths: Array) -> Array:
    """Return the cost of one pass over registers of these widths."""
    return 25e-9 + np.exp2(widths) * _AMPLITUDE_SECONDS[np.searchsorted(_CACHE_WIDTHS, widths)]


def first_touch_seconds(size_bytes: float) -> float:
    """The system hands out a large array page by page, as it is first written."""
    return 1e-9 * size_bytes if size_bytes > 2**20 else 0.0


def frame_update_seconds(qubits: int, words: int) -> float:
    return 30e-9 + qubits * (0.4e-9 + 0.45e-9 * words)


def frame_bytes(qubits: int, words: int) -> float:
    return 16.0 * qubits * (2 * words + 1)


MAX_SEARCH_SECONDS = 0.2


def narrowing_seconds(size: int) -> float:
    return 1.5e-3 + 4e-8 * size**2


def ordering_seconds(rotations: int, columns: int) -> float:
    return 20e-6 + 1.2e-9 * rotations**2 * (columns / 64 + 1)
