"""Compiling, pricing and running the Walsh-Hadamard route on a site graph."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from noisymagic.kernels.bits import pack_rows, unpack_rows
from noisymagic.kernels.jit import Array
from noisymagic.kernels.matrices import multiply, row_reduce
from noisymagic.kernels.streams import new_stream
from noisymagic.qubits import costs, unit_costs
from noisymagic.qubits.gauss.graph import HIGH, ODD, SWAPPED
from noisymagic.qubits.gauss.site_graph import SiteGraph
from noisymagic.qubits.stabilizer.flips import (
    Sources,
    draw_all_flips,
    draw_seconds,
    gather_sources,
    read_out,
)
from noisymagic.qubits.walsh.transform import (
    fill_expectations,
    multiply_out,
    redraw_syndromes,
    walsh_hadamard,
)
from noisymagic.route import Estimate, Request, Route, Samples

# The table is built in one go, which must not keep a cancelled run waiting.
MAX_DIMENSION = 24


def surviving_stabilizers(sites: SiteGraph) -> Array:
    """Return a basis of the u, as rows of zeros and ones."""
    visible, size = sites.signs.readout.words, sites.size
    coins = sites.coins.copy()
    shown = len(row_reduce(coins, 0, 64 * visible))
    idle = pack_rows(np.eye(size, dtype=np.uint8)[sites.idle])
    hidden = np.concatenate([coins[shown:, visible:], idle])
    pivots = row_reduce(hidden, 0, size)
    free = np.setdiff1d(np.arange(size), pivots)
    basis = np.zeros((len(free), size), np.uint8)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = unpack_rows(hidden[: len(pivots)], size)[:, free].T
    return basis


class WalshRoute(Route):
    def __init__(self, sites: SiteGraph, basis: Array, request: Request) -> None:
        self._sites = sites
        dimension, visible = len(basis), sites.signs.readout.words
        # Choose the basis so that coin i flips parity i alone, and the other coins flip none.
        coins = self._with_syndromes(sites.coins, basis)
        pivots = row_reduce(coins, 64 * visible, 64 * visible + dimension) - 64 * visible
        others = np.setdiff1d(np.arange(dimension), pivots)
        spill = unpack_rows(coins[: len(pivots), visible:], dimension)[:, others].astype(np.int64)
        cleaned = (basis[others] + spill.T @ basis[pivots]) % 2
        self._basis = np.concatenate([basis[pivots], cleaned.astype(np.uint8)])
        self._syndrome_coins = np.ascontiguousarray(coins[: len(pivots), :visible])
        self._sources: Sources = gather_sources(
            self._with_syndromes(sites.base[None], self._basis)[0],
            coins[len(pivots) :],
            sites.faults._replace(rows=self._with_syndromes(sites.faults.rows, self._basis)),
            sites.signs.lowered.program.channels,
        )
        per_shot = (
            draw_seconds(self._sources, sites.signs.readout)
            + unit_costs.WALSH_SHOT
            + unit_costs.WALSH_PARITY * len(pivots)
        )
        table = 2**dimension * (
            unit_costs.WALSH_ENTRY
            + unit_costs.WALSH_ENTRY_LEVEL * dimension
            + unit_costs.WALSH_ENTRY_WORD * sites.graph.masks.shape[1]
        )
        chunk = costs.chunk_for(per_shot, request.shots)
        magic = int((~sites.idle).sum())
        self.estimate = Estimate(
            engine="exact",
            route="walsh",
            error_bound=0.0,
            seconds=unit_costs.WALSH_SETUP + table + per_shot * request.shots,
            memory_bytes=16.0 * 2**dimension + 8.0 * chunk * (visible + 1),
            chunk_shots=max(chunk, min(request.shots, int(table / per_shot), 2**20)),
            expected_magic=magic,
            worst_magic=magic,
        )

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        readout, stream = self._sites.signs.readout, new_stream(seed, first)
        flips = np.empty((count, readout.words + 1), np.int64)
        draw_all_flips(self._sources, flips, stream)
        redraw_syndromes(self._cumulative, self._syndrome_coins, flips, stream)
        packed = np.empty((count, readout.output_bytes), np.uint8)
        read_out(readout, flips, packed, stream)
        return Samples(packed)

    def _with_syndromes(self, rows: Array, basis: Array) -> Array:
        visible = self._sites.signs.readout.words
        return np.hstack([rows[:, :visible], multiply(rows[:, visible:], pack_rows(basis.T))])

    @cached_property
    def _cumulative(self) -> Array:
        """Return [parities that coins cannot change, parities that they can], accumulated."""
        sites, masks = self._sites, self._sites.graph.masks
        phases = unpack_rows(masks[ODD], sites.size) + 2 * unpack_rows(masks[HIGH], sites.size)
        own_bits = pack_rows(np.eye(sites.size, dtype=np.uint8))
        singles = np.hstack([own_bits, sites.graph.edges.T[: sites.size], phases[:, None]])
        generators = np.zeros((len(self._basis) + 1, singles.shape[1]), np.int64)
        multiply_out(np.ascontiguousarray(singles), self._basis, generators)
        bloch = np.stack([np.sin(sites.angles), np.cos(sites.angles)]) * sites.radii
        weights = np.empty(2 ** len(self._basis))
        fill_expectations(generators[:-1], masks[SWAPPED], bloch, generators[-1], weights)
        walsh_hadamard(weights)
        weights[weights < 1e-13] = 0  # Their mean is 1; this much is rounding.
        return weights.reshape(-1, 2 ** len(self._syndrome_coins)).cumsum(axis=1)
