"""The sums of amplitudes that doubling rejection asks for, once a record has fixed the graph.

The lowest levels go eight terms at a time, and the first eight serve three of them. One batch can
serve all other levels below nine, its terms being the first term plus the span of the first nine
generators. Each higher level walks a tree of batches, which branches at the pivot of each further
generator.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import copy_into, fill, lowest_bit, words_for, xor_into
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, aligned_zeros, keep, splat, store
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import random_word
from noisymagic.magic.doubling import Terms, draw_term
from noisymagic.qubits.gauss.eight_sums import CHANGE_WORDS, MAX_SITES, eight_sums
from noisymagic.qubits.gauss.graph import (
    FAR,
    VANISHES,
    Graph,
    copy_graph,
    new_graph,
    select_term,
    sum_out,
)
from noisymagic.qubits.gauss.sliced import LANE_LEVELS, spread
from noisymagic.qubits.gauss.totals import EIGHTH_ROOTS, add_up
from noisymagic.qubits.gauss.tree import (
    LEVELS,
    Batches,
    descend,
    new_batches,
    reach_leaf,
    span_generators,
)

GROUP_LEVELS = 3  # 2^3 terms in a group
_LANES_WITH_GENERATOR = (0b10101010, 0b11001100, 0b11110000)

_POWERS = 2.0 ** (np.arange(-32, 32) / 2)

# The tree's generators start low and rise by these steps, the last one repeated. That costs more
# terms than pivots at the top would, and makes each batch many times cheaper.
_STAIRS = (5, 5, 6)


@functools.lru_cache(maxsize=4096)
def staircase_pivots(sites: int, depth: int) -> Array:
    """Return the pivots of the generators: nine at the top, the others rising from below."""
    pivots, stair = list(range(sites - 1, sites - 1 - min(depth, LANE_LEVELS), -1)), 0
    for level in range(depth - LANE_LEVELS):
        stair += _STAIRS[min(level, len(_STAIRS) - 1)]
        pivots.append(min(stair, sites - depth + level))
    shared = np.array(pivots, np.int64)
    shared.flags.writeable = False
    return shared


class Group(NamedTuple):
    terms: Array  # [word, lane]
    values: Array  # [lane], as `gauss_sum` returns them
    changes: Array  # scratch


class Amplitudes(NamedTuple):
    graph: Graph  # for the current record
    work: Graph
    scale: Array  # one element: the first term's root_twos, which keeps the sums in range
    first_batched: Array  # for each number of sites, the level from which a batch pays
    group: Group
    batches: Batches


def new_amplitudes(
    max_sites: int, max_depth: int, coin_words: int, first_batched: Array
) -> Amplitudes:
    words = words_for(max_sites) + coin_words
    batches = new_batches(max_sites, max_depth)
    graph, work = new_graph(max_sites, words), new_graph(max_sites, words)
    group = Group(
        aligned_zeros((words_for(max_sites), WIDTH)),
        aligned_zeros((WIDTH,)),
        aligned_zeros((2 * min(max_sites, MAX_SITES) * CHANGE_WORDS,)),
    )
    return Amplitudes(graph, work, np.zeros(1, np.int64), first_batched, group, batches)


@kernel
def gauss_sum(graph: Graph, work: Graph, term: Array, size: int) -> int:
    """Return a term's phase + 8 * root_twos, or VANISHES."""
    words = (size + 63) >> 6
    copy_graph(work, graph, size, words)
    select_term(work, term, size, words)
    return sum_out(work, size, words, work.masks)  # Without coins, no constraint is written.


@kernel
def first_amplitude(amplitudes: Amplitudes, terms: Terms, stream: Array) -> complex:
    """Return the first term's amplitude, and make it set the scale. Its group is kept."""
    copy_into(terms.current, terms.first)
    _sum_group(amplitudes, terms, stream)
    value = amplitudes.group.values[0]
    amplitudes.scale[0] = value >> 3
    return 0j if value == VANISHES else EIGHTH_ROOTS[value & 7]


@kernel
def _sum_group(amplitudes: Amplitudes, terms: Terms, stream: Array) -> None:
    """Overwrite the group with `terms.current` and seven more: its coset, or fresh draws."""
    group, size = amplitudes.group, terms.sites[0]
    if terms.subspace:
        _span_group(group.terms, terms)
    else:
        for lane in range(WIDTH):
            if lane:
                draw_term(terms, terms.current, stream)
            for word in range(len(group.terms)):
                group.terms[word, lane] = terms.current[word]
    if 0 < size <= MAX_SITES:
        eight_sums(amplitudes.graph, group.terms, group.changes, size, group.values)
        return
    for lane in range(WIDTH):
        term = amplitudes.work.masks[FAR]  # Selecting reads it before the sum overwrites it.
        for word in range(len(group.terms)):
            term[word] = group.terms[word, lane]
        group.values[lane] = gauss_sum(amplitudes.graph, amplitudes.work, term, size)


