"""Programs whose shots differ only in signs, so that one compilation serves them all.

A Pauli that strikes mid-circuit, as noise or as feedback, changes nothing but the signs of the
later rotations and outcomes that anticommute with it. Each rotation, outcome and computed bit gets
a slot, and each such Pauli a row: the set of slots that it flips. A shot XORs rows together.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from noisymagic.kernels.bits import get_bit, lowest_bit, words_for, xor_bit, xor_into
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.matrices import move_columns
from noisymagic.program.opcodes import (
    FAULT,
    FEEDBACK,
    IS_DEFERRABLE,
    IS_QUANTUM,
    IS_SIGN_ONLY,
    MEASURE,
    MISREAD,
    OPERATIONS,
    PARITY,
    ROTATE,
    XOR,
)
from noisymagic.program.ops import ONE, ZERO, Program
from noisymagic.qubits.compile.lowering import Lowered
from noisymagic.qubits.compile.reordering import lazy_order
from noisymagic.qubits.stabilizer.flips import Faults, Readout

# Rows times slots grows as the square of a circuit's length. A table may be small, or else in
# proportion to the work that it saves; past that the circuit is left to Pauli frames.
_SMALL_TABLE_BITS, _MAX_TABLE_BITS = 2**26, 2**31
_ROWS_PER_SHOT = 16
_MAX_FEEDBACK_BITS = 2**41  # Every feedback may add to every row; this many take about a second.


@dataclass
class _Wiring:
    """How the classical operations tie slots together. Slots ZERO and ONE are the constants."""

    writers: dict[int, int] = field(default_factory=lambda: {ONE: ONE})  # of each memory bit
    copies: list[tuple[int, int]] = field(default_factory=list)  # slot, slot that it flips
    feedbacks: list[tuple[int, int]] = field(default_factory=list)  # slot, row of the code
    even_misreads: list[tuple[int, float]] = field(default_factory=list)  # slot, probability
    late_misreads: list[tuple[int, list[tuple[int, int]]]] = field(default_factory=list)


class SignMap:
    """The slots and rows of one program. Build it with `sign_map`."""

    def __init__(self, lowered: Lowered, slots: Array, wiring: _Wiring, reorder: bool) -> None:
        code = lowered.code
        self.lowered, self.slots, self._wiring = lowered, slots, wiring
        self.count = int(slots.max(initial=ONE)) + 1
        self._in_order = np.flatnonzero((slots > ONE) & IS_QUANTUM[code[:, 0]])
        #: The rows of the code with a magic rotation or a measurement, in the order to run them.
        self.steps = lazy_order(lowered, self._in_order) if reorder else self._in_order
        self.has_feedback = bool(wiring.feedbacks)
        self._causes, self._effects = self._feedback_rows()
        self._visible, self.readout = self._lay_out_outputs()

    def base_row(self, ones: Array) -> Array:
        """Return the row of a shot without faults, where the measurements `ones` give 1."""
        code = self.lowered.code
        inverted = np.flatnonzero((code[:, 0] == MEASURE) & (code[:, 3] == 1))
        flipped = np.concatenate([[ONE], self.slots[inverted], self.slots[ones]])
        return self._closed(np.bitwise_xor.reduce(self._unit_rows(flipped), keepdims=True))

    def byproduct_rows(self, byproducts: Array, positions: Array) -> Array:
        """Return the rows of Paulis that strike just before steps[position], in rising order."""
        return self._closed(self._rows(self.steps, byproducts, positions))

    def faults(self, magic_flips: bool) -> Faults:
        """Return the noise. The magic sites' own flips are part of it if `magic_flips`."""
        lowered, code = self.lowered, self.lowered.code
        channels = lowered.program.channels
        at = self._noisy_rows(magic_flips)
        is_channel = code[at, 0] == FAULT
        which = np.where(is_channel, code[at, 2], -1).astype(np.int64)
        sizes, chances = np.ones(len(at), np.int64), np.zeros(len(at))
        sizes[is_channel] = channels.generators[which[is_channel]]
        chances[is_channel] = channels.cumulative[channels.starts[which[is_channel] + 1] - 1]
        chances[~is_channel] = (1 - lowered.site_radii[code[at[~is_channel], 2]]) / 2
        starts = np.cumsum(sizes) - sizes
        paulis = np.repeat(code[at, 1] - starts, sizes) + np.arange(sizes.sum())
        rows = self._struck_after(np.repeat(at, sizes), paulis)
        misread_slots = np.array([slot for slot, _ in self._wiring.even_misreads], np.int64)
        return Faults(
            np.append(chances, [chance for _, chance in self._wiring.even_misreads]),
            np.append(which, np.full(len(misread_slots), -1)),
            np.append(starts, len(rows) + np.arange(len(misread_slots))),
            self._closed(np.concatenate([rows, self._unit_rows(misread_slots)])),
        )

    def fault_origins(self, magic_flips: bool) -> Array:
        """Return the row of the lowered code behind each of `faults(magic_flips)`."""
        misread_slots = [slot for slot, _ in self._wiring.even_misreads]
        misreads = np.flatnonzero(np.isin(self.slots, misread_slots))
        return np.append(self._noisy_rows(magic_flips), misreads)

    def columns(self, rows: Array, code_rows: Array) -> Array:
        """Keep `readout.words` words of visible bits, then the slots of `code_rows` in order."""
        destinations = self._visible.copy()
        destinations[self.slots[code_rows]] = 64 * self.readout.words + np.arange(len(code_rows))
        return move_columns(rows, destinations, 64 * self.readout.words + len(code_rows))

    def _noisy_rows(self, magic_flips: bool) -> Array:
        lowered, code = self.lowered, self.lowered.code
        noisy = code[:, 0] == FAULT
        site_noise = (lowered.site_radii < 1) & (magic_flips | (lowered.site_angles == 0))
        noisy[code[:, 0] == ROTATE] = site_noise
        return np.flatnonzero(noisy)

    def _unit_rows(self, slots: Array) -> Array:
        rows = np.zeros((len(slots), words_for(self.count)), np.int64)
        rows[np.arange(len(slots)), slots >> 6] = 1 << (slots & 63)
        return rows

    def _struck_after(self, code_rows: Array, paulis: Array) -> Array:
        positions = np.searchsorted(self._in_order, code_rows, side="right")
        return self._rows(self._in_order, self.lowered.paulis[paulis], positions)

    def _rows(self, order: Array, strikes: Array, positions: Array) -> Array:
        rows = np.zeros((len(strikes), words_for(self.count)), np.int64)
        if len(strikes):
            exposed = np.zeros((64 * (strikes.shape[1] - 1), rows.shape[1]), np.int64)
            axes = self.lowered.paulis[self.lowered.code[order, 1]]
            _trace_back(axes, self.slots[order], strikes, positions, exposed, rows)
        return rows

    def _feedback_rows(self) -> tuple[Array, Array]:
        """Return slots in rising order, and what each flips directly."""
        feedbacks = np.array(self._wiring.feedbacks, np.int64).reshape(-1, 2)
        copies = np.array(self._wiring.copies, np.int64).reshape(-1, 2)
        struck = self._struck_after(feedbacks[:, 1], self.lowered.code[feedbacks[:, 1], 1])
        causes = np.append(feedbacks[:, 0], copies[:, 0])
        order = np.argsort(causes, kind="stable")
        return causes[order], np.concatenate([struck, self._unit_rows(copies[:, 1])])[order]

    def _closed(self, rows: Array) -> Array:
        if len(self._causes):
            used = self._effects != 0
            spans = used.argmax(axis=1), used.shape[1] - used[:, ::-1].argmax(axis=1)
            _close(rows, self._causes, self._effects, spans[0], spans[1] * used.any(axis=1))
        return rows

    def _lay_out_outputs(self) -> tuple[Array, Readout]:
        """Give each output a column, and further ones to misread bits that are no output."""
        classical, wiring = self.lowered.program.classical, self._wiring
        outputs = [(bit, wiring.writers.get(bit, ZERO)) for bit in classical.outputs.tolist()]
        columns = {value: column for column, value in enumerate(outputs)}
        padding = -len(outputs) % 8
        misreads = []
        misread_columns: list[int] = []
        for confusion, values in wiring.late_misreads:
            misreads.append((len(misread_columns), confusion, len(values)))
            misread_columns += [columns.setdefault(v, len(columns) + padding) for v in values]
        destinations = np.full(self.count, -1)
        destinations[[slot for _, slot in columns]] = list(columns.values())
        return destinations, Readout(
            words_for(len(columns) + padding),
            (len(outputs) + 7) // 8,
            np.array(misreads, np.int64).reshape(-1, 3),
            classical._replace(bit_lists=np.array(misread_columns, np.int64)),
        )


