"""The tree of `cofactors.py`, walked for eight shares of its terms at once.

Each lane keeps one side of the last three sites. The lanes share their pivot rows, and a row will
do if it is not small in any of them. Where no row does, each lane moves its best row there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.fermions.determinants.cofactors import skip
from noisymagic.fermions.rows import NEGLIGIBLE
from noisymagic.kernels.complex_lanes import (
    ENTRY,
    all_at_least,
    inverse,
    minus_product,
    norm,
    plus_product,
    read,
    times,
    write,
    zeros,
)
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, aligned_zeros, splat, total
from noisymagic.kernels.stopping import stopped

LANE_SITES = 3  # 2^3 lanes

_GOOD_PIVOT = 4e-3  # the part of a column's squared norm that a pivot must have, in every lane
_NO_COMMON_ROW, _ALL_ZERO = -1, -2  # what a search for a pivot finds, other than a row

# The pairs of five rows. For each row, the three ways to pair off the other four.
_PAIRS = np.array([(low, high) for low in range(5) for high in range(low + 1, 5)])
_OTHER_PAIRS = np.array([np.flatnonzero(np.all(row != _PAIRS, axis=1)) for row in range(5)])
_PAIRINGS = np.ascontiguousarray(_OTHER_PAIRS[:, [0, 5, 1, 4, 2, 3]])


class LaneTree(NamedTuple):
    """The fields of a `CofactorTree`, in flat arrays of complex lanes. Rows are 4r entries long."""

    matrices: Array
    sums: Array
    tried: Array
    pivots: Array
    multipliers: Array
    determinants: Array
    minors: Array  # scratch: two sites' minors on each pair of five rows
    moves: Array  # [r, move]: the row that each lane gave, and then the row that took them
    move_counts: Array  # [r]: at most one for each pivot of each side


def new_lane_tree(sites: int) -> LaneTree:
    levels, rows = sites + 1, 2 * sites + 1
    return LaneTree(
        aligned_zeros((levels, ENTRY * rows * 4 * sites), float),
        aligned_zeros((levels, ENTRY * rows), float),
        np.zeros(levels, np.int64),
        np.zeros((levels, 2), np.int64),
        aligned_zeros((levels, ENTRY * rows * 2), float),
        aligned_zeros((ENTRY * levels,), float),
        aligned_zeros((ENTRY * 2 * len(_PAIRS),), float),
        np.zeros((levels, 4, WIDTH + 1), np.int64),
        np.zeros(levels, np.int64),
    )


@kernel
def sum_share(
    tree: LaneTree, matrix: Array, sites: int, fixed: int, share: int, sums: Array, stop: Array
) -> None:
    """Overwrite sums[row] with one of 2^fixed shares of the sum for matrix[row, column].

    `sites` is at least `fixed` + 3. The tree is scratch.
    """
    _spread(tree.matrices[sites], matrix, sites, fixed + LANE_SITES, share << LANE_SITES)
    level = sites
    _enter(tree, level)
    while not stopped(stop):
        side = tree.tried[level]
        if side < 2:
            tree.tried[level] += 1
            if _eliminate(tree, level, 4 * level - 4 + 2 * side):
                level -= 1
                _enter(tree, level)
            continue
        if tree.move_counts[level]:
            _undo_moves(tree, level)
        if level == sites:
            break
        level += 1
        _substitute(tree, level)
    for row in range(2 * sites + 1):
        real, imag = read(tree.sums[sites], row)
        sums[row] = complex(total(real), total(imag))


@kernel
def _spread(lanes: Array, matrix: Array, sites: int, chosen: int, first_sides: int) -> None:
    """Copy the matrix to every lane. The last `chosen` sites keep one side, as their first."""
    for row in range(2 * sites + 1):
        for column in range(4 * sites):
            from_last = sites - 1 - (column >> 2)
            for lane in range(WIDTH):
                entry = matrix[row, column]
                if from_last < chosen:
                    side = (first_sides + lane) >> from_last & 1
                    entry = 0j if column & 2 else matrix[row, column + 2 * side]
                at = ENTRY * (4 * sites * row + column) + lane
                lanes[at], lanes[at + WIDTH] = entry.real, entry.imag


@kernel
def _move_best_rows(
    tree: LaneTree, level: int, values: Array, first: int, stride: int, target: int
) -> None:
    """In each lane, bring to `target` the row that is largest in a column of `values`."""
    move = tree.moves[level, tree.move_counts[level]]
    tree.move_counts[level] += 1
    move[WIDTH] = target
    for lane in range(WIDTH):
        best, largest = target, 0.0
        for row in range(2 * level + 1):
            at = ENTRY * (first + stride * row) + lane
            size = abs(values[at]) + abs(values[at + WIDTH])
            best, largest = (row if size > largest else best), max(largest, size)
        move[lane] = best
        _turn_rows(tree.matrices[level], 4 * level, lane, best, target)
        _turn_rows(tree.multipliers[level], 2, lane, best, target)
        _turn_rows(tree.sums[level], 1, lane, best, target)


@kernel
def _undo_moves(tree: LaneTree, level: int) -> None:
    """Give the node's finished sums the order of rows that its parent knows."""
    for index in range(tree.move_counts[level] - 1, -1, -1):
        move = tree.moves[level, index]
        for lane in range(WIDTH):
            _turn_rows(tree.sums[level], 1, lane, move[WIDTH], move[lane])


