"""Putting chunks of shots back in order, as they arrive from any thread."""

from __future__ import annotations

import threading

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.route import Samples


class Collector:
    """Gathers `shots` shots. Each piece is copied once, and a piece that is all of them never."""

    def __init__(self, shots: int, row_bytes: int) -> None:
        self.shots, self.row_bytes = shots, row_bytes
        #: How many shots have arrived, in any order.
        self.finished = 0
        self._packed = np.empty((shots, row_bytes), np.uint8)
        self._unbroken = 0
        self._waiting: dict[int, int] = {}  # first shot -> end, of the pieces beyond a gap
        self._logs: dict[int, tuple[Array, Array]] = {}
        self._lock = threading.Lock()

    def add(self, first: int, piece: Samples) -> None:
        """Take shots from number `first` on. A piece that was cut short leaves a gap for good."""
        end = first + len(piece)
        if len(piece) == self.shots:
            self._packed = piece.packed
        else:
            self._packed[first:end] = piece.packed
        with self._lock:
            self.finished += len(piece)
            if len(piece.log_ends):
                self._logs[first] = piece.log[: piece.log_ends[-1]], piece.log_ends
            self._waiting[first] = end
            while self._unbroken in self._waiting:
                self._unbroken = self._waiting.pop(self._unbroken)

    def prefix(self) -> Samples:
        """Return the shots before the first one that is missing."""
        with self._lock:
            packed = self._packed[: self._unbroken]
            pieces = [self._logs[first] for first in sorted(self._logs) if first < self._unbroken]
        if not pieces:
            return Samples(packed)
        logs, ends = zip(*pieces, strict=True)
        log_ends = np.concatenate(ends)
        shot = offset = 0
        for log, piece_ends in pieces:
            log_ends[shot : shot + len(piece_ends)] += offset
            shot, offset = shot + len(piece_ends), offset + len(log)
        return Samples(packed, np.concatenate(logs), log_ends)
