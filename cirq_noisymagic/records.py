"""Where each measurement key's bits live in a program, and how they come back out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.words import store_word
from noisymagic.route import Samples

# A condition in a loop can look this many records back. Each costs a copy in every round.
_LOOP_HISTORY = 16
#: A channel with a key records the index of its Kraus operator, in this many bits.
INDEX_BITS = 8


@dataclass
class _Key:
    """A key's first records are output columns. From its first loop on, they go to the log."""

    width: int
    tag: int
    is_index: bool  # Its bits, highest first, come back as one number.
    first_columns: list[int] = field(default_factory=list)
    fixed: list[range] = field(default_factory=list)  # the bits behind those columns
    latest: list[range] = field(default_factory=list)  # the last records, at this point
    logged: bool = False


class RecordLayout:
    """Turns the samples of a program into Cirq's records."""

    def __init__(self) -> None:
        self.keys: dict[str, _Key] = {}

    def records(self, samples: Samples) -> dict[str, np.ndarray]:
        """Return for each key an array of shape (repetitions, occurrences, qubits).

        As in Cirq, zeros pad the shots that measured a key less often than the others.
        """
        bits = np.unpackbits(samples.packed, axis=1, bitorder="little").view(np.int8)
        records = {}
        for name, key in self.keys.items():
            columns = np.array(key.first_columns, int)[:, None] + np.arange(key.width)
            records[name] = bits.take(columns, axis=1)
            if key.logged:
                records[name] = np.concatenate([records[name], _read_log(samples, key)], axis=1)
            if key.is_index:
                records[name] = np.packbits(records[name], axis=2)
        return records


def _read_log(samples: Samples, key: _Key) -> np.ndarray:
    entries = np.flatnonzero(samples.log >> 1 == key.tag)
    shots = np.searchsorted(samples.log_ends, entries, side="right")
    lengths = np.bincount(shots, minlength=len(samples))
    longest = int(lengths.max(initial=0))
    padded = np.zeros((len(samples), longest), np.int8)
    padded[np.arange(longest) < lengths[:, None]] = samples.log[entries] & 1
    return padded.reshape(len(samples), longest // key.width, key.width)


class Recorder:
    """Hands out the bits of each measurement, and finds them again for conditions."""

    def __init__(self, builder: ProgramBuilder) -> None:
        self.layout = RecordLayout()
        self._builder = builder
        self._columns = 0
        self._open_loops = 0

    @contextmanager
    def record(self, name: str, width: int, is_index: bool = False) -> Iterator[range]:
        """Yield the bits of the key's next record, first qubit first, for the caller to write."""
        key = self.layout.keys.setdefault(name, _Key(width, len(self.layout.keys), is_index))
        if key.is_index != is_index:
            raise UnsupportedOperationError(
                f"The key {name!r} cannot serve both a measurement and a channel."
            )
        if key.width != width:
            raise UnsupportedOperationError(
                f"The key {name!r} was measured on {key.width} qubit(s) before, not on {width}."
            )
        key.logged |= self._open_loops > 0
        bits = self._builder.new_bits(width, output=not key.logged)
        yield bits
        key.latest.append(bits)
        if key.logged:
            for bit in bits:
                self._builder.log(bit, key.tag)
        else:
            key.fixed.append(bits)
            key.first_columns.append(self._columns)
            self._columns += width

    def lookup(self, name: str, index: int = -1) -> range:
        """Return the bits of a key's record, first qubit first. `index` counts as in a list."""
        key = self.layout.keys.get(name)
        if key is None:
            raise UnsupportedOperationError(
                f"Its condition reads the key {name!r}, which has not been measured by then."
            )
        known = key.latest if index < 0 else key.fixed
        if not -len(known) <= index < len(known):
            raise UnsupportedOperationError(
                f"Its condition reads record {index} of the key {name!r}, but only {len(known)} "
                "record(s) are sure to be there. An index must be valid in a loop's first round, "
                f"and one that counts from the end reaches {_LOOP_HISTORY} past a loop's start."
            )
        return known[index]

    def digits(self, name: str) -> list[Sequence[int]]:
        """Return each entry of a key's last record, as bits with the lowest first."""
        record = self.lookup(name)
        return [record[::-1]] if self.layout.keys[name].is_index else [[bit] for bit in record]

    @contextmanager
    def loop(self, measured: Iterable[str], runs_once: bool) -> Iterator[Callable[[], None]]:
        """Enter an unbounded loop that measures these keys; `runs_once` if it cannot be skipped.

        Call the function that this yields just before jumping back. It moves the newest records
        to the bits in which the top of the loop looks for them.
        """
        keys, names = self.layout.keys, sorted(measured)
        carried = {name: self._copy(keys[name]) for name in names if name in keys}

        def carry() -> None:
            for name, copies in carried.items():
                newest = keys[name].latest[len(keys[name].latest) - len(copies) :]
                store_word(self._builder, _joined(copies), _joined(newest))

        self._open_loops += 1
        yield carry
        self._open_loops -= 1
        if not runs_once:
            for name in keys.keys() & names:
                keys[name].latest = carried.get(name, [])

    def _copy(self, key: _Key) -> list[range]:
        """Move the key's last records to bits that the loop may overwrite."""
        originals = key.latest[-_LOOP_HISTORY:]
        copies = [self._builder.new_bits(key.width) for _ in originals]
        store_word(self._builder, _joined(copies), _joined(originals))
        key.latest = list(copies)
        return copies


def _joined(records: list[range]) -> list[int]:
    return [bit for record in records for bit in record]
