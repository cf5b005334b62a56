import numpy as np
import pytest
from numba import njit

from noisymagic.kernels import bits
from noisymagic.kernels.bits import highest_bit, lowest_bit, popcount

SIZES = [1, 63, 64, 65, 127, 128, 129]


def as_integer(words):
    return int.from_bytes(words.tobytes(), "little")


def test_word_intrinsics_match_python_integers():
    describe = njit(lambda word: (popcount(word), lowest_bit(word), highest_bit(word)))
    random = np.random.default_rng(0).integers(-(2**63), 2**63, 50).tolist()
    for word in [0, 1, -1, -(2**63), 2**63 - 1, 1 << 32, *random]:
        value = word % 2**64
        lowest = (value & -value).bit_length() - 1 if value else 64
        assert describe(word) == (value.bit_count(), lowest, value.bit_length() - 1)


@pytest.mark.parametrize("size", [0, *SIZES])
def test_packing_puts_bit_i_at_place_i_and_round_trips(size):
    rows = np.random.default_rng(size).integers(0, 2, (3, size), np.uint8)
    words = bits.pack_rows(rows)
    assert words.shape == (3, bits.words_for(size))
    assert as_integer(words[1]) == sum(bit << place for place, bit in enumerate(rows[1].tolist()))
    assert np.array_equal(bits.unpack_rows(words, size), rows)


@pytest.mark.parametrize("size", SIZES)
def test_single_bits_are_set_read_and_found(size):
    words = np.zeros(bits.words_for(size), np.int64)
    for index in range(size):
        assert bits.first_bit(words) == -1
        bits.xor_bit(words, index, 1)
        bits.xor_bit(words, 0, 0)
        assert as_integer(words) == 1 << index
        assert (bits.first_bit(words), bits.get_bit(words, index)) == (index, 1)
        bits.fill(words, 0)
        assert bits.get_bit(words, index) == 0


@pytest.mark.parametrize("size", SIZES)
def test_row_operations_match_python_integers(size):
    for left, right in bits.pack_rows(np.random.default_rng(size).integers(0, 2, (20, 2, size))):
        a, b = as_integer(left), as_integer(right)
        assert bits.overlap_parity(left, right) == (a & b).bit_count() % 2
        bits.xor_into(left, right)
        bits.copy_into(right, left)
        assert as_integer(right) == a ^ b
