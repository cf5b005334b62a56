"""Doubling rejection on a subspace, for a round of independent attempts side by side.

A stage takes all the attempts that are left some levels further, as many to a batch as fit. The
survivors keep their order, and the shot is the first attempt to pass every level. So it is what
making the attempts one by one would give, however the levels are grouped into stages.
"""

from __future__ import annotations

from typing import NamedTuple

from noisymagic.kernels.bits import highest_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import reseed
from noisymagic.magic.doubling import passes
from noisymagic.qubits.gauss.blocks import (
    Attempts,
    Blocks,
    block_sum,
    first_term,
    slots_for,
    start_blocks,
)
from noisymagic.qubits.gauss.sliced import LANE_LEVELS
from noisymagic.qubits.low_rank.proposals import Proposals, propose_attempts, take_coins
from noisymagic.qubits.low_rank.sign_only import Compiled, Workspace, show_coins, start_shot

FEWEST_STAGE_LEVELS = 3
# Attempts go on alone, to the full depth, once only so many are likely to fail before a success.
FEW_FAILURES = 1.5


class Schedule(NamedTuple):
    """Indexed by the number m of magic sites. It affects the speed, and not the distribution."""

    extents: Array
    attempts: Array  # in a round: a multiple of eight
    early: Array  # how many of the tree's generators come first, at most


class Screen(NamedTuple):
    schedule: Schedule
    proposals: Proposals
    blocks: Blocks


@kernel
def run_screened_shots(
    compiled: Compiled,
    space: Workspace,
    screen: Screen,
    seed: int,
    first: int,
    rounds: tuple[int, int],
    flips: Array,
    stop: Array,
) -> tuple[int, int]:
    """Do as `sign_only.run_shots` does."""
    for shot in range(len(flips)):
        depth = start_shot(compiled, space, seed, first + shot, flips[shot])
        if depth < 0:
            return shot, space.terms.sites[0]
        turn = rounds[0]
        while True:
            reseed(space.stream, seed, first + shot, 2 + turn)
            if _play_round(space, screen, depth, stop):
                break
            turn += 1
            if turn == rounds[1] or stop[0]:
                return shot, -1
        take_coins(screen.proposals.attempts, 0, space.trajectory.coins)
        show_coins(compiled, space.trajectory.coins, flips[shot])
    return len(flips), -1


@inlined
def _play_round(space: Workspace, screen: Screen, depth: int, stop: Array) -> bool:
    """Return whether an attempt succeeded. It is then the first of the attempts."""
    size, schedule = space.terms.sites[0], screen.schedule
    count, early = schedule.attempts[size], min(schedule.early[size], max(0, depth - LANE_LEVELS))
    propose_attempts(screen.proposals, space.trajectory, space.terms, count, space.stream)
    passed = 0
    while count and passed < depth:
        goal = depth
        if min(count - 1, schedule.extents[size] / (1 << passed)) > FEW_FAILURES:
            in_one_batch = early + LANE_LEVELS - highest_bit(count - 1) - 1
            goal = max(in_one_batch, passed + max(early, FEWEST_STAGE_LEVELS))
            goal = min(goal, depth) if goal < early + LANE_LEVELS else depth
        count = _run_stage(space, screen, count, early, (passed, goal, depth), stop)
        passed = goal
    return count > 0 and not stopped(stop)


@inlined
def _run_stage(
    space: Workspace,
    screen: Screen,
    count: int,
    early: int,
    levels: tuple[int, int, int],
    stop: Array,
) -> int:
    """Move the attempts that pass to the front, and count them. The last stage needs only one.

    `levels` is (how many are passed, how many will be, the depth).
    """
    passed, goal, depth = levels
    blocks, terms, attempts = screen.blocks, space.terms, screen.proposals.attempts
    slots, kept = slots_for(early, goal), 0
    for attempt in range(count):
        slot = attempt & (slots - 1)
        if slot == 0:
            if stopped(stop):
                return 0
            graph = space.trajectory.amplitudes.graph
            start_blocks(blocks, graph, terms, attempts, attempt, early, goal, stop)
        total, level = first_term(blocks, slot), 0
        while level < goal:
            addition = block_sum(blocks, terms, slot, level, early, goal, stop)
            if level >= passed and not passes(total, addition, space.stream):
                break
            total += addition
            level += 1
        if level == goal:
            _move(attempts, attempt, kept)
            kept += 1
            if goal == depth:
                break
    return kept


@inlined
def _move(attempts: Attempts, source: int, target: int) -> None:
    for words in (attempts.terms, attempts.highs, attempts.coins):
        for word in range(len(words)):
            words[word, target] = words[word, source]
