from collections import Counter

import numpy as np
import pytest

from noisymagic.kernels.streams import choose, coin, new_stream, random_word, uniform
from tests.statistics import assert_fits

MASK = 2**64 - 1


def xoshiro(state):
    """xoshiro256++ in Python integers, one update at a time."""

    def rotate(word, by):
        return (word << by | word >> 64 - by) & MASK

    while True:
        yield (rotate((state[0] + state[3]) & MASK, 23) + state[0]) & MASK
        shifted = state[1] << 17 & MASK
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            state[target] ^= state[source]
        state[2] ^= shifted
        state[3] = rotate(state[3], 45)


@pytest.mark.parametrize("seed", [0, 1, 2**63 - 1])
def test_words_are_those_of_xoshiro(seed):
    stream = new_stream(seed, 3, 1)
    twin = xoshiro(stream.tolist())
    assert [random_word(stream) & MASK for _ in range(50)] == [next(twin) for _ in range(50)]


def test_each_key_has_a_stream_of_its_own():
    keys = list(np.ndindex(12, 12, 4))
    assert len({random_word(new_stream(*key)) for key in keys}) == len(keys)
    assert np.array_equal(new_stream(1, 2, 3), new_stream(1, 2, 3))


@pytest.mark.parametrize("varied", ["seed", "index", "purpose"])
def test_neighbouring_streams_start_independently(varied):
    firsts = [int(8 * uniform(new_stream(**{varied: value}))) for value in range(16_000)]
    pairs = Counter(zip(firsts[::2], firsts[1::2], strict=True))
    assert_fits(pairs, dict.fromkeys(np.ndindex(8, 8), 1 / 64))


def test_coins_are_fair_and_independent():
    stream = new_stream(1)
    triples = Counter((coin(stream), coin(stream), coin(stream)) for _ in range(8000))
    assert_fits(triples, dict.fromkeys(np.ndindex(2, 2, 2), 1 / 8))


@pytest.mark.parametrize("weights", [[3.0], [0.0, 2.0, 0.0, 0.0, 5.0, 1.0, 0.0]])
def test_choose_follows_weights_that_need_not_sum_to_one(weights):
    stream, cumulative = new_stream(2), np.cumsum(weights)
    counts = Counter(choose(cumulative, stream) for _ in range(8000))
    assert_fits(counts, dict(enumerate(weights / cumulative[-1])))
