"""The sum of 2^m cofactor vectors, by a tree of eliminations that neighbouring terms share.

The matrix has 2m + 1 rows, and four columns for each of m sites. A term takes the first two or the
last two columns of every site. Its cofactor vector holds, for each row, the signed determinant of
the other rows. Rows are pivoted by size, so no multiplier is large, and a term costs about 150
complex multiplications however large m is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.fermions.rows import NEGLIGIBLE, reciprocal, size_of
from noisymagic.kernels.bits import fill
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.stopping import stopped


class CofactorTree(NamedTuple):
    """Indexed by the number r of sites that are still undecided."""

    matrices: Array  # [r]: 2r + 1 rows and 4r columns
    sums: Array  # [r]: the cofactor vectors of that matrix, added up so far
    tried: Array  # [r]: how many sides of its last site have been taken
    pivots: Array  # [r]: the two rows that the current side eliminates
    multipliers: Array  # [r, row]: how much of each of the two was subtracted
    determinants: Array  # [r]: of the two rows and the side's two columns, with its sign


def new_tree(sites: int) -> CofactorTree:
    levels, rows = sites + 1, 2 * sites + 1
    return CofactorTree(
        np.empty((levels, rows, 4 * sites), complex),
        np.zeros((levels, rows), complex),
        np.zeros(levels, np.int64),
        np.zeros((levels, 2), np.int64),
        np.zeros((levels, rows, 2), complex),
        np.zeros(levels, complex),
    )


@kernel
def sum_cofactors(tree: CofactorTree, sites: int, stop: Array) -> None:
    """Leave the sum for `tree.matrices[sites]` in `tree.sums[sites]`, up to an overall sign."""
    level = sites
    _enter(tree, level)
    while not stopped(stop):
        side = tree.tried[level]
        if side < 2:
            tree.tried[level] += 1
            if _eliminate(tree, level, 4 * level - 4 + 2 * side):
                level -= 1
                _enter(tree, level)
        elif level < sites:
            level += 1
            _substitute(tree, level)
        else:
            return


@inlined
def _enter(tree: CofactorTree, level: int) -> None:
    """Start a node's sum. With one site left it is two cross products, and with none it is 1."""
    sums, matrix = tree.sums[level], tree.matrices[level]
    tree.tried[level] = 0 if level > 1 else 2
    if level > 1:
        fill(sums[: 2 * level + 1], 0j)
    elif level == 1:
        a, b, c = matrix[0], matrix[1], matrix[2]
        sums[0], sums[1], sums[2] = _minors(b, c), _minors(c, a), _minors(a, b)
    else:
        sums[0] = 1.0


@inlined
def _minors(x: Array, y: Array) -> complex:
    return x[0] * y[1] - x[1] * y[0] + x[2] * y[3] - x[3] * y[2]


@inlined
def _largest(table: Array, rows: int, column: int) -> int:
    found, best = 0, 0.0
    for row in range(rows):
        size = size_of(table[row, column])
        found, best = (row if size > best else found), max(best, size)
    return found


@inlined
def _eliminate(tree: CofactorTree, level: int, column: int) -> bool:
    """Clear two columns into the next matrix. Return False if they make every cofactor zero."""
    matrix, child = tree.matrices[level], tree.matrices[level - 1]
    multipliers, rows = tree.multipliers[level], 2 * level + 1
    p = _largest(matrix, rows, column)
    if size_of(matrix[p, column]) < NEGLIGIBLE:
        return False
    inverse = reciprocal(matrix[p, column])
    for row in range(rows):
        multipliers[row, 0] = matrix[row, column] * inverse
        multipliers[row, 1] = matrix[row, column + 1] - multipliers[row, 0] * matrix[p, column + 1]
    multipliers[p, 1] = 0j
    q = _largest(multipliers, rows, 1)
    second, shared = multipliers[q, 1], multipliers[q, 0]
    if size_of(second) < NEGLIGIBLE:
        return False
    tree.pivots[level, 0], tree.pivots[level, 1] = p, q
    tree.determinants[level] = (1 - 2 * ((p + q + (p > q)) & 1)) * matrix[p, column] * second
    inverse, x, y = reciprocal(second), matrix[p], matrix[q]
    for place in range(rows - 2):
        row = skip(place, p, q)
        b = multipliers[row, 1] * inverse
        a = multipliers[row, 0] - b * shared
        multipliers[row, 0], multipliers[row, 1] = a, b
        source, target = matrix[row], child[place]
        for index in range(4 * level - 4):
            target[index] = source[index] - a * x[index] - b * y[index]
    return True


@inlined
def _substitute(tree: CofactorTree, level: int) -> None:
    """Add the finished sum of the next matrix to this one's, undoing the elimination."""
    sums, multipliers = tree.sums[level], tree.multipliers[level]
    p, q = tree.pivots[level, 0], tree.pivots[level, 1]
    at_p = at_q = 0j
    for place in range(2 * level - 1):
        row = skip(place, p, q)
        value = tree.determinants[level] * tree.sums[level - 1, place]
        sums[row] += value
        at_p += multipliers[row, 0] * value
        at_q += multipliers[row, 1] * value
    sums[p] -= at_p
    sums[q] -= at_q


@inlined
def skip(place: int, p: int, q: int) -> int:
    """Return row number `place` among those other than p and q."""
    place += place >= min(p, q)
    return place + (place >= max(p, q))
