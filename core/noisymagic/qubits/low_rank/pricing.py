"""What doubling rejection costs on qubits, in seconds on one core and in bytes."""

from __future__ import annotations

import functools
import math

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.kernels.lanes import WIDTH
from noisymagic.magic.budget import Budget
from noisymagic.qubits import unit_costs
from noisymagic.qubits.costs import chunk_for
from noisymagic.qubits.gauss.eight_sums import MAX_SITES
from noisymagic.qubits.gauss.level_sums import GROUP_LEVELS, staircase_pivots
from noisymagic.qubits.gauss.sliced import BATCH, LANE_LEVELS, state_words
from noisymagic.qubits.low_rank.screening import FEW_FAILURES, FEWEST_STAGE_LEVELS, Schedule
from noisymagic.route import Estimate, Request

# An attempt on its own takes 4/3 groups of eight terms to find its record.
_PROPOSAL_TERMS = 10.5

_ROUND_EXTENTS = 0.75
_MOST_ROUND_ATTEMPTS = 8192  # some milliseconds, so that threads can share a shot's rounds
_EARLY_FROM_SITES = (8, 20, 36, 52, 80)  # where one more early level starts to pay


def term_seconds(sites: float, words: float) -> float:
    """Summing out half of the sites, one at a time."""
    return unit_costs.GAUSS_TERM + sites / 2 * (
        unit_costs.GAUSS_TERM_STEP
        + words * (unit_costs.GAUSS_TERM_STEP_WORD + unit_costs.GAUSS_TERM_STEP_ENTRY * sites)
    )


def gauss_sum_seconds(sites: int) -> float:
    """One term's amplitude, in a group of eight."""
    if sites > MAX_SITES:
        return term_seconds(sites, math.ceil(sites / 64))
    steps = sites * (unit_costs.GAUSS_GROUP_SITE + unit_costs.GAUSS_GROUP_SITE_SQUARED * sites)
    return unit_costs.GAUSS_GROUP_TERM + steps * (
        1 if sites <= 64 else unit_costs.GAUSS_GROUP_SECOND_WORD
    )


def batch_seconds(sites: float) -> float:
    per_site = unit_costs.GAUSS_BATCH_SITE + sites * (
        unit_costs.GAUSS_BATCH_SITE_SQUARED + unit_costs.GAUSS_BATCH_SITE_CUBED * sites
    )
    return unit_costs.GAUSS_BATCH_SUM + sites * per_site


def start_seconds(sites: int, magic: float, words: int, coins: int) -> float:
    """Drawing a sign-only shot's trajectory, and summing out its Clifford sites."""
    cliffords = term_seconds(sites, words) * (1 - magic / (sites + 1))
    return (
        unit_costs.SIGN_ONLY_SHOT
        + sites * unit_costs.SIGN_ONLY_SHOT_SITE
        + magic**2 * unit_costs.SIGN_ONLY_SHOT_MAGIC_SQUARED
        + cliffords
        + coins * unit_costs.SIGN_ONLY_SHOT_COIN
    )


@functools.cache
def first_batched(max_sites: int) -> Array:
    """Return, for each number of sites, the level from which a batch is the cheaper way."""
    return np.array([_first_batched(sites) for sites in range(max_sites + 1)])


def _first_batched(sites: int) -> int:
    ratio = batch_seconds(sites) / gauss_sum_seconds(sites)
    return min(LANE_LEVELS, max(GROUP_LEVELS, round(math.log2(ratio)) - 1))


def shot_seconds(budget: Budget, subspace: bool, proposal_seconds: float | None) -> float:
    """Return the mean cost of a shot's attempts. By default a proposal is as in `sign_only.py`."""

    def cost(sites: int, depth: int) -> float:
        extent = math.exp(min(600, budget.log_extents[sites]))
        term, batch = gauss_sum_seconds(sites), batch_seconds(sites)
        proposal = _PROPOSAL_TERMS * term + term_seconds(sites, math.ceil(sites / 64))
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


def schedule(budget: Budget) -> Schedule:
    """Give a round about as many attempts as a shot needs, and the early leaves half of a stage."""
    extents = np.exp(budget.log_extents)
    attempts = 2 ** np.round(np.log2(_ROUND_EXTENTS * extents))
    attempts = np.clip(attempts, WIDTH, _MOST_ROUND_ATTEMPTS).astype(np.int64)
    early = np.searchsorted(_EARLY_FROM_SITES, np.arange(len(extents)), side="right")
    return Schedule(extents, attempts, early)


def screened_shot_seconds(budget: Budget) -> float:
    """Return the mean cost of a shot's attempts, when they go side by side."""
    extents, attempts, most_early = (column.tolist() for column in schedule(budget))

    def cost(sites: int, depth: int) -> float:
        extent, count = min(extents[sites], 2.0**depth), attempts[sites]
        redone = [0.0]  # below the first descent, for each number of branchings
        for pivot in staircase_pivots(sites, depth)[LANE_LEVELS:].tolist():
            redone.append(2 * redone[-1] + batch_seconds(pivot + 1))
        early = min(most_early[sites], len(redone) - 1)
        batch = batch_seconds(sites) + unit_costs.SCREEN_BATCH_SITE * sites
        batch += redone[early] + unit_costs.SCREEN_LEAF * 2**early
        step = max(early, FEWEST_STAGE_LEVELS)
        stages = min(max(0.0, math.log2(extent / FEW_FAILURES)), early + LANE_LEVELS) / step
        attempt = (
            unit_costs.SCREEN_ATTEMPT + unit_costs.SCREEN_SITE * sites + gauss_sum_seconds(sites)
        )
        one_round = count * attempt + stages * batch * max(1, count * 2 ** (step - early) / BATCH)
        last = (batch + redone[-1] - redone[early]) * (1 + len(redone) * extent / 2**depth)
        return one_round / -math.expm1(-count / extent) + last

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
