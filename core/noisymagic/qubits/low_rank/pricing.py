"""What doubling rejection costs on qubits, in seconds on one core and in bytes."""

from __future__ import annotations

import functools
import math

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.magic.budget import Budget
from noisymagic.qubits.costs import chunk_for
from noisymagic.qubits.gauss.eight_sums import MAX_SITES
from noisymagic.qubits.gauss.level_sums import GROUP_LEVELS, staircase_pivots
from noisymagic.qubits.gauss.sliced import LANE_LEVELS, state_words
from noisymagic.route import Estimate, Request


def term_seconds(sites: float, words: float) -> float:
    """Summing out half of the sites, one at a time."""
    return 25e-9 + sites / 2 * (8e-9 + words * (2e-9 + 0.05e-9 * sites))


def gauss_sum_seconds(sites: int) -> float:
    """One term's amplitude, in a group of eight."""
    if sites > MAX_SITES:
        return term_seconds(sites, math.ceil(sites / 64))
    return 5e-9 + sites * (1e-9 + 0.012e-9 * sites) * (1 if sites <= 64 else 1.6)


def batch_seconds(sites: float) -> float:
    return 150e-9 + sites * (20e-9 + sites * (2.5e-9 + 0.1e-9 * sites))


@functools.cache
def first_batched(max_sites: int) -> Array:
    """Return, for each number of sites, the level from which a batch is the cheaper way."""
    return np.array([_first_batched(sites) for sites in range(max_sites + 1)])


def _first_batched(sites: int) -> int:
    ratio = batch_seconds(sites) / gauss_sum_seconds(sites)
    return min(LANE_LEVELS, max(GROUP_LEVELS, round(math.log2(ratio)) - 1))


def shot_seconds(budget: Budget, subspace: bool, proposal_seconds: float | None) -> float:
    """Return the mean cost of a shot's attempts. By default a proposal is as in `low_rank.py`."""

    def cost(sites: int, depth: int) -> float:
        extent = math.exp(min(600, budget.log_extents[sites]))
        term, batch = gauss_sum_seconds(sites), batch_seconds(sites)
        proposal = 10.5 * term + term_seconds(sites, math.ceil(sites / 64))
        forks = staircase_pivots(sites, depth)[LANE_LEVELS:].tolist() if subspace else []
        seconds = extent * (proposal if proposal_seconds is None else proposal_seconds + 8 * term)
        switch, redone = _first_batched(sites), 0.0
        for level in range(GROUP_LEVELS, depth):
            visits = 1 + (extent - 1) / 2**level
            if level < switch:
                seconds += visits * term * 2**level
            elif level == switch or level >= LANE_LEVELS:
                seconds += visits * (batch + redone)
            if level >= LANE_LEVELS:  # A new fork repeats all the work below it.
                below = batch_seconds(forks[level - LANE_LEVELS] + 1) if subspace else batch
                redone = 2 * redone + below
        return seconds

    return budget.mean(cost) if budget.reachable else math.inf


def estimate(
    route: str, budget: Budget, seconds: float, memory_bytes: float, request: Request
) -> Estimate:
    """Describe a low-rank route whose shots take `seconds` each."""
    saved_states = 1 + max(0, budget.log2_rank - LANE_LEVELS)
    error_bound, log2_rank = budget.error_bound, budget.log2_rank
    if not budget.reachable and request.delta > 0:  # It will be refused: say what it would need.
        error_bound = request.delta
        log2_rank = math.ceil(budget.log_extents[-1] / math.log(2) - math.log2(request.delta))
    return Estimate(
        engine="low_rank",
        route=route,
        error_bound=error_bound,
        seconds=seconds * request.shots,
        memory_bytes=memory_bytes + 8.0 * state_words(budget.cutoff) * saved_states,
        chunk_shots=chunk_for(seconds, request.shots),
        expected_magic=budget.expected_magic,
        worst_magic=budget.cutoff,
        cutoff=budget.cutoff if budget.truncates else None,
        log2_rank=log2_rank,
    )
