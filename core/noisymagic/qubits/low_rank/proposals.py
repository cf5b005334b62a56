"""Drawing many attempts at once: for each a uniform term, and a record from that term alone.

A term's records are an affine space of coins. Uniform coins that miss it are moved into it by a
step that depends only on which equations they break, so they land uniformly. One coin nearly always
is such a step. Where none of those watched is, the equations are written out and solved.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import lowest_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, aligned_zeros, load, popcounts, splat, store
from noisymagic.kernels.streams import random_word
from noisymagic.magic.doubling import Terms
from noisymagic.qubits.gauss import eight_sums
from noisymagic.qubits.gauss.blocks import Attempts
from noisymagic.qubits.gauss.eight_sums import eight_repairs
from noisymagic.qubits.gauss.graph import ODD, SWAPPED, Graph, new_graph, satisfy
from noisymagic.qubits.gauss.sliced import BATCH
from noisymagic.qubits.low_rank.sign_only import Trajectory, constrain_to_first_term

# The watched coins take the bits that the sites leave free in their last word.
_FEWEST_WATCHED = 12
MAX_SITES = eight_sums.MAX_SITES - _FEWEST_WATCHED
_ONE_WORD_SITES = 64 - _FEWEST_WATCHED


class Proposals(NamedTuple):
    attempts: Attempts
    watching: Graph  # the trajectory's graph, with its first coins as further vertices
    repairs: Array  # [lane]


def new_proposals(most_attempts: int, coin_words: int) -> Proposals:
    terms, highs, coins = (
        aligned_zeros((words, most_attempts + BATCH)) for words in (2, 2, coin_words)
    )
    return Proposals(
        Attempts(terms, highs, coins), new_graph(MAX_SITES, 2), np.zeros(WIDTH, np.int64)
    )


@kernel
def propose_attempts(
    proposals: Proposals, trajectory: Trajectory, terms: Terms, count: int, stream: Array
) -> None:
    """Overwrite the first `count` attempts, a multiple of eight."""
    attempts, size = proposals.attempts, terms.sites[0]
    graph, changes = proposals.watching, trajectory.amplitudes.group.changes
    shift = size if size <= _ONE_WORD_SITES else max(0, size - 64)
    watched = _watch_coins(graph, trajectory, size, shift)
    for first in range(0, count, WIDTH):
        for attempt in range(first, first + WIDTH):
            _draw_blindly(attempts, attempt, trajectory, size, stream)
        _set_highs(attempts, first, trajectory, size)
        if size <= _ONE_WORD_SITES:  # Each call is compiled for its own number of words.
            missed, repairs = eight_repairs(
                graph, attempts.terms, attempts.highs, first, watched, changes, False
            )
        else:
            missed, repairs = eight_repairs(
                graph, attempts.terms, attempts.highs, first, watched, changes, True
            )
        store(proposals.repairs, 0, repairs)
        while missed:
            lane = lowest_bit(missed)
            missed &= missed - 1
            if proposals.repairs[lane]:
                attempts.coins[0, first + lane] ^= 1 << (
                    lowest_bit(proposals.repairs[lane]) - shift
                )
            else:
                _solve(attempts, first + lane, trajectory, terms)
        _set_highs(attempts, first, trajectory, size)


@inlined
def _watch_coins(watching: Graph, trajectory: Trajectory, size: int, shift: int) -> int:
    """Overwrite `watching`. Return the bits of its coins that no inherited constraint has."""
    graph, site_words = trajectory.amplitudes.graph, (size + 63) >> 6
    last = int(size > _ONE_WORD_SITES)
    for word in range(2):
        for kind in (ODD, SWAPPED):
            watching.masks[kind, word] = graph.masks[kind, word]
        for vertex in range(size):
            sites = graph.edges[word, vertex] if word < site_words else 0
            coins = graph.edges[site_words, vertex] << shift if word == last else 0
            watching.edges[word, vertex] = sites | coins
    free = -1
    for index in range(trajectory.inherited[0]):
        free &= ~trajectory.constraints[1 + index, 0]
    return free << shift


@inlined
def _draw_blindly(
    attempts: Attempts, attempt: int, trajectory: Trajectory, size: int, stream: Array
) -> None:
    attempts.terms[0, attempt] = random_word(stream) & (-1 if size >= 64 else ~(-1 << size))
    attempts.terms[1, attempt] = random_word(stream) & ~(-1 << (size - 64)) if size > 64 else 0
    for word in range(len(attempts.coins)):
        attempts.coins[word, attempt] = random_word(stream)
    if trajectory.inherited[0]:
        trajectory.constraints[0, 0] = trajectory.inherited[0]
        _satisfy(attempts, attempt, trajectory)


@inlined
def _solve(attempts: Attempts, attempt: int, trajectory: Trajectory, terms: Terms) -> None:
    for word in range(len(terms.first)):
        terms.first[word] = attempts.terms[word, attempt]
    constrain_to_first_term(trajectory, terms)
    _satisfy(attempts, attempt, trajectory)


@kernel
def _satisfy(attempts: Attempts, attempt: int, trajectory: Trajectory) -> None:
    take_coins(attempts, attempt, trajectory.coins)
    satisfy(trajectory.constraints, trajectory.coins)
    for word in range(len(attempts.coins)):
        attempts.coins[word, attempt] = trajectory.coins[word]


@inlined
def take_coins(attempts: Attempts, attempt: int, coins: Array) -> None:
    for word in range(len(coins)):
        coins[word] = attempts.coins[word, attempt]


@kernel
def _set_highs(attempts: Attempts, first: int, trajectory: Trajectory, size: int) -> None:
    """Overwrite the HIGH bits of eight attempts with those for their coins."""
    edges, site_words = trajectory.amplitudes.graph.edges, (size + 63) >> 6
    for word in range(site_words):
        highs = splat(trajectory.high[word])
        for coin_word in range(len(attempts.coins)):
            coins, flips = load(attempts.coins[coin_word], first), splat(0)
            for vertex in range(min(size, 64 * word + 64) - 1, 64 * word - 1, -1):
                shown = popcounts(coins & edges[site_words + coin_word, vertex])
                flips = (flips + flips) | (shown & 1)
            highs ^= flips
        store(attempts.highs[word], first, highs)
