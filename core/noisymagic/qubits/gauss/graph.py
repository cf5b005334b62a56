"""Gauss sums, one at a time.

A stabilizer state of m ancillas is Hadamards on the `swapped` ones applied to the sum over u of
i^q(u) |u>, where q(u) = sum of d_j u_j + 2 * sum over edges of u_j u_k, mod 4. Its overlap with
|0> where y_j = 0 and |+> where y_j = 1 is, with y' = y XOR swapped and up to a constant,

    A_y = 2^(-|y'|/2) * (the sum of i^q(u) over u inside y').

Each vertex of y' is summed out in turn. That gives 0 or exp(i pi/4)^phase sqrt(2)^root_twos.
A graph may have further columns for coins: bits of the record, each of which adds 2 to some d_j.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import (
    copy_into,
    fill,
    first_bit,
    get_bit,
    highest_bit,
    overlap_parity,
    xor_bit,
    xor_into,
)
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, aligned_zeros, keep, load, padded, splat, store

# Rows of `Graph.masks`. d_j = ODD + 2 HIGH. ALIVE has the vertices and coins that are left, and
# PENDING those to sum out. NEAR and FAR are scratch.
ODD, HIGH, SWAPPED, ALIVE, PENDING, NEAR, FAR = range(7)

VANISHES = -1


class Graph(NamedTuple):
    edges: Array  # [word, vertex]: words of neighbours, then words of coins; own bit is junk
    masks: Array  # [kind, word]


def new_graph(vertices: int, words: int) -> Graph:
    return Graph(aligned_zeros((words, padded(vertices))), np.zeros((7, words), np.int64))


def new_constraints(capacity: int, coin_words: int) -> Array:
    """Return room for linear equations on the coins. Row 0 starts with how many there are.

    An equation is its coins, then its right side, then a coin that no later equation has.
    """
    return np.zeros((capacity + 2, coin_words + 2), np.int64)


@inlined
def copy_graph(target: Graph, source: Graph, size: int, words: int) -> None:
    for word in range(words):
        for vertex in range(0, size, WIDTH):
            store(target.edges[word], vertex, load(source.edges[word], vertex))
        for kind in (ODD, HIGH, SWAPPED):
            target.masks[kind, word] = source.masks[kind, word]


@inlined
def select_term(graph: Graph, term: Array, size: int, words: int) -> None:
    """Delete the vertices outside y', and make the others pending."""
    site_words = (size + 63) >> 6
    for word in range(words):
        inside = term[word] ^ graph.masks[SWAPPED, word] if word < site_words else 0
        graph.masks[PENDING, word] = inside
        graph.masks[ALIVE, word] = inside if word < site_words else -1


@kernel
def sum_out(graph: Graph, size: int, words: int, constraints: Array) -> int:
    """Sum out the pending vertices. Return phase + 8 * root_twos, or VANISHES.

    If `words` includes coins, the sum is nonzero exactly for the coins that solve the equations
    added to `constraints`, and the value returned means nothing.
    """
    masks = graph.masks
    site_words = (size + 63) >> 6
    phase = root_twos = 0
    while True:
        vertex = _highest_in_both(masks[PENDING], masks[ODD], site_words)
        if vertex >= 0:
            phase += _sum_odd(graph, vertex, size, words)
            continue
        vertex = _highest_in_both(masks[PENDING], masks[PENDING], site_words)
        if vertex < 0:
            return (phase & 7) + 8 * root_twos
        _remove(graph, vertex, words)
        partner = _highest_in_both(masks[NEAR], masks[PENDING], site_words)
        if partner < 0:
            partner = _highest_in_both(masks[NEAR], masks[NEAR], site_words)
        if partner >= 0:
            phase += _sum_even(graph, get_bit(masks[HIGH], vertex), partner, size, words)
        elif words > site_words:
            _constrain(constraints, masks[NEAR, site_words:words], get_bit(masks[HIGH], vertex))
        elif get_bit(masks[HIGH], vertex):
            return VANISHES
        else:
            root_twos += 1


