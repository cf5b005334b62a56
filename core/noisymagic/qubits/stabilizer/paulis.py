"""Pauli operators i^k X^x Z^z, each held as one row of words: x, then z, then k."""

from __future__ import annotations

from noisymagic.kernels.bits import popcount
from noisymagic.kernels.jit import Array, inlined


@inlined
def anticommute(left: Array, right: Array) -> int:
    words = len(left) >> 1
    clashes = 0
    for word in range(words):
        clashes ^= (left[word] & right[words + word]) ^ (left[words + word] & right[word])
    return popcount(clashes) & 1


@inlined
def multiply_into(left: Array, right: Array, quarter_phase: int) -> None:
    """Replace `left` by i^quarter_phase * left * right."""
    words = len(left) >> 1
    swaps = 0
    for word in range(words):
        swaps ^= left[words + word] & right[word]
        left[word] ^= right[word]
        left[words + word] ^= right[words + word]
    left[2 * words] = (left[2 * words] + right[2 * words] + quarter_phase + 2 * popcount(swaps)) & 3


@inlined
def same_axis(left: Array, right: Array) -> bool:
    """Return whether two Paulis are equal up to a sign."""
    difference = 0
    for word in range(len(left) - 1):
        difference |= left[word] ^ right[word]
    return difference == 0
