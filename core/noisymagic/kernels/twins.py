"""The intrinsics in plain Python, for the interpreter. Lanes are NumPy arrays of eight."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

_MASK = (1 << 64) - 1
_LANES = np.arange(8)
_EXCHANGES = _LANES[:, None] ^ _LANES
_BYTE_BITS = np.arange(256)[:, None] >> _LANES & 1 == 1


def _load(entries: Any, index: int) -> np.ndarray:
    return entries.array[index : index + 8].reshape(8).copy()


def _store(entries: Any, index: int, lanes: np.ndarray) -> None:
    entries[index : index + 8] = lanes


def _total(lanes: np.ndarray) -> Any:
    for distance in (4, 2, 1):  # in the compiled order, for the same rounding
        lanes = lanes + lanes[_EXCHANGES[distance]]
    return lanes[0].item()


INTRINSICS: dict[str, Callable[..., Any]] = {
    "popcount": lambda word: (word & _MASK).bit_count(),
    "lowest_bit": lambda word: (word & -word).bit_length() - 1 if word else 64,
    "highest_bit": lambda word: (word & _MASK).bit_length() - 1,
    "stopped": lambda flag: bool(flag[0]),
    "load": _load,
    "store": _store,
    "rolled": lambda: None,
    "where_nonzero": lambda words: -(words != 0).astype(np.int64),
    "gather": lambda words, indices: words.array[indices],
    "splat": lambda value: np.full(8, value, np.float64 if isinstance(value, float) else np.int64),
    "keep": lambda byte, lanes: np.where(_BYTE_BITS[byte & 255], lanes, 0),
    "nonzero": lambda words: int(np.packbits(words != 0, bitorder="little")[0]),
    "popcounts": lambda words: np.bitwise_count(words.view(np.uint64)).astype(np.int64),
    "total": _total,
    "quotient": np.divide,
    "all_at_least": lambda left, right: not (left < right).any(),
    "exchange": lambda lanes, mask: lanes[_EXCHANGES[mask & 7]],
}