def only_flips_signs(code: Array) -> bool:
    return not np.bincount(code[:, 0], minlength=len(OPERATIONS))[~IS_SIGN_ONLY].any()


def table_size(program: Program, code: Array, shots: int) -> tuple[int, bool]:
    """Return about how many bits the rows of `code` take, and whether that many are allowed."""
    present = np.bincount(code[:, 0], minlength=len(OPERATIONS))
    generators = program.channels.generators[code[code[:, 0] == FAULT, 2]].sum()
    others = present[[MEASURE, FEEDBACK, XOR, XOR, MISREAD]].sum()
    others += min(present[ROTATE], (program.site_radii < 1).sum())
    others += code[code[:, 0] == PARITY, 3].sum()
    rows = int(generators + 2 * others + 2 * program.num_qubits)
    bits = rows * int(present[[ROTATE, MEASURE, XOR, PARITY, MISREAD]].sum())
    allowed = _MAX_TABLE_BITS if rows <= _ROWS_PER_SHOT * shots else _SMALL_TABLE_BITS
    return bits, bits <= allowed and bits * int(present[FEEDBACK]) <= _MAX_FEEDBACK_BITS


def sign_map(lowered: Lowered, shots: int, reorder: bool = True) -> SignMap | None:
    """Return None if the program does more than flip signs, or its rows would be too many."""
    code = lowered.code
    if not (only_flips_signs(code) and table_size(lowered.program, code, shots)[1]):
        return None
    has_slot = np.isin(code[:, 0], (MEASURE, XOR, PARITY, MISREAD))
    has_slot[code[:, 0] == ROTATE] = lowered.site_angles != 0
    slots = np.where(has_slot, ONE + np.cumsum(has_slot), ZERO)
    wiring = _wire(lowered, slots)
    return None if wiring is None else SignMap(lowered, slots, wiring, reorder)


