"""Turning kept shots that are listed row by row into a sequence of independent ones."""

from __future__ import annotations

from noisymagic.kernels.bits import lowest_bit, xor_into
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.streams import random_word, uniform


@kernel
def deal(shots: Array, coins: Array, stream: Array) -> None:
    """Shuffle shots[shot, word] in place, and add each of coins[coin, word] to half of them."""
    for shot in range(len(shots)):
        for first in range(0, len(coins), 64):
            heads = random_word(stream)
            while heads and first + lowest_bit(heads) < len(coins):
                xor_into(shots[shot], coins[first + lowest_bit(heads)])
                heads &= heads - 1
        other = int(uniform(stream) * (shot + 1))
        for word in range(shots.shape[1]):
            shots[shot, word], shots[other, word] = shots[other, word], shots[shot, word]
