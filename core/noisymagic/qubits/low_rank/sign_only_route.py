"""Compiling, pricing and running the low-rank engine on a site graph."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from noisymagic.kernels.bits import pack_rows, unpack_rows, words_for
from noisymagic.kernels.jit import Array
from noisymagic.kernels.matrices import row_reduce
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.budget import Budget, MagicSites, allocate
from noisymagic.magic.certified import CertifiedSubspaces
from noisymagic.magic.doubling import new_terms
from noisymagic.qubits.compile.decompositions import Members, split_sides, thinned
from noisymagic.qubits.gauss.blocks import new_blocks
from noisymagic.qubits.gauss.graph import new_constraints, new_graph
from noisymagic.qubits.gauss.level_sums import new_amplitudes, staircase_pivots
from noisymagic.qubits.gauss.site_graph import SiteGraph
from noisymagic.qubits.low_rank import pricing
from noisymagic.qubits.low_rank.proposals import MAX_SITES, new_proposals
from noisymagic.qubits.low_rank.screening import Screen, run_screened_shots
from noisymagic.qubits.low_rank.sign_only import Compiled, Trajectory, Workspace, run_shots
from noisymagic.qubits.stabilizer.flips import gather_sources, read_out
from noisymagic.route import Player, Race, RacingRoute, Request, Samples

_ALL_ROUNDS = (0, -1)
_LONG_SHOT_SECONDS = 0.01

# A kernel with its workspace: (seed, first shot, rounds, flips, stop) -> (shots done, m to search).
Sampler = Callable[[int, int, tuple[int, int], Array, Array], tuple[int, int]]


class _Spares(threading.local):
    """A thread's sampler, kept for its next chunk. Pickling drops it: its arrays share memory."""

    sampler: Sampler | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Spares, ()


