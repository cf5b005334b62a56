"""Doubling rejection: an exact sample of a superposition of 2^depth resourceless terms.

Each of m magic sites is a sum of two resourceless sides, and a term y in F_2^m picks one side at
each site. With A_y(x) the amplitude of the complete record x in term y, a shot is

    draw a term y, and x from that term alone;  S = A_y(x)
    for level in range(depth):
        S' = the sum of A(x) over 2^level new terms
        with probability |S + S'|^2 / (2|S|^2 + 2|S'|^2), S += S'; otherwise start again

If (block, x) has weight |S|^2, the unordered pair of blocks has weight |S|^2 + |S'|^2, and the
test turns that into |S + S'|^2. An engine supplies the records and amplitudes: see `implement`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from noisymagic.kernels.bits import fill, words_for, xor_bit
from noisymagic.kernels.jit import OVERLOAD_OPTIONS, Array, inlined, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import random_word, uniform

MAX_DEPTH = 62


class Terms(NamedTuple):
    """Where the terms of one shot come from. Terms are bit sets over the shot's magic sites."""

    subspace: bool  # new terms are cosets of a subspace (equal weights), or else independent
    sites: Array  # one element: m
    odds: Array  # for independent terms, the probability of side 1 at each site
    generators: Array  # [level, word]
    first: Array  # the term that drew the record
    current: Array


def new_terms(subspace: bool, max_sites: int) -> Terms:
    words = words_for(max_sites)
    return Terms(
        subspace,
        np.zeros(1, np.int64),
        np.full(max_sites, 0.5),
        np.zeros((MAX_DEPTH, words), np.int64),
        np.zeros(words, np.int64),
        np.zeros(words, np.int64),
    )


@kernel
def draw_generators(terms: Terms, pivots: Array, stream: Array) -> None:
    """Draw a random subspace: generator j has its highest one at site pivots[j].

    Its lower sites are random, apart from the other pivots. `budget.subspace_infidelity` is the
    error of exactly this distribution of subspaces.
    """
    taken = terms.current
    fill(taken, 0)
    for pivot in pivots:
        xor_bit(taken, pivot, 1)
    for level, pivot in enumerate(pivots):
        generator = terms.generators[level]
        _random_bits_below(generator, pivot, stream)
        for word in range(len(generator)):
            generator[word] &= ~taken[word]
        xor_bit(generator, pivot, 1)


@inlined
def _random_bits_below(words: Array, count: int, stream: Array) -> None:
    fill(words, 0)
    for word in range((count + 63) >> 6):
        words[word] = random_word(stream)
    if count & 63:
        words[count >> 6] &= ~(-1 << (count & 63))


@kernel
def draw_term(terms: Terms, term: Array, stream: Array) -> None:
    if terms.subspace:
        _random_bits_below(term, terms.sites[0], stream)
    else:
        fill(term, 0)
        for site in range(terms.sites[0]):
            xor_bit(term, site, uniform(stream) < terms.odds[site])


def propose(source: Any, terms: Terms, stream: Array) -> complex:
    """Draw a complete record from `terms.first`, and return that term's amplitude for it."""
    raise NotImplementedError("Only kernels call this; see `implement`.")


def sum_level(source: Any, terms: Terms, level: int, stream: Array, stop: Array) -> complex:
    """Return the record's amplitude, summed over the 2^level new terms, on `propose`'s scale."""
    raise NotImplementedError("Only kernels call this; see `implement`.")


def implement(
    source_class: type, proposer: Callable[..., complex], summer: Callable[..., complex]
) -> None:
    """Give `propose` and `sum_level` their kernels for sources of one NamedTuple class."""

    def select(function: Callable[..., complex]) -> Callable[..., Any]:
        def for_types(*arguments: Any) -> Any:
            if getattr(arguments[0], "instance_class", None) is source_class:
                return lambda *arguments: function(*arguments)
            return None

        return for_types

    overload(propose, jit_options=OVERLOAD_OPTIONS, strict=False)(select(proposer))
    overload(sum_level, jit_options=OVERLOAD_OPTIONS, strict=False)(select(summer))


@inlined
def passes(total: complex, addition: complex, stream: Array) -> bool:
    """The test that lets a block double."""
    joined = total + addition
    apart = total.real**2 + total.imag**2 + addition.real**2 + addition.imag**2
    return 2 * apart * uniform(stream) < joined.real**2 + joined.imag**2


# Only kernels may call this: its own cache would not notice a change in the engine.
@kernel
def draw_record(
    source: Any, terms: Terms, depth: int, attempts: int, stream: Array, stop: Array
) -> bool:
    """Leave an accepted record in `source`. Return False if stopped or out of attempts first."""
    for _ in range(attempts):
        draw_term(terms, terms.first, stream)
        total = propose(source, terms, stream)
        level = 0
        while level < depth:
            addition = sum_level(source, terms, level, stream, stop)
            if not passes(total, addition, stream):
                break
            total += addition
            level += 1
        if stopped(stop):
            return False
        if level == depth:
            return True
    return False
