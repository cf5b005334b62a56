"""A tree of batches. The first nine generators vary within a batch, and each further one branches.

A generator changes nothing above its pivot, so the batches on both sides of a branching share the
elimination of those vertices. From the tenth generator on the pivots must rise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import get_bit, highest_bit, lowest_bit, pack_rows, xor_into
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, aligned_zeros, splat
from noisymagic.kernels.stopping import stopped
from noisymagic.magic.doubling import MAX_DEPTH, Terms
from noisymagic.qubits.gauss.sliced import (
    BATCH,
    LANE_LEVELS,
    copy_state,
    eliminate,
    get,
    put,
    state_words,
)

_LANES = np.arange(BATCH)
# Value j has the lanes whose number has bit j.
_WITH_BIT = pack_rows(_LANES >> np.arange(LANE_LEVELS)[:, None] & 1).ravel()
#: Row j has the lanes from 2^j up to 2^(j + 1), and the last row all of them.
LEVELS = pack_rows(np.vstack([_LANES >> np.arange(LANE_LEVELS)[:, None] == 1, _LANES >= 0]))


class Batches(NamedTuple):
    states: Array  # the root's, then one for the second side of each branching
    scratch: Array
    sides: Array  # one value for each vertex
    forks: Array  # how many vertices are left at each branching


def new_batches(max_sites: int, max_depth: int) -> Batches:
    return Batches(
        aligned_zeros((1 + max(0, max_depth - LANE_LEVELS), state_words(max_sites))),
        aligned_zeros((2, WIDTH * (max_sites + 1))),
        aligned_zeros((WIDTH * (max_sites + 1),)),
        np.zeros(MAX_DEPTH, np.int64),
    )


@kernel
def span_generators(sides: Array, terms: Terms, count: int) -> None:
    """Overwrite the sides: the highest `count` bits of a lane's number pick the first generators.

    Generators past the shot's depth are stale, but no level adds up their terms.
    """
    for vertex in range(terms.sites[0]):
        side = splat(0)
        for level in range(count):
            lanes = get(_WITH_BIT, LANE_LEVELS - count + level)
            side ^= lanes & -get_bit(terms.generators[level], vertex)
        put(sides, vertex, side)


@inlined
def descend(
    batches: Batches, state: Array, term: Array, size: int, down_to: int, stop: Array
) -> None:
    """Eliminate vertices of `state`. `term` is added to the sides of every lane."""
    for vertex in range(size - 1, down_to - 1, -1):
        if not stopped(stop):
            eliminate(state, batches.scratch, vertex, batches.sides, get_bit(term, vertex))


@kernel
def reach_leaf(batches: Batches, terms: Terms, leaf: int, branchings: int, stop: Array) -> int:
    """Finish a batch, and return which state it is. For leaf 0, state 0 must hold the whole graph.

    The leaves come in order. Their cosets, which `terms.current` follows, are then in Gray order.
    """
    term, index, left, resumed = terms.current, 0, terms.sites[0], branchings
    if leaf:
        resumed = lowest_bit(leaf)
        index, left = 1 + resumed, batches.forks[resumed]
        xor_into(term, terms.generators[LANE_LEVELS + resumed])
    state = batches.states[index]
    for branch in range(resumed - 1, -2, -1):
        fork = _length(terms.generators[LANE_LEVELS + branch]) if branch >= 0 else 0
        descend(batches, state, term, left, fork, stop)
        if branch >= 0:
            left = batches.forks[branch] = fork
            copy_state(batches.states[1 + branch], state, left)
    return index


@inlined
def _length(words: Array) -> int:
    """Return the index after the highest one of a nonzero bit set."""
    word = len(words) - 1
    while not words[word]:
        word -= 1
    return 64 * word + highest_bit(words[word]) + 1