class SignOnlyRoute(RacingRoute):
    def __init__(self, sites: SiteGraph, request: Request, budget: Budget | None = None) -> None:
        self._sites, self._request = sites, request
        # An idle site may as well not turn at all.
        angles = np.where(sites.idle, 0.0, sites.angles)
        self._members: Members = thinned(angles, np.where(sites.idle, 1.0, sites.radii))
        self._magic: MagicSites = self._members.magic_sites()
        self._budget = budget or allocate(
            self._magic, request.delta, request.recipe, staircase_pivots
        )
        self._screened = self._magic.subspace and self._budget.cutoff <= MAX_SITES
        self._spares = _Spares()
        words = 2 * words_for(sites.size)
        seconds = pricing.start_seconds(
            sites.size, self._budget.expected_magic, words, len(sites.coins)
        )
        if self._screened:
            seconds += pricing.screened_shot_seconds(self._budget)
        else:
            seconds += pricing.shot_seconds(self._budget, self._magic.subspace, None)
        route = "subspace" if self._magic.subspace else "independent"
        self.estimate = pricing.estimate(
            route, self._budget, seconds, 16.0 * words * sites.size, request
        )
        self.has_long_shots = seconds > _LONG_SHOT_SECONDS

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        flips = np.zeros((count, len(self._sites.base)), np.int64)
        sampler = self._spares.sampler or self._sampler()
        if self._screened:  # The other's workspace can be too large to keep.
            self._spares.sampler = sampler
        done = self._run(sampler, seed, first, _ALL_ROUNDS, flips, stop)
        return self._finish(flips[:done], seed, first)

    def sample_racing(self, seed: int, first: int, count: int, stop: Array, race: Race) -> Samples:
        flips = np.zeros((count, len(self._sites.base)), np.int64)
        for shot in range(count):
            found = race(partial(self._player, seed, first + shot))
            if found is None:
                return self._finish(flips[:shot], seed, first)
            flips[shot] = found
        return self._finish(flips, seed, first)

    def _player(self, seed: int, shot: int) -> Player:
        sampler = self._sampler()

        def play(turn: int, stop: Array) -> Array | None:
            flips = np.zeros((1, len(self._sites.base)), np.int64)
            done = self._run(sampler, seed, shot, (turn, turn + 1), flips, stop)
            return flips[0] if done else None

        return play

    def _run(
        self,
        sampler: Sampler,
        seed: int,
        first: int,
        rounds: tuple[int, int],
        flips: Array,
        stop: Array,
    ) -> int:
        return self._compiled[1].run_searching(
            lambda done: sampler(seed, first + done, rounds, flips[done:], stop), stop
        )

    def _finish(self, flips: Array, seed: int, first: int) -> Samples:
        readout = self._sites.signs.readout
        packed = np.empty((len(flips), readout.output_bytes), np.uint8)
        read_out(readout, flips, packed, new_stream(seed, first, 1))
        return Samples(packed)

    @cached_property
    def _compiled(self) -> tuple[Compiled, CertifiedSubspaces]:
        sites, request = self._sites, self._request
        visible, site_words = sites.signs.readout.words, (sites.size + 63) // 64
        # Coins that leave the graph alone are independent of the rest, and are simply tossed.
        coins = sites.coins.copy()
        graph_coins = len(row_reduce(coins, 64 * visible, 64 * visible + sites.size))
        graph = new_graph(sites.size, site_words + words_for(graph_coins))
        graph.edges[:site_words] = sites.graph.edges[:site_words]
        graph.masks[:, :site_words] = sites.graph.masks[:, :site_words]
        on_sites = unpack_rows(coins[:graph_coins, visible:], sites.size)
        graph.edges[site_words:, : sites.size] = pack_rows(on_sites.T).T

        # Z on the ancilla reverses an angle, and X takes it from pi.
        angles = self._members.angles
        reverse = angles > math.pi
        angles = np.where(reverse, 2 * math.pi - angles, angles)
        reflect = angles > math.pi / 2
        angles = np.where(reflect, math.pi - angles, angles)
        quarters, odds = split_sides(angles[:, 0])
        odds = np.where(quarters == 0, odds, 1.0)  # Rounding took the angle to pi/2.
        effects = reverse[..., None] * sites.z_effects[:, None]
        effects ^= reflect[..., None] * sites.x_effects[:, None]
        subspaces = CertifiedSubspaces(
            self._magic, self._budget, request.delta, request.recipe, staircase_pivots
        )
        channels = sites.signs.lowered.program.channels
        compiled = Compiled(
            graph,
            gather_sources(sites.base, coins[graph_coins:], sites.faults, channels),
            np.ascontiguousarray(coins[:graph_coins, :visible]),
            self._members.ensembles(self._budget.cutoff),
            np.ascontiguousarray(effects),
            (angles > math.pi / 4).astype(np.int64),
            odds,
            subspaces.tables,
        )
        return compiled, subspaces

    def _sampler(self) -> Sampler:
        compiled, space = self._compiled[0], self._workspace()
        if not self._screened:
            return partial(run_shots, compiled, space)
        schedule, trajectory = pricing.schedule(self._budget), space.trajectory
        screen = Screen(
            schedule,
            new_proposals(int(schedule.attempts.max()), len(trajectory.coins)),
            new_blocks(trajectory.amplitudes.batches, int(schedule.early.max())),
        )
        return partial(run_screened_shots, compiled, space, screen)

    def _workspace(self) -> Workspace:
        compiled, size, most = self._compiled[0], self._sites.size, self._budget.cutoff
        coin_words = words_for(len(compiled.coin_rows))
        trajectory = Trajectory(
            new_amplitudes(most, self._budget.log2_rank, coin_words, pricing.first_batched(most)),
            np.zeros(words_for(most) + coin_words, np.int64),
            np.zeros(coin_words, np.int64),
            new_constraints(size, coin_words),
            np.zeros(1, np.int64),
        )
        return Workspace(
            trajectory,
            new_terms(self._magic.subspace, most),
            new_graph(size, len(compiled.graph.edges)),
            np.zeros(size, np.uint8),
            np.zeros(most, np.int64),
            new_stream(),
        )
