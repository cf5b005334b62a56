"""Cutting columns out of packed shots, in the layouts that Stim returns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from noisymagic.kernels.jit import Array

_BLOCK_BITS = 1 << 24  # unpacked at a time


def pack(bits: Array) -> Array:
    return np.packbits(bits, axis=-1, bitorder="little")


def take_columns(packed: Array, spans: Sequence[range], bit_packed: bool) -> Array:
    """Return the spans' columns side by side, packed or as bools. It may be `packed` itself."""
    spans = _joined(spans)
    if not bit_packed:
        return _unpacked(packed, spans)
    width = sum(map(len, spans))
    if len(spans) == 1 and spans[0].start == 0:
        taken = packed[:, : (width + 7) // 8]
        if width % 8 and (taken[:, -1] >> width % 8).any():
            taken = taken.copy()
            taken[:, -1] &= (1 << width % 8) - 1
        return np.ascontiguousarray(taken)
    taken = np.zeros((len(packed), (width + 7) // 8), np.uint8)
    step = max(1, _BLOCK_BITS // max(1, width))
    for first in range(0, len(packed), step):
        taken[first : first + step] = pack(_unpacked(packed[first : first + step], spans))
    return taken


def _joined(spans: Sequence[range]) -> list[range]:
    joined = [spans[0]]
    for span in spans[1:]:
        if joined[-1].stop == span.start:
            joined[-1] = range(joined[-1].start, span.stop)
        else:
            joined.append(span)
    return joined


def _unpacked(packed: Array, spans: Sequence[range]) -> Array:
    parts = []
    for span in spans:
        skipped = span.start % 8
        held = packed[:, span.start // 8 : (span.stop + 7) // 8]
        bits = np.unpackbits(held, axis=1, count=skipped + len(span), bitorder="little")
        parts.append(bits[:, skipped:])
    return (np.ascontiguousarray(parts[0]) if len(parts) == 1 else np.hstack(parts)).view(bool)