@kernel
def _turn_rows(values: Array, length: int, lane: int, source: int, target: int) -> None:
    """Swap two rows of one lane and negate the old `target`. Cofactors turn in the same way."""
    if source != target:
        for index in range(lane, ENTRY * length, WIDTH):
            here, there = ENTRY * length * source + index, ENTRY * length * target + index
            values[here], values[there] = -values[there], values[here]


@inlined
def _enter(tree: LaneTree, level: int) -> None:
    tree.tried[level], tree.move_counts[level] = (0 if level > 2 else 2), 0
    if level > 2:
        for row in range(2 * level + 1):
            write(tree.sums[level], row, zeros())
    else:
        _sum_two_sites(tree.matrices[2], tree.minors, tree.sums[2])


@inlined
def _sum_two_sites(matrix: Array, minors: Array, sums: Array) -> None:
    """Expand each cofactor in the 2x2 minors of the two sites, each summed over its sides."""
    for site in range(2):
        for pair in range(10):
            x, y = 8 * _PAIRS[pair, 0] + 4 * site, 8 * _PAIRS[pair, 1] + 4 * site
            minor = zeros()
            for column in (0, 2):
                minor = plus_product(minor, read(matrix, x + column), read(matrix, y + column + 1))
                minor = minus_product(minor, read(matrix, x + column + 1), read(matrix, y + column))
            write(minors, 10 * site + pair, minor)
    for row in range(5):
        real, imag = zeros()
        for place in range(6):
            own, other = _PAIRINGS[row, place], _PAIRINGS[row, place ^ 1]
            term = times(read(minors, own), read(minors, 10 + other))
            sign = 1.0 - 2 * ((1 + row + (place >> 1)) & 1)  # the overall sign of the tree
            real, imag = real + term[0] * sign, imag + term[1] * sign
        write(sums, row, (real, imag))


@inlined
def _common_pivot(values: Array, first: int, stride: int, rows: int) -> int:
    """Return a row for the column that starts at entry `first`, _ALL_ZERO or _NO_COMMON_ROW."""
    squares = splat(0.0)
    for row in range(rows):
        squares += norm(read(values, first + stride * row))
    if all_at_least(splat(NEGLIGIBLE**2), squares):
        return _ALL_ZERO
    for row in range(rows):
        if all_at_least(norm(read(values, first + stride * row)), squares * _GOOD_PIVOT):
            return row
    return _NO_COMMON_ROW


@inlined
def _eliminate(tree: LaneTree, level: int, column: int) -> bool:
    """Clear two columns into the next matrix. Return False if they make every cofactor zero."""
    matrix, child = tree.matrices[level], tree.matrices[level - 1]
    multipliers, rows, length = tree.multipliers[level], 2 * level + 1, 4 * level
    p = _common_pivot(matrix, column, length, rows)
    if p == _ALL_ZERO:
        return False
    if p == _NO_COMMON_ROW:
        p = 0
        _move_best_rows(tree, level, matrix, column, length, p)
    first, beside = read(matrix, length * p + column), read(matrix, length * p + column + 1)
    scale = inverse(first)
    for row in range(rows):
        a = times(read(matrix, length * row + column), scale)
        write(multipliers, 2 * row, a)
        left = minus_product(read(matrix, length * row + column + 1), a, beside)
        write(multipliers, 2 * row + 1, left)
    write(multipliers, 2 * p + 1, zeros())
    q = _common_pivot(multipliers, 1, 2, rows)
    if q == _ALL_ZERO:
        return False
    if q == _NO_COMMON_ROW:
        q = 0 if p else 1
        _move_best_rows(tree, level, multipliers, 1, 2, q)
    second, shared = read(multipliers, 2 * q + 1), read(multipliers, 2 * q)
    tree.pivots[level, 0], tree.pivots[level, 1] = p, q
    sign = 1.0 - 2 * ((p + q + (p > q)) & 1)
    write(tree.determinants, level, times((first[0] * sign, first[1] * sign), second))
    scale, x, y = inverse(second), length * p, length * q
    for place in range(rows - 2):
        row = skip(place, p, q)
        b = times(read(multipliers, 2 * row + 1), scale)
        a = minus_product(read(multipliers, 2 * row), b, shared)
        write(multipliers, 2 * row, a)
        write(multipliers, 2 * row + 1, b)
        for index in range(length - 4):
            entry = minus_product(read(matrix, length * row + index), a, read(matrix, x + index))
            entry = minus_product(entry, b, read(matrix, y + index))
            write(child, (length - 4) * place + index, entry)
    return True


@inlined
def _substitute(tree: LaneTree, level: int) -> None:
    """Add the finished sum of the next matrix to this one's, undoing the elimination."""
    sums, multipliers = tree.sums[level], tree.multipliers[level]
    p, q = tree.pivots[level, 0], tree.pivots[level, 1]
    at_p, at_q, determinant = read(sums, p), read(sums, q), read(tree.determinants, level)
    for place in range(2 * level - 1):
        row = skip(place, p, q)
        value, old = times(determinant, read(tree.sums[level - 1], place)), read(sums, row)
        write(sums, row, (old[0] + value[0], old[1] + value[1]))
        at_p = minus_product(at_p, read(multipliers, 2 * row), value)
        at_q = minus_product(at_q, read(multipliers, 2 * row + 1), value)
    write(sums, p, at_p)
    write(sums, q, at_q)
