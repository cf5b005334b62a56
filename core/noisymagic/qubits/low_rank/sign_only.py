"""The low-rank engine for programs whose shots differ only in signs.

A shot sums out the sites that its trajectory makes Clifford, which leaves a graph on its magic
sites. A record is then just a choice of coins, and changes only the HIGH bits of that graph.
"""

from __future__ import annotations

from typing import NamedTuple

from noisymagic.kernels.bits import copy_into, fill, get_bit, xor_bit, xor_into
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, load, nonzero, popcounts, splat
from noisymagic.kernels.streams import random_word, reseed
from noisymagic.magic.certified import SubspaceTables, start_terms
from noisymagic.magic.doubling import Terms, draw_record, implement
from noisymagic.magic.trajectories import Ensembles, draw_trajectory
from noisymagic.qubits.gauss.graph import (
    ALIVE,
    HIGH,
    ODD,
    PENDING,
    SWAPPED,
    Graph,
    copy_graph,
    satisfy,
    select_term,
    sum_out,
)
from noisymagic.qubits.gauss.level_sums import Amplitudes, first_amplitude, level_sum
from noisymagic.qubits.stabilizer.flips import Sources, draw_flips

_ROUND_ATTEMPTS = 512  # some milliseconds, which hides the call from Python


class Compiled(NamedTuple):
    """A member of a site is a Pauli on its ancilla, and then an angle in [0, pi/2]."""

    graph: Graph  # on all the sites, with the coins
    sources: Sources
    coin_rows: Array  # the visible bits that each coin flips
    ensembles: Ensembles
    effects: Array  # [site, member, word]: that Pauli, as Zs on the graph
    sides: Array  # [site, member]: 1 where a Clifford member's angle is pi/2
    odds: Array  # of side 1, for each site's magic member
    subspaces: SubspaceTables


class Trajectory(NamedTuple):
    """In its graph, the coins' words follow however many words this shot's sites take."""

    amplitudes: Amplitudes
    high: Array  # the HIGH bits when every coin is 0
    coins: Array
    constraints: Array
    inherited: Array  # one element: how many of the constraints come from the Clifford sites


class Workspace(NamedTuple):
    trajectory: Trajectory
    terms: Terms
    whole: Graph
    members: Array
    magic_sites: Array
    stream: Array


@kernel
def _toss_coins(trajectory: Trajectory, size: int, stream: Array) -> None:
    """Draw coins that meet the constraints, and set the graph's HIGH bits for them."""
    graph, coins = trajectory.amplitudes.graph, trajectory.coins
    for word in range(len(coins)):
        coins[word] = random_word(stream)
    satisfy(trajectory.constraints, coins)
    copy_into(graph.masks[HIGH], trajectory.high)
    site_words = (size + 63) >> 6
    for vertex in range(0, size, WIDTH):
        shown = splat(0)
        for word in range(len(coins)):
            shown ^= load(graph.edges[site_words + word], vertex) & coins[word]
        graph.masks[HIGH, vertex >> 6] ^= nonzero(popcounts(shown) & 1) << (vertex & 63)


@inlined
def _propose(trajectory: Trajectory, terms: Terms, stream: Array) -> complex:
    """A term's records are uniform on an affine space. A blind guess lies in it more often than
    not; otherwise the sum is done with the coins left open, to find its equations."""
    trajectory.constraints[0, 0] = trajectory.inherited[0]
    while True:
        _toss_coins(trajectory, terms.sites[0], stream)
        amplitude = first_amplitude(trajectory.amplitudes, terms, stream)
        if amplitude:
            return amplitude
        constrain_to_first_term(trajectory, terms)


@inlined
def constrain_to_first_term(trajectory: Trajectory, terms: Terms) -> None:
    """Overwrite the constraints with those of the records that `terms.first` can give."""
    work, size = trajectory.amplitudes.work, terms.sites[0]
    words = ((size + 63) >> 6) + len(trajectory.coins)
    trajectory.constraints[0, 0] = trajectory.inherited[0]
    copy_graph(work, trajectory.amplitudes.graph, size, words)
    copy_into(work.masks[HIGH], trajectory.high)
    select_term(work, terms.first, size, words)
    sum_out(work, size, words, trajectory.constraints)


@inlined
def _sum_level(
    trajectory: Trajectory, terms: Terms, level: int, stream: Array, stop: Array
) -> complex:
    return level_sum(trajectory.amplitudes, terms, level, stream, stop)


