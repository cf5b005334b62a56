"""The level sums of many attempts from one tree of batches, whose lanes the attempts share.

The generators are taken in another order here, which leaves their span as it is. First come a few
`early` ones of the tree, whose low pivots make their terms cheap, then the nine of the lanes, and
then the rest of the tree. With k generators in the lanes, a batch has 2^(9 - k) slots for attempts:
lane s + slots * i holds the term i of slot s.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import fill, highest_bit, pack_rows
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, aligned_zeros, keep, load, nonzero, splat, total
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.unrolling import rolled
from noisymagic.magic.doubling import Terms
from noisymagic.qubits.gauss.graph import Graph
from noisymagic.qubits.gauss.sliced import BATCH, LANE_LEVELS, high_index, spread
from noisymagic.qubits.gauss.totals import Masks, add_each, add_up, new_masks
from noisymagic.qubits.gauss.tree import LEVELS, Batches, reach_leaf, span_generators

# Entry j has every 2^j-th bit.
_REPEATS = pack_rows(np.arange(64) % 2 ** np.arange(6)[:, None] == 0).ravel()


class Attempts(NamedTuple):
    """Each is [word, attempt], with room for a whole batch after any attempt."""

    terms: Array
    highs: Array  # the graph's HIGH bits for the attempt's record
    coins: Array


class Blocks(NamedTuple):
    batches: Batches
    masks: Masks
    sums: Array  # row 0 is zero, and row 1 + j has each lane's sum over the first 2^j leaves


def new_blocks(batches: Batches, max_early: int) -> Blocks:
    return Blocks(batches, new_masks(), aligned_zeros((max_early + 2, 2 * BATCH), np.float64))


@inlined
def _lane_levels(early: int, depth: int) -> int:
    return min(depth - early, LANE_LEVELS)


@inlined
def slots_for(early: int, depth: int) -> int:
    """Return how many attempts fit in a batch, if each needs 2^depth terms."""
    return BATCH >> _lane_levels(early, depth)


@kernel
def start_blocks(
    blocks: Blocks,
    graph: Graph,
    terms: Terms,
    attempts: Attempts,
    first: int,
    early: int,
    depth: int,
    stop: Array,
) -> None:
    """Fill the slots with the attempts from `first` on, and walk the early leaves."""
    batches, sums, size = blocks.batches, blocks.sums, terms.sites[0]
    state, slots = batches.states[0], slots_for(early, depth)
    spread(state, graph, size)
    span_generators(batches.sides, terms, _lane_levels(early, depth))
    for vertex in range(size):
        word, bit = vertex >> 6, 1 << (vertex & 63)
        high = state[WIDTH * high_index(vertex) :][:WIDTH]
        fill(high, 0)
        _flip_slots(high, attempts.highs[word, first:], bit, slots)
        _flip_slots(batches.sides[WIDTH * vertex :], attempts.terms[word, first:], bit, slots)
    fill(terms.current, 0)
    for leaf in range(1 << early):
        index = reach_leaf(batches, terms, leaf, depth - _lane_levels(early, depth), stop)
        before = highest_bit(leaf - 1) + 2 if leaf else 0
        add_each(
            batches.states[index], size, blocks.masks, sums[before], sums[highest_bit(leaf) + 2]
        )


@inlined
def _flip_slots(value: Array, words: Array, bit: int, slots: int) -> None:
    """Flip all the lanes of each slot s for which words[s] has `bit`."""
    period = max(1, slots >> 6)
    for word in range(period):
        lanes = 0
        for slot in range(0, min(64, slots), WIDTH):
            rolled()
            lanes |= nonzero(load(words, 64 * word + slot) & bit) << slot
        if slots < 64:
            pattern = np.uint64(lanes & ~(-1 << slots))  # Only unsigned products may overflow.
            lanes = np.int64(pattern * np.uint64(_REPEATS[highest_bit(slots)]))  # type: ignore[assignment]
        for repeat in range(word, WIDTH, period):
            rolled()
            value[repeat] ^= lanes


@inlined
def first_term(blocks: Blocks, slot: int) -> complex:
    return complex(blocks.sums[1, slot], blocks.sums[1, BATCH + slot])


@inlined
def block_sum(
    blocks: Blocks, terms: Terms, slot: int, level: int, early: int, depth: int, stop: Array
) -> complex:
    """Return the sum of a level's new terms. Those past the lanes' must come in order."""
    sums, result = blocks.sums, 0j
    if level < early:
        real = sums[level + 2, slot] - sums[level + 1, slot]
        return complex(real, sums[level + 2, BATCH + slot] - sums[level + 1, BATCH + slot])
    if level < early + LANE_LEVELS:
        slots = slots_for(early, depth)
        return _sum_lanes(sums[early + 1], slot, slots, slots << (level - early))
    for leaf in range(1 << (level - LANE_LEVELS), 2 << (level - LANE_LEVELS)):
        index = reach_leaf(blocks.batches, terms, leaf, depth - LANE_LEVELS, stop)
        if stopped(stop):
            break
        result += add_up(blocks.batches.states[index], terms.sites[0], LEVELS[LANE_LEVELS], 0)
    return result


@inlined
def _sum_lanes(sums: Array, slot: int, slots: int, start: int) -> complex:
    """Add up a slot's lanes from `start` up to twice that."""
    if slots < WIDTH <= start:
        real = imaginary = splat(0.0)
        for lane in range(start, 2 * start, WIDTH):
            rolled()
            real, imaginary = real + load(sums, lane), imaginary + load(sums, BATCH + lane)
        own = _REPEATS[highest_bit(slots)] << slot
        return complex(total(keep(own, real)), total(keep(own, imaginary)))
    result = 0j
    for lane in range(start + slot, 2 * start, slots):
        rolled()
        result += complex(sums[lane], sums[BATCH + lane])
    return result
