"""Multiplying matchgates, once, into rotations of the Majorana operators."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from noisymagic.fermions.rows import mix_rows, negate, pad_rows
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.lanes import aligned_zeros
from noisymagic.kernels.stopping import stopped
from noisymagic.program.opcodes import CLIFFORD, JUMP, MATCHGATE
from noisymagic.program.operands import keep_rows


class Block(NamedTuple):
    """Rows `start` to `end - 1` of some code: matchgates within `modes` modes from `first` on."""

    start: int
    end: int
    first: int
    modes: int


def compose(gates: Array, rotations: Array, columns: Array, stop: Array) -> Array:
    """Return `columns`, multiplied by the rotation of a list of X gates and matchgates."""
    product = pad_rows(columns)
    _compose(gates, rotations, product, aligned_zeros((4, product.shape[1]), float), stop)
    return product[:, : columns.shape[1]]


@kernel
def _compose(gates: Array, rotations: Array, columns: Array, scratch: Array, stop: Array) -> None:
    for row in range(len(gates)):
        if stopped(stop):
            return
        first = 2 * gates[row, 1]
        if gates[row, 0] == CLIFFORD:  # X anticommutes with its own Y and with all later strings.
            for majorana in range(first + 1, len(columns)):
                negate(columns[majorana])
        else:
            rotation = rotations[gates[row, 2]]
            mix_rows(columns, first, 2 * gates[row, 3], columns.shape[1], rotation, scratch)


def dense_blocks(code: Array) -> Iterator[Block]:
    """Yield the unbroken runs of matchgates that are quicker to apply as one matrix."""
    is_gate = np.concatenate([[False], code[:, 0] == MATCHGATE, [False]])
    edges = np.union1d(np.flatnonzero(np.diff(is_gate)), code[code[:, 0] == JUMP, 2]).tolist()
    for start, end in pairwise(edges):
        if end - start > 1 and is_gate[start + 1]:
            run = code[start:end]
            first = int(run[:, 1].min())
            modes = int((run[:, 1] + run[:, 3]).max()) - first
            if 5 * (end - start) > modes**2:
                yield Block(start, end, first, modes)


def fuse(code: Array, rotations: Array, stop: Array) -> tuple[Array, Array]:
    """Return the code with one row for each dense block, and all its matrices, end to end.

    A MATCHGATE row then holds the offset of its matrix.
    """
    fused = code.astype(np.int64)
    fused[fused[:, 0] == MATCHGATE, 2] *= rotations.shape[1]
    matrices, offset = [rotations.ravel()], rotations.size
    kept = np.ones(len(code), bool)
    for start, end, first, modes in dense_blocks(code):
        gates = code[start:end].copy()
        gates[:, 1] -= first
        matrices.append(compose(gates, rotations, np.eye(2 * modes), stop).ravel())
        fused[start] = MATCHGATE, first, offset, modes
        kept[start + 1 : end] = False
        offset += 4 * modes**2
    return keep_rows(fused, kept), np.concatenate(matrices)
