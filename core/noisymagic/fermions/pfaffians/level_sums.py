"""The sum of the Pfaffians of one doubling level, with eliminations shared between terms.

Each magic site owns four rows and columns of an antisymmetric matrix, and a term is the Pfaffian
over a set of sites. The terms of a level are the leaves of a binary tree, which decides one pivot
site at each step. Taking a site eliminates it, once for everything below. Where no pivot is large
enough to do that stably, its rows stay pending until a later site brings one.

Matrices hold their lower triangle only.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.fermions.rows import NEGLIGIBLE, reciprocal, size_of
from noisymagic.kernels.bits import (
    copy_into,
    get_bit,
    lowest_bit,
    popcount,
    words_for,
    xor_into,
)
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.stopping import stopped

# A pivot must be at least this part of the largest entry in its row.
_PIVOT_THRESHOLD = 0.05


class PfaffianTree(NamedTuple):
    """Node d is the latest one that has taken d pivot sites. The last node is for leaves."""

    matrices: Array  # [node]: rows of undecided sites, then pending rows
    factors: Array  # [node]: the product of the pivots so far
    pending: Array  # [node]: where the pending rows start and end
    chosen: Array  # the rows that are copied into a node
    varying: Array  # the sites, other than pivots, that some of the level's terms take
    term: Array


def new_tree(sites: int, depth: int) -> PfaffianTree:
    nodes = min(sites, depth) + 1
    return PfaffianTree(
        np.empty((nodes, 4 * sites, 4 * sites), complex),
        np.zeros(nodes, complex),
        np.zeros((nodes, 2), np.int64),
        np.zeros(4 * sites, np.int64),
        np.zeros(sites, np.int64),
        np.zeros(words_for(sites), np.int64),
    )


@kernel
def eliminate(matrix: Array, kept: int, size: int) -> tuple[complex, int]:
    """Eliminate pairs of the rows `kept` to `size - 1` while that is stable.

    Return the factor that this takes out of the Pfaffian, and the size that is left. With
    `kept` = 0 the factor is the whole Pfaffian.
    """
    factor = 1 + 0j
    while size > kept:
        last, partner, best, outside = matrix[size - 1], kept, 0.0, 0.0
        for j in range(kept, size - 1):
            if size_of(last[j]) > best:
                partner, best = j, size_of(last[j])
        for j in range(kept):
            outside = max(outside, size_of(last[j]))
        if best < _PIVOT_THRESHOLD * outside:
            break
        if best < NEGLIGIBLE:
            return 0j, kept
        size -= 2
        if partner != size:
            _swap(matrix, partner, size)
            factor = -factor
        factor *= -last[size]
        inverse, other = reciprocal(-last[size]), matrix[size]
        for i in range(1, size):
            p, q, row = last[i] * inverse, other[i] * inverse, matrix[i]
            for j in range(i):
                row[j] += p * other[j] - q * last[j]
    return factor, size


@inlined
def _swap(matrix: Array, low: int, high: int) -> None:
    """Exchange two indices of a matrix whose last row is high + 1."""
    for j in range(low):
        matrix[low, j], matrix[high, j] = matrix[high, j], matrix[low, j]
    for j in range(low + 1, high):
        matrix[j, low], matrix[high, j] = -matrix[high, j], -matrix[j, low]
    matrix[high, low] = -matrix[high, low]
    last = matrix[high + 1]
    last[low], last[high] = last[high], last[low]


@kernel
def sum_coset(
    tree: PfaffianTree, matrix: Array, sites: int, generators: Array, level: int, stop: Array
) -> complex:
    """Sum the Pfaffians over the site sets in generators[level] + span(generators[:level]).

    Generator j has its highest one at site `sites - 1 - j`, where the others have zeros.
    """
    varying = _plant(tree, matrix, sites, generators, level)
    term = tree.term
    copy_into(term, generators[level, : len(term)])
    total = _leaf(tree, 0, varying)
    # Bit b of the index says whether the term takes the pivot site of generator level - 1 - b.
    for index in range(1, 1 << level):
        if stopped(stop):
            break
        bit, node = lowest_bit(index), popcount(index)
        if varying:
            for changed in range(bit + 1):
                xor_into(term, generators[level - 1 - changed, : len(term)])
        _branch(tree, node, 4 * (varying + bit))
        total += _leaf(tree, node, varying)
    return total


@inlined
def _choose(chosen: Array, count: int, start: int, end: int) -> int:
    for row in range(start, end):
        chosen[count + row - start] = row
    return count + end - start


@kernel
def _reduce(tree: PfaffianTree, node: int, source: Array, kept: int, size: int) -> complex:
    """Copy the chosen rows into a node, and eliminate what can be after the first `kept`."""
    target, chosen = tree.matrices[node], tree.chosen
    for i in range(size):
        a = chosen[i]
        for j in range(i):
            b = chosen[j]
            target[i, j] = source[a, b] if a > b else -source[b, a]
    factor, size = eliminate(target, kept, size)
    tree.pending[node, 0], tree.pending[node, 1] = kept, size
    return factor


@kernel
def _plant(tree: PfaffianTree, matrix: Array, sites: int, generators: Array, level: int) -> int:
    """Fill the root, eliminating the sites that every term takes. Return how many vary."""
    some = tree.term
    for word in range(len(some)):
        some[word] = 0
        for earlier in range(level):
            some[word] |= generators[earlier, word]
    kept = varying = 0
    for site in range(sites):
        if get_bit(some, site):
            kept = _choose(tree.chosen, kept, 4 * site, 4 * site + 4)
            if site < sites - level:
                tree.varying[varying] = site
                varying += 1
    size = kept
    for site in range(sites):
        if get_bit(generators[level], site) and not get_bit(some, site):
            size = _choose(tree.chosen, size, 4 * site, 4 * site + 4)
    tree.factors[0] = _reduce(tree, 0, matrix, kept, size)
    return varying


@inlined
def _branch(tree: PfaffianTree, node: int, row: int) -> None:
    """Fill a node from its parent: take the site at `row`, and drop the undecided ones after it."""
    factor = tree.factors[node - 1]
    if factor != 0:
        size = _choose(tree.chosen, 0, 0, row)
        size = _choose(tree.chosen, size, tree.pending[node - 1, 0], tree.pending[node - 1, 1])
        size = _choose(tree.chosen, size, row, row + 4)
        factor *= _reduce(tree, node, tree.matrices[node - 1], row, size)
    tree.factors[node] = factor


@kernel
def _leaf(tree: PfaffianTree, node: int, varying: int) -> complex:
    """Return the Pfaffian of `tree.term`, which takes no pivot site after this node's."""
    size = 0
    for place in range(varying):
        if get_bit(tree.term, tree.varying[place]):
            size = _choose(tree.chosen, size, 4 * place, 4 * place + 4)
    size = _choose(tree.chosen, size, tree.pending[node, 0], tree.pending[node, 1])
    factor = tree.factors[node]
    if size and factor != 0:
        factor *= _reduce(tree, len(tree.matrices) - 1, tree.matrices[node], 0, size)
    return factor