def _wire(lowered: Lowered, slots: Array) -> _Wiring | None:
    """Return None if a bit is read after a readout error that is not a plain flip."""
    wiring, tables = _Wiring(), lowered.program.classical
    writers, spoiled = wiring.writers, set()
    rows = np.flatnonzero(~IS_DEFERRABLE[lowered.code[:, 0]])
    operations = zip(rows.tolist(), slots[rows].tolist(), lowered.code[rows].tolist(), strict=True)
    for row, slot, (opcode, a, b, c) in operations:
        if opcode == MEASURE:
            writers[b] = slot
        elif opcode == MISREAD:
            values = [(bit, writers.get(bit, ZERO)) for bit in tables.bit_lists[a : a + c].tolist()]
            sums = tables.confusions.values[tables.confusions.starts[b] :]
            if c == 1 and abs(sums[0] + sums[2] - 1) < 1e-15 and values[0] not in spoiled:
                wiring.copies.append((values[0][1], slot))
                wiring.even_misreads.append((slot, sums[2]))
                writers[values[0][0]] = slot
            else:
                wiring.late_misreads.append((b, values))
                spoiled.update(values)
        else:
            bits = [b, c] if opcode == XOR else [b]
            bits = tables.bit_lists[b : b + c].tolist() if opcode == PARITY else bits
            read = [(bit, writers.get(bit, ZERO)) for bit in bits]
            if not spoiled.isdisjoint(read):
                return None
            if opcode == FEEDBACK:
                wiring.feedbacks.append((read[0][1], row))
            else:
                wiring.copies += [(source, slot) for _, source in read if source != ZERO]
                writers[a] = slot
    return wiring


@kernel
def _trace_back(
    axes: Array, slots: Array, strikes: Array, positions: Array, exposed: Array, rows: Array
) -> None:
    """Set rows[s] to the slots of the axes from positions[s] on that anticommute with strikes[s].

    Going backwards, exposed[j] is that set for the Pauli that has only bit j. It and
    rows[strike, word] start as zeros and are overwritten. Axes and strikes are [index, Pauli word].
    """
    words = axes.shape[1] >> 1
    position = len(axes)
    for strike in range(len(strikes) - 1, -1, -1):
        while position > positions[strike]:
            position -= 1
            for word in range(2 * words):
                ones = axes[position, (word + words) % (2 * words)]
                while ones:
                    xor_bit(exposed[64 * word + lowest_bit(ones)], slots[position], 1)
                    ones &= ones - 1
        for word in range(2 * words):
            ones = strikes[strike, word]
            while ones:
                xor_into(rows[strike], exposed[64 * word + lowest_bit(ones)])
                ones &= ones - 1


@kernel
def _close(rows: Array, causes: Array, effects: Array, starts: Array, ends: Array) -> None:
    """Add to rows[row, word] what their slots flip in turn. An effect comes after its cause.

    effects[cause, word] is zero outside the words starts[cause] to ends[cause] - 1.
    """
    for row in rows:
        for index in range(len(causes)):
            if get_bit(row, causes[index]):
                for word in range(starts[index], ends[index]):
                    row[word] ^= effects[index, word]
