"""Random streams for kernels: xoshiro256++, keyed by a seed and a position in the run.

A stream is four uint64 words. Keying it by shot number makes the shots of one seed the same
however they are spread over threads or machines.
"""

from __future__ import annotations

import numpy as np

from noisymagic.kernels.jit import Array, inlined, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def new_stream(seed: int = 0, index: int = 0, purpose: int = 0) -> Array:
    stream = np.empty(4, np.uint64)
    reseed(stream, seed, index, purpose)
    return stream


@inlined
def _scramble(word: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def reseed(stream: Array, seed: int, index: int, purpose: int) -> None:
    """Start the stream of shot `index`. Different purposes give independent streams."""
    key = _scramble(np.uint64(seed) + _GOLDEN)
    key = _scramble(key + np.uint64(index) * _GOLDEN)
    key = _scramble(key + np.uint64(purpose) * _GOLDEN)
    for word in range(4):
        key += _GOLDEN
        stream[word] = _scramble(key)


@inlined
def _rotate(word: np.uint64, by: int) -> np.uint64:
    return (word << np.uint64(by)) | (word >> np.uint64(64 - by))


@inlined
def random_word(stream: Array) -> int:
    """Return 64 random bits."""
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    result = _rotate(a + d, 23) + a
    c ^= a
    d ^= b
    stream[0] = a ^ d
    stream[1] = b ^ c
    stream[2] = c ^ (b << np.uint64(17))
    stream[3] = _rotate(d, 45)
    return np.int64(result)  # type: ignore[return-value]


@inlined
def uniform(stream: Array) -> float:
    """Return a float in [0, 1)."""
    return (random_word(stream) & ((1 << 53) - 1)) * 2.0**-53


@inlined
def keyed_uniform(key: int, index: int) -> float:
    """Return value `index` of a SplitMix64 stream, so that draws can be made in any order."""
    return (_scramble(np.uint64(key) + np.uint64(index) * _GOLDEN) >> np.uint64(11)) * 2.0**-53


@inlined
def coin(stream: Array) -> int:
    return (random_word(stream) >> 63) & 1


@inlined
def choose(cumulative: Array, stream: Array) -> int:
    """Return index i with probability in proportion to cumulative[i] - cumulative[i - 1]."""
    low, high = 0, len(cumulative) - 1
    target = uniform(stream) * cumulative[high]
    while low < high:
        middle = (low + high) >> 1
        if cumulative[middle] > target:
            high = middle
        else:
            low = middle + 1
    return low