@inlined
def _highest_in_both(left: Array, right: Array, words: int) -> int:
    for word in range(words - 1, -1, -1):
        if left[word] & right[word]:
            return 64 * word + highest_bit(left[word] & right[word])
    return -1


@inlined
def _remove(graph: Graph, vertex: int, words: int) -> None:
    """Take a pending vertex out, and leave its neighbours in NEAR."""
    masks = graph.masks
    xor_bit(masks[PENDING], vertex, 1)
    xor_bit(masks[ALIVE], vertex, 1)
    for word in range(words):
        masks[NEAR, word] = graph.edges[word, vertex] & masks[ALIVE, word]


@inlined
def _xor_rows(column: Array, chosen: Array, size: int, value: int) -> None:
    for vertex in range(0, size, WIDTH):
        change = keep(chosen[vertex >> 6] >> (vertex & 63), splat(value))
        store(column, vertex, load(column, vertex) ^ change)


@inlined
def _sum_odd(graph: Graph, vertex: int, size: int, words: int) -> int:
    """With d = e = +-1 and n the sum of u over the neighbours, leave exp(i e pi/4) i^(-e n^2)."""
    masks = graph.masks
    negative = get_bit(masks[HIGH], vertex)
    _remove(graph, vertex, words)
    for word in range(words):
        near = masks[NEAR, word]
        masks[HIGH, word] ^= near & (masks[ODD, word] ^ (negative - 1))
        masks[ODD, word] ^= near
        _xor_rows(graph.edges[word], masks[NEAR], size, near)
    return 1 - 2 * negative


@inlined
def _sum_even(graph: Graph, sign: int, partner: int, size: int, words: int) -> int:
    """An even d fixes the parity of the neighbours to `sign`. Solve that for one of them.

    The partner then stands for its own Hadamard transform, with the other neighbours as its own.
    """
    masks = graph.masks
    odd, high = get_bit(masks[ODD], partner), get_bit(masks[HIGH], partner)
    for word in range(words):
        masks[FAR, word] = graph.edges[word, partner] & masks[ALIVE, word]
    xor_bit(masks[FAR], partner, get_bit(masks[FAR], partner) ^ odd ^ 1)
    for word in range(words):
        near, far = masks[NEAR, word], masks[FAR, word]
        carries = near & (-(high ^ (sign & odd)) ^ (-odd & masks[ODD, word]))
        masks[HIGH, word] ^= carries ^ (far & (-sign ^ near))
        masks[ODD, word] ^= near & -odd
        _xor_rows(graph.edges[word], masks[NEAR], size, far ^ (near & -odd))
        _xor_rows(graph.edges[word], masks[FAR], size, near)
    xor_bit(masks[HIGH], partner, 1)
    xor_bit(masks[SWAPPED], partner, 1)
    if get_bit(masks[PENDING], partner):  # It was inside y', and so now is outside.
        xor_bit(masks[PENDING], partner, 1)
        xor_bit(masks[ALIVE], partner, 1)
    return 2 * sign * (odd + 2 * high)


@kernel
def _constrain(constraints: Array, coins: Array, right_side: int) -> None:
    words, count = len(coins), constraints[0, 0]
    added = constraints[count + 1]
    fill(added, 0)
    copy_into(added, coins)
    added[words] = right_side
    for earlier in constraints[1 : count + 1]:
        if get_bit(added, earlier[words + 1]):
            xor_into(added, earlier[: words + 1])
    added[words + 1] = first_bit(added[:words])
    if added[words + 1] >= 0:
        constraints[0, 0] += 1


@inlined
def satisfy(constraints: Array, coins: Array) -> None:
    """Turn uniformly random coins into a uniformly random solution."""
    words = len(coins)
    for index in range(constraints[0, 0], 0, -1):
        equation = constraints[index]
        xor_bit(coins, equation[words + 1], overlap_parity(coins, equation) ^ equation[words])
