"""Post-selection: which shots are kept, and which of those are errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.opcodes import CHECK, JUMP
from noisymagic.program.operands import last_writers
from noisymagic.program.ops import Program


@dataclass(frozen=True)
class Selection:
    """Both map columns of the samples to 0 or 1, and speak of a shot's final bits.

    A shot is kept if it has the `required` values. The entries of `expected`, in order, are the
    observables: a kept shot is an error if it differs from any of them.
    """

    required: Mapping[int, int] = field(default_factory=dict)
    expected: Mapping[int, int] = field(default_factory=dict)

    def keeps(self, packed: Array) -> Array:
        """Return, for each row of packed samples, whether it is kept."""
        masks = np.zeros((2, 8 * packed.shape[1]), np.uint8)
        masks[0, list(self.required)] = 1
        masks[1, list(self.required)] = list(self.required.values())
        mask, values = np.packbits(masks, axis=1, bitorder="little")
        return ~((packed ^ values) & mask).any(axis=1)

    def observable_flips(self, packed: Array) -> Array:
        """Return [shot, observable]: whether it differs from its expected value."""
        columns = np.array(list(self.expected), np.int64)
        return packed[:, columns >> 3] >> (columns & 7) & 1 != list(self.expected.values())


def with_checks(code: Array, program: Program, selection: Selection) -> Array:
    """Return `code`, a form of the program's, with a CHECK wherever a required bit is settled."""
    if not selection.required:
        return code
    bits = program.classical.outputs[list(selection.required)]
    writers = last_writers(code, program.classical.bit_lists, program.num_bits)[bits]
    # Inside a branch or a loop a bit is not settled yet, so its check waits for the way out.
    outside = _places_outside_jumps(code)
    places = outside[np.searchsorted(outside, writers + 1)]
    checks = np.zeros((len(bits), 4), code.dtype)
    checks[:, 0], checks[:, 1], checks[:, 2] = CHECK, bits, list(selection.required.values())
    code = code.copy()
    jumps = code[:, 0] == JUMP
    code[jumps, 2] += np.searchsorted(np.sort(places), code[jumps, 2])
    return np.insert(code, places, checks, axis=0)


def _places_outside_jumps(code: Array) -> Array:
    """Return the places that no jump crosses. Place i is just before row i, where jumps land."""
    rows = np.flatnonzero(code[:, 0] == JUMP)
    targets = code[rows, 2]
    crossing = np.zeros(len(code) + 2, np.int64)
    np.add.at(crossing, np.minimum(rows, targets) + 1, 1)
    np.add.at(crossing, np.maximum(rows + 1, targets), -1)
    return np.flatnonzero(np.cumsum(crossing[:-1]) == 0)
