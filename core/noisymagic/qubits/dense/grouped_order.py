"""Sorting a chunk's shots by their signs, so that a group never has to search for its splits."""

from __future__ import annotations

import numpy as np

from noisymagic.kernels.jit import Array, kernel

_REVERSED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)
_MULTIPLIER = 0x2545F4914F6CDD1D


def by_signs(flips: Array, visible_words: int) -> Array:
    """Return the shots in the order of their sign columns, the lowest column deciding first.

    Most shots share a few patterns, so those are found by hashing, and only they are sorted.
    """
    shots = len(flips)
    if flips.shape[1] == visible_words or shots < 2:
        return np.arange(shots)
    patterns, examples = np.empty(shots, np.int32), np.empty(shots, np.int32)
    table = np.full(2 << shots.bit_length(), -1, np.int32)
    distinct = _number_patterns(flips, visible_words, table, examples, patterns)
    signs = np.ascontiguousarray(flips[examples[:distinct], visible_words:])
    keys = _REVERSED_BYTES[signs.view(np.uint8)].view(">u8").astype(np.uint64)
    order = np.empty(shots, np.int64)
    _place_shots(patterns, np.lexsort(keys.T[::-1]), np.zeros(distinct, np.int64), order)
    return order


@kernel
def _number_patterns(
    flips: Array, start: int, table: Array, examples: Array, patterns: Array
) -> int:
    """Number the distinct values of flips[shot, start:], and return how many there are.

    Overwrites patterns[shot], examples[pattern] with a shot that has it, and the hash table, whose
    length is a power of two and whose entries start at -1.
    """
    distinct = 0
    for shot in range(len(flips)):
        slot = 0
        for word in range(start, flips.shape[1]):
            slot = (slot ^ flips[shot, word]) * _MULTIPLIER
            slot ^= slot >> 32
        slot = slot * _MULTIPLIER >> 32
        while True:
            slot &= len(table) - 1
            if table[slot] < 0:
                table[slot], examples[distinct] = distinct, shot
                distinct += 1
            example, difference = examples[table[slot]], 0
            for word in range(start, flips.shape[1]):
                difference |= flips[shot, word] ^ flips[example, word]
            if not difference:
                break
            slot += 1
        patterns[shot] = table[slot]
    return distinct


@kernel
def _place_shots(patterns: Array, ranking: Array, places: Array, order: Array) -> None:
    """A counting sort. Overwrites order[shot], and places[pattern], which starts as zeros."""
    for pattern in patterns:
        places[pattern] += 1
    placed = 0
    for pattern in ranking:
        places[pattern], placed = placed, placed + places[pattern]
    for shot in range(len(patterns)):
        order[places[patterns[shot]]] = shot
        places[patterns[shot]] += 1