@inlined
def _span_group(lanes: Array, terms: Terms) -> None:
    """Generators past the shot's depth are stale, but no level adds up their terms."""
    for word in range(len(lanes)):
        coset, sites = splat(terms.current[word]), terms.sites[0] - 64 * word
        for level in range(GROUP_LEVELS):
            coset ^= keep(_LANES_WITH_GENERATOR[level], splat(terms.generators[level, word]))
        store(lanes[word], 0, coset & (-1 if sites >= 64 else ~(-1 << max(0, sites))))


@inlined
def _add_up_group(values: Array, scale: int) -> complex:
    result = 0j
    for value in values:
        if value != VANISHES:
            result += EIGHTH_ROOTS[value & 7] * _root_two_to_the((value >> 3) - scale)
    return result


@inlined
def _root_two_to_the(power: int) -> float:
    return _POWERS[power + 32] if -32 <= power < 32 else math.sqrt(2) ** power


@inlined
def _sum_in_groups(
    amplitudes: Amplitudes, terms: Terms, level: int, stream: Array, stop: Array
) -> complex:
    copy_into(terms.current, terms.first)
    result = 0j
    for index in range(1 << (level - GROUP_LEVELS)):
        if terms.subspace:  # in Gray order
            changed = GROUP_LEVELS + lowest_bit(index) if index else level
            xor_into(terms.current, terms.generators[changed])
        else:
            draw_term(terms, terms.current, stream)
        _sum_group(amplitudes, terms, stream)
        result += _add_up_group(amplitudes.group.values, amplitudes.scale[0])
        if stopped(stop):
            break
    return result


@inlined
def level_sum(
    amplitudes: Amplitudes, terms: Terms, level: int, stream: Array, stop: Array
) -> complex:
    """Return the sum of a level's new terms. The levels come in order, after `first_amplitude`."""
    size, scale, batches = terms.sites[0], amplitudes.scale[0], amplitudes.batches
    if level < GROUP_LEVELS:
        return _add_up_group(amplitudes.group.values[1 << level : 2 << level], scale)
    if level < amplitudes.first_batched[size]:
        return _sum_in_groups(amplitudes, terms, level, stream, stop)
    if level >= LANE_LEVELS and terms.subspace:
        return _sum_tree(batches, amplitudes.graph, terms, level, scale, stop)
    result = 0j
    for _ in range(1 << max(0, level - LANE_LEVELS)):
        if level >= LANE_LEVELS or level == amplitudes.first_batched[size]:
            _run_batch(batches, amplitudes.graph, terms, stream, stop)
        result += add_up(batches.states[0], size, LEVELS[min(level, LANE_LEVELS)], scale)
        if stopped(stop):
            break
    return result


@kernel
def _run_batch(batches: Batches, graph: Graph, terms: Terms, stream: Array, stop: Array) -> None:
    size = terms.sites[0]
    if terms.subspace:
        span_generators(batches.sides, terms, LANE_LEVELS)
        copy_into(terms.current, terms.first)
    else:
        _draw_sides(batches.sides, terms, stream)
        fill(terms.current, 0)
    spread(batches.states[0], graph, size)
    descend(batches, batches.states[0], terms.current, size, 0, stop)


@kernel
def _sum_tree(
    batches: Batches, graph: Graph, terms: Terms, level: int, scale: int, stop: Array
) -> complex:
    size, branchings = terms.sites[0], level - LANE_LEVELS
    span_generators(batches.sides, terms, LANE_LEVELS)
    copy_into(terms.current, terms.first)
    xor_into(terms.current, terms.generators[level])
    spread(batches.states[0], graph, size)
    result = 0j
    for leaf in range(1 << branchings):
        state = batches.states[reach_leaf(batches, terms, leaf, branchings, stop)]
        if stopped(stop):
            break
        result += add_up(state, size, LEVELS[LANE_LEVELS], scale)
    return result


@kernel
def _draw_sides(sides: Array, terms: Terms, stream: Array) -> None:
    """Set each bit with its site's odds, by comparing 64 random numbers digit by digit."""
    for index in range(WIDTH * terms.sites[0]):
        odds, undecided, below = terms.odds[index // WIDTH], -1, 0
        while undecided and odds > 0:
            decided = undecided & random_word(stream)
            odds *= 2
            if odds >= 1:
                odds -= 1
                below |= decided
            undecided ^= decided
        sides[index] = below