implement(Trajectory, _propose, _sum_level)


@kernel
def run_shots(
    compiled: Compiled,
    space: Workspace,
    seed: int,
    first: int,
    rounds: tuple[int, int],
    flips: Array,
    stop: Array,
) -> tuple[int, int]:
    """Fill `flips`. Return how many shots finished, and any m whose subspace must be searched.

    `rounds` is (first, end). Every round of attempts has a stream of its own, so threads can
    share a shot's rounds; the shot is the result of the earliest round that succeeds.
    """
    trajectory, terms, stream = space.trajectory, space.terms, space.stream
    for shot in range(len(flips)):
        depth = start_shot(compiled, space, seed, first + shot, flips[shot])
        if depth < 0:
            return shot, terms.sites[0]
        turn = rounds[0]
        while True:
            reseed(stream, seed, first + shot, 2 + turn)
            if draw_record(trajectory, terms, depth, _ROUND_ATTEMPTS, stream, stop):
                break
            turn += 1
            if turn == rounds[1] or stop[0]:
                return shot, -1
        show_coins(compiled, trajectory.coins, flips[shot])
    return len(flips), -1


@inlined
def start_shot(compiled: Compiled, space: Workspace, seed: int, shot: int, flips: Array) -> int:
    """Draw the noise, the trajectory and its terms. Return the depth, or -1 to ask for a search."""
    stream = space.stream
    reseed(stream, seed, shot, 0)
    draw_flips(compiled.sources, flips, stream)
    magic = draw_trajectory(compiled.ensembles, space.members, stream)
    depth = start_terms(space.terms, compiled.subspaces, magic, stream)
    _sum_out_cliffords(compiled, space, flips[compiled.coin_rows.shape[1] :])
    _keep_magic_sites(space.whole, len(space.members), space.magic_sites[:magic], space.trajectory)
    return depth


@inlined
def show_coins(compiled: Compiled, coins: Array, flips: Array) -> None:
    for coin in range(len(compiled.coin_rows)):
        if get_bit(coins, coin):
            xor_into(flips, compiled.coin_rows[coin])


@kernel
def _sum_out_cliffords(compiled: Compiled, space: Workspace, graph_flips: Array) -> None:
    whole, size = space.whole, len(space.members)
    masks, words = whole.masks, len(whole.edges)
    copy_graph(whole, compiled.graph, size, words)
    xor_into(masks[HIGH], graph_flips)
    fill(masks[PENDING], 0)
    fill(masks[ALIVE], -1)
    fill(masks[ALIVE, : (size + 63) >> 6], 0)
    magic = 0
    for site, member in enumerate(space.members):
        xor_into(masks[HIGH], compiled.effects[site, member])
        inside = compiled.sides[site, member] ^ get_bit(masks[SWAPPED], site)
        xor_bit(masks[ALIVE], site, inside | (member == 0))
        xor_bit(masks[PENDING], site, inside & (member != 0))
        if member == 0:
            space.magic_sites[magic], space.terms.odds[magic] = site, compiled.odds[site]
            magic += 1
    constraints = space.trajectory.constraints
    constraints[0, 0] = 0
    sum_out(whole, size, words, constraints)
    space.trajectory.inherited[0] = constraints[0, 0]


@kernel
def _keep_magic_sites(whole: Graph, size: int, sites: Array, trajectory: Trajectory) -> None:
    graph = trajectory.amplitudes.graph
    old_words, new_words = (size + 63) >> 6, (len(sites) + 63) >> 6
    for kind in (ODD, HIGH, SWAPPED):
        fill(graph.masks[kind], 0)
    for vertex, site in enumerate(sites):
        for kind in (ODD, HIGH, SWAPPED):
            xor_bit(graph.masks[kind], vertex, get_bit(whole.masks[kind], site))
        for word in range(new_words):
            neighbours = 0
            for place, other in enumerate(sites[64 * word : 64 * word + 64]):
                neighbours |= (whole.edges[other >> 6, site] >> (other & 63) & 1) << place
            graph.edges[word, vertex] = neighbours
        for word in range(len(trajectory.coins)):
            graph.edges[new_words + word, vertex] = whole.edges[old_words + word, site]
    copy_into(trajectory.high, graph.masks[HIGH])
