"""Searching for an order of the rotations that keeps the register narrow.

Describe a Pauli by the rotations and outputs that it anticommutes with. Rotation k has two such
vectors: its own axis's, and the one with k alone. Take them modulo the vectors of the first
stabilizers and of the rotations done so far. Then k adds a qubit if its own vector is not zero, and
frees one for measuring unless the two vectors are independent.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import (
    copy_into,
    first_bit,
    get_bit,
    pack_rows,
    xor_bit,
    xor_into,
)
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.matrices import multiply, row_reduce

_OWN, _ALONE = 0, 1
# What a rotation does to the width, from best to worst.
_NO_GROWTH, _GROWS_AND_FREES, _GROWS = 0, 1, 2

# The search ends if a mean step has this few amplitudes, and does not start with this many.
_NARROW_ENOUGH, _HOPELESS = 2**4, 2**36


class _Trial(NamedTuple):
    start: Array  # [rotation, _OWN or _ALONE, word]
    blockers: Array  # [rotation, word]: the earlier rotations that it anticommutes with
    vectors: Array  # scratch like `start`
    undone: Array  # scratch: a bit set
    pivot: Array  # scratch: one vector
    grew: Array  # for each position, whether the order had to choose where to grow


def narrow_order(clashes: Array, flips: Array, tries: int) -> Array:
    """Return the best of `tries` orders, in which rotations that anticommute keep theirs.

    clashes[rotation, :] and flips[qubit, :] say which of the rotations, and then which of the
    outputs, anticommute with a rotation and with a qubit's Z.
    """
    count, trial = len(clashes), _new_trial(clashes, flips)
    best = np.arange(count)
    cost, grew = _follow(trial, best), np.flatnonzero(trial.grew)
    # The draws are fixed, so that the order depends on the program alone.
    for at, moved in np.random.default_rng(0).random((tries, 2)):
        if not _NARROW_ENOUGH < cost / count < _HOPELESS:
            break
        at = grew[int(at * len(grew))] if len(grew) else 0
        moved = at + int(moved * moved * (count - at))
        order = best.copy()
        order[at : moved + 1] = np.roll(order[at : moved + 1], 1)
        if (new_cost := _follow(trial, order)) <= cost:
            best, cost, grew = order, new_cost, np.flatnonzero(trial.grew)
    return best


def _new_trial(clashes: Array, flips: Array) -> _Trial:
    count, columns = clashes.shape
    stabilizers = pack_rows(flips)
    pivots = row_reduce(stabilizers, 0, columns)
    bits = np.stack([clashes, np.eye(count, columns, dtype=np.uint8)], axis=1).reshape(-1, columns)
    start = pack_rows(bits) ^ multiply(pack_rows(bits[:, pivots]), stabilizers)
    start = start.reshape(count, 2, start.shape[1])
    blockers = pack_rows(np.tril(clashes[:, :count], -1))
    undone, pivot = np.zeros(blockers.shape[1], np.int64), np.zeros(start.shape[2], np.int64)
    return _Trial(start, blockers, np.zeros_like(start), undone, pivot, np.zeros(count, np.bool_))


@kernel
def _follow(trial: _Trial, order: Array) -> float:
    """Take the rotations as in `order`, but first whichever do not widen the register.

    Overwrite `order` with the result, and return the amplitudes that its steps pass over.
    """
    for rotation in order:
        copy_into(trial.vectors[rotation, _OWN], trial.start[rotation, _OWN])
        copy_into(trial.vectors[rotation, _ALONE], trial.start[rotation, _ALONE])
        xor_bit(trial.undone, rotation, 1)
    width, cost = 0, 0.0
    for position in range(len(order)):
        effect = _bring_forward(trial, order[position:])
        rotation = order[position]
        trial.grew[position] = effect == _GROWS
        cost += 2.0 ** min(200, width + min(effect, 1))
        xor_bit(trial.undone, rotation, 1)
        for kind in (_OWN, _ALONE):
            width += _divide_out(trial, trial.vectors[rotation, kind], order[position:])
        width = max(0, width - 1)
    return cost


@inlined
def _bring_forward(trial: _Trial, waiting: Array) -> int:
    """Move the first of the best rotations that can be next to the front. Return its effect."""
    best, chosen = _GROWS + 1, 0
    for index in range(len(waiting)):
        if not _overlap(trial.blockers[waiting[index]], trial.undone):
            effect = _effect(trial.vectors[waiting[index]])
            if effect < best:
                best, chosen = effect, index
            if best == _NO_GROWTH:
                break
    for index in range(chosen, 0, -1):
        waiting[index], waiting[index - 1] = waiting[index - 1], waiting[index]
    return best


@inlined
def _overlap(left: Array, right: Array) -> bool:
    shared = 0
    for word in range(len(left)):
        shared |= left[word] & right[word]
    return shared != 0


@inlined
def _effect(vectors: Array) -> int:
    own = alone = difference = 0
    for word in range(vectors.shape[1]):
        own |= vectors[_OWN, word]
        alone |= vectors[_ALONE, word]
        difference |= vectors[_OWN, word] ^ vectors[_ALONE, word]
    if own == 0:
        return _NO_GROWTH
    return _GROWS if alone != 0 and difference != 0 else _GROWS_AND_FREES


@inlined
def _divide_out(trial: _Trial, vector: Array, waiting: Array) -> int:
    """Take the vectors of the waiting rotations modulo one more. Return 1 unless it was zero."""
    bit = first_bit(vector)
    if bit < 0:
        return 0
    copy_into(trial.pivot, vector)
    for rotation in waiting:
        for kind in (_OWN, _ALONE):
            if get_bit(trial.vectors[rotation, kind], bit):
                xor_into(trial.vectors[rotation, kind], trial.pivot)
    return 1
