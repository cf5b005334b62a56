"""Putting pieces of a run back in order. One thread at a time may use a collector."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from noisymagic.route import Samples
from noisymagic.tally import Tally

Piece = TypeVar("Piece", Samples, Tally)


class InOrder(abc.ABC, Generic[Piece]):
    def __init__(self) -> None:
        #: How many shots have arrived, in any order, and how many before the first gap.
        self.finished = self.unbroken = 0
        self._waiting: dict[int, tuple[int, Piece]] = {}  # by first shot, beyond a gap

    @abc.abstractmethod
    def add(self, first: int, piece: Piece) -> None:
        """Take shots from number `first` on. A piece that was cut short leaves a gap for good."""

    @abc.abstractmethod
    def prefix(self) -> Piece:
        """Return the shots before the first one that is missing."""

    @abc.abstractmethod
    def _append(self, piece: Piece) -> None: ...

    def _queue(self, first: int, shots: int, piece: Piece) -> None:
        self.finished += shots
        self._waiting[first] = shots, piece
        while self.unbroken in self._waiting:
            shots, piece = self._waiting.pop(self.unbroken)
            self._append(piece)
            self.unbroken += shots


class Collector(InOrder[Samples]):
    """Gathers `shots` shots. Each piece is copied once, and a piece that is all of them never."""

    def __init__(self, shots: int, row_bytes: int) -> None:
        super().__init__()
        self._packed = np.empty((shots, row_bytes), np.uint8)
        self._logged: list[Samples] = []

    def add(self, first: int, piece: Samples) -> None:
        if len(piece) == len(self._packed):
            self._packed = piece.packed
        elif len(piece):
            self._packed[first : first + len(piece)] = piece.packed
        self._queue(first, len(piece), Samples(self._packed[:0], piece.log, piece.log_ends))

    def prefix(self) -> Samples:
        return Samples(self._packed[: self.unbroken], *_joined_logs(self._logged))

    def _append(self, piece: Samples) -> None:
        if len(piece.log_ends):
            self._logged.append(piece)


class KeptCollector(InOrder[Samples]):
    """Gathers shots whose number is not known beforehand."""

    def __init__(self, row_bytes: int) -> None:
        super().__init__()
        self._pieces = [Samples(np.zeros((0, row_bytes), np.uint8))]

    def add(self, first: int, piece: Samples) -> None:
        self._queue(first, piece.attempted, piece)

    def prefix(self) -> Samples:
        packed = np.concatenate([piece.packed for piece in self._pieces])
        return Samples(packed, *_joined_logs(self._pieces), self.unbroken - len(packed))

    def _append(self, piece: Samples) -> None:
        if len(piece):
            self._pieces.append(piece)


class TallyCollector(InOrder[Tally]):
    def __init__(self, observables: int) -> None:
        super().__init__()
        self._total = Tally(0, 0, 0, (0,) * observables)

    def add(self, first: int, piece: Tally) -> None:
        self._queue(first, int(piece.shots), piece)

    def prefix(self) -> Tally:
        return self._total

    def _append(self, piece: Tally) -> None:
        self._total += piece


def _joined_logs(pieces: Sequence[Samples]) -> tuple[np.ndarray, np.ndarray]:
    logs, ends, offset = [np.zeros(0, np.int32)], [np.zeros(0, np.int64)], 0
    for piece in pieces:
        if len(piece.log_ends):
            logs.append(piece.log[: piece.log_ends[-1]])
            ends.append(piece.log_ends + offset)
            offset += len(logs[-1])
    return np.concatenate(logs), np.concatenate(ends)
