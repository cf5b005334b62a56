"""Bit sets held in int64 words, with bit i at position i % 64 of word i // 64.

Words are signed because Numba turns a mix of uint64 and int64 into a float.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from noisymagic.kernels.jit import Array, inlined


def words_for(bits: int) -> int:
    """Return how many words hold `bits` bits; at least one."""
    return max(1, (bits + 63) // 64)


def pack_rows(bits: Array) -> Array:
    """Pack the last axis of an array of zeros and ones into words."""
    padded = np.zeros((*bits.shape[:-1], 64 * words_for(bits.shape[-1])), np.uint8)
    padded[..., : bits.shape[-1]] = bits
    return np.packbits(padded, axis=-1, bitorder="little").view(np.int64)


def unpack_rows(words: Array, count: int) -> Array:
    """Return the first `count` bits of each row of words, as uint8."""
    as_bytes = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=count, bitorder="little")


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """Return the number of ones in a word."""
    return types.int64(types.int64), lambda context, builder, sig, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Return the position of the lowest one, or 64 for a zero word."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), generate


@intrinsic
def highest_bit(_: Any, word: Any) -> Any:
    """Return the position of the highest one, or -1 for a zero word."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zeros = builder.ctlz(args[0], context.get_constant(types.boolean, False))
        return builder.sub(zeros.type(63), zeros)

    return types.int64(types.int64), generate


@inlined
def get_bit(words: Array, index: int) -> int:
    return (words[index >> 6] >> (index & 63)) & 1


@inlined
def xor_bit(words: Array, index: int, bit: int) -> None:
    words[index >> 6] ^= np.int64(bit) << (index & 63)


@inlined
def xor_into(target: Array, source: Array) -> None:
    for word in range(len(source)):
        target[word] ^= source[word]


@inlined
def copy_into(target: Array, source: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def fill(target: Array, value: Any) -> None:
    for index in range(len(target)):
        target[index] = value


@inlined
def overlap_parity(left: Array, right: Array) -> int:
    """Return the inner product of two bit sets, mod 2."""
    shared = 0
    for word in range(len(left)):
        shared ^= left[word] & right[word]
    return popcount(shared) & 1


@inlined
def first_bit(words: Array) -> int:
    """Return the index of the first one, or -1."""
    for word in range(len(words)):
        if words[word]:
            return 64 * word + lowest_bit(words[word])
    return -1
