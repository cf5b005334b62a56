"""Uneven readout errors: those whose chance depends on the bit, so that they are no plain flips."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.qubits.stabilizer.flips import Readout

#: For a column of the samples, the matrix [true bit, bit that is read].
Readouts = dict[int, Array]


def uneven_readouts(
    readout: Readout, required: Mapping[int, int], wanted: Mapping[int, int]
) -> Readouts | None:
    """Return None if one of these columns is misread jointly with another, or is of both kinds."""
    readouts: Readouts = {}
    confusions = readout.tables.confusions
    for start, confusion, width in readout.misreads.tolist():
        columns = readout.tables.bit_lists[start : start + width].tolist()
        if not any(column in required or column in wanted for column in columns):
            continue
        if width > 1 or (columns[0] in required and columns[0] in wanted):
            return None
        sums = confusions.values[confusions.starts[confusion] :][:4].reshape(2, 2)
        matrix = np.diff(sums, prepend=0) / sums[:, 1:]
        readouts[columns[0]] = readouts.get(columns[0], np.eye(2)) @ matrix
    return readouts


def as_flips(readouts: Readouts, required: Mapping[int, int]) -> tuple[Array, Array, float]:
    """Return places among the required columns, their chances of a flip, and the log of a factor.

    A column that passes with the chance a if it is right, and b if it is wrong, acts as a plain
    flip of chance b / (a + b), in a shot whose weight is multiplied by a + b.
    """
    places = [place for place, column in enumerate(required) if column in readouts]
    passing = [readouts[c][[bit, 1 - bit], bit] for c, bit in required.items() if c in readouts]
    right, wrong = np.reshape(passing, (-1, 2)).T
    with np.errstate(divide="ignore", invalid="ignore"):
        chances, log_factor = np.nan_to_num(wrong / (right + wrong)), np.log(right + wrong).sum()
    return np.array(places, np.int64), chances, float(log_factor)


def miss_hazards(readouts: Readouts, wanted: Mapping[int, int]) -> Array:
    """Return [output, whether it is flipped]: -log of the chance that it is read as expected."""
    if readouts.keys().isdisjoint(wanted):
        return np.zeros((0, 2))
    missing = [readouts.get(c, np.eye(2))[[bit, 1 - bit], 1 - bit] for c, bit in wanted.items()]
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(missing, 1))
