"""Gauss sums, 512 at a time: every bit of the graph is a SIMD value with one term in each bit.

All terms take the same steps, from the highest vertex down, and masks decide what each step does
to each term. The formulas are those of `graph.py`. Since a vertex's side is only needed once its
turn comes, terms that agree on the high vertices share those steps.

A state is one flat array of such values: the running amplitude, and then for each vertex its
ODD, HIGH and SWAPPED bits and its edges to the lower vertices.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from noisymagic.kernels.bits import get_bit, highest_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, Lanes, load, nonzero, popcounts, splat, store, total
from noisymagic.qubits.gauss.graph import HIGH, ODD, SWAPPED, Graph

LANE_LEVELS = 9  # 2^9 terms in a batch

# The running amplitude: three bits of phase, whether it vanished, and a binary count of root_twos.
_PHASE, _VANISHED, _ROOT_TWOS, _HEADER = 0, 3, 4, 24
_EDGES = 3

# Rows of the scratch array, each with one value for every vertex.
_NEAR, _FAR, _PARTNER, _MIXED = range(4)

EIGHTH_ROOTS = np.array([cmath.exp(1j * math.pi / 4 * phase) for phase in range(8)])


def state_words(size: int) -> int:
    return WIDTH * (_HEADER + size * (size + 5) // 2)


@inlined
def _row(vertex: int) -> int:
    return _HEADER + (vertex * (vertex + 5) >> 1)


@inlined
def get(values: Array, index: int) -> Lanes:
    return load(values, WIDTH * index)


@inlined
def put(values: Array, index: int, value: Lanes) -> None:
    store(values, WIDTH * index, value)


@inlined
def _flip(values: Array, index: int, value: Lanes) -> None:
    put(values, index, get(values, index) ^ value)


@kernel
def spread(state: Array, graph: Graph, size: int) -> None:
    """Give all 512 terms the same graph."""
    for index in range(_HEADER):
        put(state, index, splat(0))
    for vertex in range(size):
        row = _row(vertex)
        for kind in (ODD, HIGH, SWAPPED):
            put(state, row + kind, splat(-get_bit(graph.masks[kind], vertex)))
        for lower in range(vertex):
            edge = graph.edges[lower >> 6, vertex] >> (lower & 63) & 1
            put(state, row + _EDGES + lower, splat(-edge))


@kernel
def copy_state(target: Array, source: Array, size: int) -> None:
    for index in range(_row(size)):
        put(target, index, get(source, index))


@kernel
def eliminate(state: Array, scratch: Array, vertex: int, sides: Array, flip: int) -> None:
    """Remove the highest vertex. Its y is its value in `sides`, inverted if `flip` is 1."""
    row = _row(vertex)
    inside = get(sides, vertex) ^ get(state, row + SWAPPED) ^ -flip
    odd, sign = inside & get(state, row + ODD), get(state, row + HIGH)
    for lower in range(vertex):
        put(scratch[_NEAR], lower, get(state, row + _EDGES + lower) & inside)
    searched, alone = _choose_partners(scratch, vertex, inside & ~odd)
    partner_odd, partner_high = _gather_partners(state, scratch, vertex, searched)

    # Each neighbour's d gains `low` + 2 `high`.
    low = odd | partner_odd
    high = (odd & ~sign) | (partner_high ^ (sign & partner_odd))
    for lower in range(vertex):
        near, far, at = get(scratch[_NEAR], lower), get(scratch[_FAR], lower), _row(lower)
        carry = near & (high ^ (low & get(state, at + ODD)))
        _flip(state, at + HIGH, carry ^ (far & (sign ^ near)))
        _flip(state, at + ODD, near & low)
        put(scratch[_MIXED], lower, far ^ (near & low))
    _update_edges(state, scratch, vertex)
    _add_phase(state, odd, sign & low, sign & (odd | partner_high))
    _count_alone(state, alone, sign)


@inlined
def _choose_partners(scratch: Array, size: int, even: Lanes) -> tuple[int, Lanes]:
    """Pair each even term with its lowest neighbour. Return how far that went, and who has none."""
    searched = 0
    while searched < size and nonzero(even):
        partner = even & get(scratch[_NEAR], searched)
        put(scratch[_PARTNER], searched, partner)
        even ^= partner
        searched += 1
    return searched, even


@inlined
def _gather_partners(state: Array, scratch: Array, size: int, searched: int) -> tuple[Lanes, Lanes]:
    """Put each term's partner's neighbours in FAR and swap the partner. Return its d."""
    partners, fars = scratch[_PARTNER], scratch[_FAR]
    for vertex in range(searched, size):
        far, edges = splat(0), _row(vertex) + _EDGES
        for lower in range(searched):
            far ^= get(partners, lower) & get(state, edges + lower)
        put(fars, vertex, far)
    odd = high = splat(0)
    for vertex in range(searched):
        row, partner = _row(vertex), get(partners, vertex)
        odd ^= partner & get(state, row + ODD)
        high ^= partner & get(state, row + HIGH)
        far = partner & ~get(state, row + ODD)  # This own bit makes the update rewire the partner.
        for lower in range(vertex):
            edge = get(state, row + _EDGES + lower)
            far ^= get(partners, lower) & edge
            _flip(fars, lower, partner & edge)
        put(fars, vertex, far)
        _flip(state, row + HIGH, partner)
        _flip(state, row + SWAPPED, partner)
    return odd, high


@inlined
def _update_edges(state: Array, scratch: Array, size: int) -> None:
    nears, mixeds = scratch[_NEAR], scratch[_MIXED]
    for vertex in range(1, size):
        near, far, edges = get(nears, vertex), get(scratch[_FAR], vertex), _row(vertex) + _EDGES
        for lower in range(vertex):
            _flip(state, edges + lower, (near & get(mixeds, lower)) ^ (far & get(nears, lower)))


@inlined
def _add_phase(state: Array, ones: Lanes, twos: Lanes, fours: Lanes) -> None:
    old_ones, old_twos = get(state, _PHASE), get(state, _PHASE + 1)
    carry = old_ones & ones
    put(state, _PHASE, old_ones ^ ones)
    put(state, _PHASE + 1, old_twos ^ twos ^ carry)
    _flip(state, _PHASE + 2, fours ^ (old_twos & twos) ^ (carry & (old_twos ^ twos)))


@inlined
def _count_alone(state: Array, alone: Lanes, sign: Lanes) -> None:
    """An even vertex with no neighbour gives sqrt(2) for d = 0, and 0 for d = 2."""
    put(state, _VANISHED, get(state, _VANISHED) | (alone & sign))
    carry, digit = alone & ~sign, _ROOT_TWOS
    while nonzero(carry):
        old = get(state, digit)
        put(state, digit, old ^ carry)
        carry, digit = carry & old, digit + 1


@kernel
def add_up(state: Array, size: int, wanted: Array, scale: int) -> complex:
    """Sum the finished amplitudes of the terms in the value `wanted`, over sqrt(2)^scale."""
    left = get(wanted, 0) & ~get(state, _VANISHED)
    ones, twos, fours = get(state, _PHASE), get(state, _PHASE + 1), get(state, _PHASE + 2)
    result, root_twos = 0j, 0
    while nonzero(left):
        here = left
        for digit in range(highest_bit(size) + 1):
            here &= get(state, _ROOT_TWOS + digit) ^ ((root_twos >> digit & 1) - 1)
        left ^= here
        if nonzero(here):
            roots = 0j
            for phase in range(4):
                aligned = here & (ones ^ ((phase & 1) - 1)) & (twos ^ ((phase >> 1) - 1))
                count = total(popcounts(aligned & ~fours) - popcounts(aligned & fours))
                roots += count * EIGHTH_ROOTS[phase]
            result += roots * math.sqrt(2) ** (root_twos - scale)
        root_twos += 1
    return result
