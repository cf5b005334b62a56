import numpy as np
import pytest

from noisymagic.kernels.bits import pack_rows, unpack_rows
from noisymagic.kernels.matrices import move_columns, multiply, row_reduce

SIZES = [1, 63, 65, 130]


def random_bits(rows, columns):
    return np.random.default_rng([rows, columns]).integers(2, size=(rows, columns))


@pytest.mark.parametrize("size", SIZES)
def test_multiply(size):
    left, right = random_bits(7, size), random_bits(size, size + 2)
    product = multiply(pack_rows(left), pack_rows(right))
    assert (unpack_rows(product, size + 2) == left @ right % 2).all()


@pytest.mark.parametrize("size", SIZES)
def test_move_columns(size):
    rows, destinations = (
        random_bits(7, size + 1),
        np.random.default_rng(0).permutation(size + 1) - 1,
    )
    moved = move_columns(pack_rows(rows), destinations, size)
    assert (unpack_rows(moved, size) == rows[:, np.argsort(destinations)[1:]]).all()


@pytest.mark.parametrize("size", SIZES)
def test_row_reduce_keeps_the_span_and_finds_the_rank(size):
    rank = (size + 1) // 2
    independent = np.triu(random_bits(rank, size), 1) + np.eye(rank, size, dtype=int)
    original = np.vstack([random_bits(9, rank) @ independent % 2, independent[::-1]])
    rows = pack_rows(original)
    pivots = row_reduce(rows, 0, size)
    reduced = unpack_rows(rows, size).astype(int)
    assert len(pivots) == rank
    assert not reduced[rank:].any()
    assert (reduced[:rank, pivots] == np.eye(rank)).all()
    assert (original[:, pivots] @ reduced[:rank] % 2 == original).all()
