"""Reading the amplitudes out of a finished batch: their sum, or each on its own."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import highest_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    keep,
    load,
    nonzero,
    popcounts,
    splat,
    store,
    total,
)
from noisymagic.kernels.unrolling import rolled
from noisymagic.qubits.gauss.sliced import BATCH, PHASE, ROOT_TWOS, VANISHED, get, put

EIGHTH_ROOTS = np.array([cmath.exp(1j * math.pi / 4 * phase) for phase in range(8)])

# What each binary digit of root_twos adds to a magnitude of 1.
_GROWTHS = 2.0 ** (2.0 ** np.arange(-1, 7)) - 1
_USUAL_DIGITS = 3
# Values of `Masks`: the terms with a real part, a negative one, and so on.
_REAL, _LEFT, _IMAGINARY, _BELOW, _DIAGONAL, _DIGITS = range(6)


class Masks(NamedTuple):
    """Scratch: two views of some values with one term in each bit."""

    words: Array
    octets: Array


def new_masks() -> Masks:
    words = aligned_zeros((WIDTH * (_DIGITS + len(_GROWTHS)),))
    return Masks(words, words.view(np.uint8))


@inlined
def _digits_in_use(state: Array, size: int) -> int:
    digits = highest_bit(size) + 1
    while digits and not nonzero(get(state, ROOT_TWOS + digits - 1)):
        digits -= 1
    return digits


@kernel
def add_up(state: Array, size: int, wanted: Array, scale: int) -> complex:
    """Sum the finished amplitudes of the terms in the value `wanted`, over sqrt(2)^scale."""
    left = get(wanted, 0) & ~get(state, VANISHED)
    ones, twos, fours = get(state, PHASE), get(state, PHASE + 1), get(state, PHASE + 2)
    result, root_twos, digits = 0j, 0, _digits_in_use(state, size)
    while nonzero(left):
        here = left
        for digit in range(digits):
            rolled()
            here &= get(state, ROOT_TWOS + digit) ^ ((root_twos >> digit & 1) - 1)
        left ^= here
        if nonzero(here):
            roots = 0j
            for phase in range(4):
                aligned = here & (ones ^ ((phase & 1) - 1)) & (twos ^ ((phase >> 1) - 1))
                count = total(popcounts(aligned & ~fours) - popcounts(aligned & fours))
                roots += count * EIGHTH_ROOTS[phase]
            result += roots * math.sqrt(2) ** (root_twos - scale)
        root_twos += 1
    return result


@kernel
def add_each(state: Array, size: int, masks: Masks, before: Array, after: Array) -> None:
    """Set `after` to `before` plus each term's finished amplitude, for at most 255 vertices.

    Both hold 512 real parts and then 512 imaginary ones.
    """
    digits = max(_USUAL_DIGITS, _digits_in_use(state, size))
    ones, twos, fours = get(state, PHASE), get(state, PHASE + 1), get(state, PHASE + 2)
    left = ~get(state, VANISHED)
    put(masks.words, _REAL, left & (ones | ~twos))
    put(masks.words, _LEFT, fours ^ twos)
    put(masks.words, _IMAGINARY, left & (ones | twos))
    put(masks.words, _BELOW, fours)
    put(masks.words, _DIAGONAL, ones)
    for digit in range(digits):
        rolled()
        put(masks.words, _DIGITS + digit, get(state, ROOT_TWOS + digit))
    for at in range(0, BATCH, WIDTH):
        part = splat(1.0) + _where(masks, _DIAGONAL, at, splat(math.sqrt(0.5) - 1))
        for digit in range(_USUAL_DIGITS):
            part += _where(masks, _DIGITS + digit, at, part * _GROWTHS[digit])
        for digit in range(_USUAL_DIGITS, digits):
            rolled()
            part += _where(masks, _DIGITS + digit, at, part * _GROWTHS[digit])
        real = _where(masks, _REAL, at, part - _where(masks, _LEFT, at, part + part))
        imaginary = _where(masks, _IMAGINARY, at, part - _where(masks, _BELOW, at, part + part))
        real, imaginary = real + load(before, at), imaginary + load(before, BATCH + at)
        store(after, at, real)
        store(after, BATCH + at, imaginary)


@inlined
def _where(masks: Masks, index: int, first: int, parts: Lanes) -> Lanes:
    """Keep the parts of those eight terms, from `first` on, that value `index` has."""
    return keep(masks.octets[(BATCH * index + first) >> 3], parts)
