"""Lemma 2: a few terms whose sum is close to a product of m magic states.

Each state is (|side 0> + |side 1>) / (2 nu), and a word y of F_2^m picks a side of each. The sum
over the words of a subspace L of dimension l has fidelity F = 2^l nu^(2m) / Z(L), where Z(L) is
the sum of (2 nu^2 - 1)^|y| over L. By MacWilliams' identity, 1 / F is also the sum of
(nu^-2 - 1)^|w| over the dual code.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisymagic.errors import TooCostlyError
from noisymagic.kernels.bits import lowest_bit, pack_rows, popcount, xor_into
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.stopping import new_flag, stopped
from noisymagic.magic.checks import check_count, check_nu
from noisymagic.noise import check_probability

_MAX_ENUMERATED_DIMENSION = 62  # The kernel counts words in an int64.
_WORDS_PER_CALL = 1 << 22  # Python sees Ctrl-C between calls.


@dataclass(frozen=True, eq=False)
class Subspace:
    """A subspace of F_2^m, and the fidelity of the sum of its terms with the m magic states.

    `generators` is uint8 [l, m], in echelon form: generator j has its highest one at site
    m - 1 - j, and zeros at the other generators' highest sites.
    """

    generators: Array
    fidelity: float

    @property
    def rank(self) -> int:
        """The number of terms, 2^l."""
        return 1 << len(self.generators)


def subspace_dimension(m: int, nu: float, delta2: float) -> int:
    """Return Lemma 2's l, with 2 < 2^l nu^(2m) delta2 <= 4, or m if that is less."""
    m, nu = check_count("m", m), check_nu(nu)
    if check_probability("delta2", delta2) == 0:
        return m
    return min(m, math.floor(2 - 2 * m * math.log2(nu) - math.log2(delta2)))


def find_subspace(
    m: int,
    nu: float,
    delta2: float,
    seed: int | np.random.Generator | None = None,
    *,
    stop: Array | None = None,
) -> Subspace | None:
    """Draw subspaces of Lemma 2's dimension until one has fidelity at least 1 - `delta2`.

    Each try takes 2^min(l, m - l) steps. Returns None only if another thread sets `stop[0]`,
    one uint8.
    """
    dimension = subspace_dimension(m, nu, delta2)
    _check_enumerable(dimension, m)
    random = np.random.default_rng(seed)
    pivots = np.eye(dimension, dtype=np.uint8)[::-1]
    while True:
        # The mean of Z is 1 + ((2 nu^2)^l - 1) nu^(2(m - l)), within the paper's 1 + 2^l nu^(2m).
        free = random.integers(0, 2, (dimension, m - dimension), np.uint8)
        infidelity = _infidelity(free, nu, new_flag() if stop is None else stop)
        if infidelity is None:
            return None
        if infidelity <= delta2:
            return Subspace(np.hstack([free, pivots]), 1 - infidelity)


def subspace_fidelity(generators: ArrayLike, nu: float) -> float:
    """Return F for the span of the rows of `generators`, any matrix of zeros and ones."""
    nu, rows = check_nu(nu), np.asarray(generators)
    if rows.ndim != 2 or not np.isin(rows, (0, 1)).all():
        raise ValueError(f"generators must be a matrix of zeros and ones, got {generators!r}.")
    free = _free_columns(rows.astype(np.uint8))
    _check_enumerable(len(free), rows.shape[1])
    infidelity = _infidelity(free, nu, new_flag())
    assert infidelity is not None  # Nobody else holds the flag.
    return 1 - infidelity


def _check_enumerable(dimension: int, m: int) -> None:
    if (smaller := min(dimension, m - dimension)) > _MAX_ENUMERATED_DIMENSION:
        raise TooCostlyError(
            f"Certifying a subspace of dimension {dimension} on {m} sites takes 2^{smaller} steps; "
            f"the limit is 2^{_MAX_ENUMERATED_DIMENSION}. Use fewer sites or a larger error."
        )


def _free_columns(rows: Array) -> Array:
    """Reduce `rows` in place. Return A such that [A | I] spans them, up to the order of sites."""
    pivots: list[int] = []
    independent = []
    for index, row in enumerate(rows):
        if row.any():
            pivots.append(int(row.argmax()))
            independent.append(index)
            others = rows[:, pivots[-1]] == 1
            others[index] = False
            rows[others] ^= row
    return np.delete(rows[independent], pivots, axis=1)


def _infidelity(free: Array, nu: float, stop: Array) -> float | None:
    """Return 1 - F for the code [free | I], from it or from its dual [I | free^T]."""
    dimension, codimension = free.shape
    counts = weight_counts(free if dimension < codimension else free.T, stop)
    if counts is None:
        return None
    weights = np.flatnonzero(counts)[1:]  # without the zero word
    if dimension < codimension:
        z = 1 + float(counts[weights] @ (2 * nu**2 - 1) ** weights)
        return max(0.0, 1 - 2.0**dimension * nu ** (2 * (dimension + codimension)) / z)
    excess = float(counts[weights] @ (nu**-2 - 1) ** weights)
    return excess / (1 + excess)


def weight_counts(free: Array, stop: Array) -> Array | None:
    """Count the words of each weight in the code [free | I]. Return None if stopped."""
    rows = pack_rows(np.ascontiguousarray(free))
    word = np.zeros(rows.shape[1], np.int64)
    counts = np.zeros(sum(free.shape) + 1, np.int64)
    counts[0] = 1
    size = 1 << len(rows)
    for first in range(1, size, _WORDS_PER_CALL):
        _count_words(rows, word, first, min(size, first + _WORDS_PER_CALL), counts, stop)
        if stop[0]:
            break
    return None if stop[0] else counts


@kernel
def _count_words(
    rows: Array, word: Array, first: int, end: int, counts: Array, stop: Array
) -> None:
    """Walk steps `first` to `end - 1` of the Gray code, which is also the word's identity part."""
    for step in range(first, end):
        if step & 0xFFF == 0 and stopped(stop):
            return
        xor_into(word, rows[lowest_bit(step)])
        weight = popcount(step ^ (step >> 1))
        for index in range(len(word)):
            weight += popcount(word[index])
        counts[weight] += 1
