"""Pricing the stepwise route by rehearsal, the rare costly shot included.

A rehearsal is a shot that keeps amplitudes only while they are few. Some are drawn as real shots
are, and others with more faults, more flips or more magic, each weighed by its true chance over
its chance of being drawn. A branch that none of them takes is forced.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from noisymagic.choice import FREE_SECONDS
from noisymagic.kernels.bits import words_for
from noisymagic.kernels.jit import Array
from noisymagic.kernels.stopping import new_flag
from noisymagic.magic.trajectories import Ensembles
from noisymagic.program.opcodes import CHANNEL, JUMP, ROTATE
from noisymagic.program.ops import ONE
from noisymagic.qubits import costs, unit_costs
from noisymagic.qubits.compile.decompositions import Members
from noisymagic.qubits.compile.lowering import Lowered
from noisymagic.qubits.dense.register import MAX_WIDTH
from noisymagic.qubits.dense.stepwise import (
    JUMPED,
    NOT_NOISE,
    WENT_ON,
    Compiled,
    Rehearsal,
    run_shots,
)
from noisymagic.qubits.dense.stepwise_channels import new_branches
from noisymagic.qubits.dense.stepwise_setup import compile_stepwise, new_workspace
from noisymagic.qubits.dense.stepwise_state import (
    DENSE_SECONDS,
    EXPOSURE,
    FRAME_UPDATES,
    MAGIC_SITES,
    PEAK_WIDTH,
    ROWS,
    STRIKES,
    WORK_PLACES,
)

# What rehearsals may take: at first; once faults are seen to widen a shot; and in search of a
# costly branch. They are counted by the cost model, never by a clock.
_FIRST_LOOK_SECONDS, _FAULT_SEARCH_SECONDS, _BRANCH_SEARCH_SECONDS = 0.002, 0.02, 0.2
_LOOP_SEARCH_SECONDS = 0.05
_FIRST_REHEARSALS = 24
_MAX_REHEARSALS = 200_000
_REHEARSED_WIDTH = 8  # up to which outcomes have their true chances
# A rehearsal follows a loop for this many lengths of the program. If most are cut short by that,
# they start again this many times longer.
_LAPS, _LONGER = 50, 8
_FORCED_BRANCHES, _FORCED_REHEARSALS = 8, 3
_SWARM = 24  # faults in a rehearsal that only looks for whether they can widen a shot at all
_COSTLIER = 4  # times the usual shot, from which on a rare one is looked for
_OUTCLASSED = 2  # times a rival's seconds
#: A plan leaves out the costliest shots, as long as a run meets one with at most this chance.
_RISK = 0.02


class ShotCost(NamedTuple):
    seconds: float  # on average; infinite if some shot is likely to be too wide for any memory
    usual_seconds: float  # the median
    reach: Array  # the chance of each width or more, up to the largest that a run is likely to meet

    @property
    def width(self) -> int:
        return len(self.reach) - 1

    @property
    def usual_width(self) -> int:
        return int((self.reach[1:] > 0.5).sum())


class _Proposal(NamedTuple):
    boost: float = 1.0  # of every hazard
    tilt: float = 1.0  # of the odds of each site's member 0


_NATURAL = _Proposal()


def price_shot(
    lowered: Lowered, compiled: Compiled, shots: int, thin: bool, rival_seconds: float
) -> ShotCost:
    """`compiled` holds the code of `lowered`, without checks.

    The price is rough if the first shots show that a rival route will do the whole run far sooner.
    """
    stage = _Stage(lowered, compiled, _LAPS)
    if math.isfinite(rival_seconds):
        quickest = stage.seconds(stage.rehearse(_NATURAL, 2)).min()
        if shots * quickest > max(_OUTCLASSED * rival_seconds, FREE_SECONDS):
            return stage.summary(shots)
    first = int(np.clip(_FIRST_LOOK_SECONDS / stage.rehearsal_seconds, 2, _FIRST_REHEARSALS))
    history = stage.rehearse(_NATURAL, first)
    while stage.is_cut(history).mean() > 0.5 and stage.count_within(_LOOP_SEARCH_SECONDS) > _LONGER:
        first = min(first, max(2, stage.count_within(_LOOP_SEARCH_SECONDS) // _LONGER))
        stage = _Stage(lowered, compiled, _LONGER * stage.laps)
        history = stage.rehearse(_NATURAL, first)
    widths = history[:, PEAK_WIDTH]
    if widths.max() <= MAX_WIDTH:
        _look_for_rare_draws(stage, shots, thin, first, np.sort(widths)[4 * first // 5])
        _look_for_rare_branches(stage, shots)
    return stage.summary(shots)


def mean_frame_updates(lowered: Lowered, members: Members) -> float:
    """Return how many a shot takes on average, if its sites have these Clifford angles."""
    stage = _Stage(lowered, compile_stepwise(lowered, members), _LAPS)
    count = int(np.clip(stage.count_within(_FAULT_SEARCH_SECONDS), 2, 8 * _FIRST_REHEARSALS))
    return float(stage.rehearse(_NATURAL, count)[:, FRAME_UPDATES].mean())


def _look_for_rare_draws(stage: _Stage, shots: int, thin: bool, first: int, usual: float) -> None:
    """Rehearse the shots that matter to the mean, and those as rare as the run's rarest."""
    sigmas = math.sqrt(2 * math.log(shots / _RISK))
    count, faulty = max(1, first // 4), []
    if thin and stage.site_variance:
        for extra in _excesses(stage.site_variance, sigmas):
            stage.rehearse(_Proposal(tilt=1 + extra / stage.site_variance), count)
    spread = stage.expected_strikes + stage.site_variance
    if spread:
        for extra in (*_excesses(spread, sigmas), _SWARM + spread):
            faulty.append(_Proposal(1 + extra / spread, 1 / (1 + extra / spread)))
        widest = max(stage.rehearse(each, count)[:, PEAK_WIDTH].max() for each in faulty)
        if 2 ** (widest - max(usual, _REHEARSED_WIDTH - 2)) >= _COSTLIER:
            for each in faulty[:2]:
                stage.rehearse(each, min(stage.count_within(_FAULT_SEARCH_SECONDS / 2), 2000))


def _excesses(variance: float, sigmas: float) -> tuple[float, float]:
    """Return how many events more than its mean a shot has: now and then, and once in a run."""
    return max(1.0, 1.5 * math.sqrt(variance)), 2 + 0.8 * sigmas * math.sqrt(variance)


def _look_for_rare_branches(stage: _Stage, shots: int) -> None:
    """Force the branches not yet taken. If one is costly, find out how rare it is."""
    if not stage.untaken_branches():
        return
    known = stage.summary(shots)
    for jump, target in stage.untaken_branches():
        history = stage.force(jump, target)
        if (
            stage.seconds(history).max() > _COSTLIER * known.seconds
            or history[:, PEAK_WIDTH].max() > max(known.width, _REHEARSED_WIDTH) + 1
        ):
            stage.suspects[jump, target] = history
    left = min(stage.count_within(_BRANCH_SEARCH_SECONDS), round(shots / _RISK))
    # Once a branch is met, one more round gives its chance within a small factor.
    while left > 0 and stage.suspects:
        met = not any(stage.is_untaken(*branch) for branch in stage.suspects)
        count = min(left, 3 * stage.rehearsed)
        stage.rehearse(_NATURAL, count)
        left = 0 if met else left - count


class _Stage:
    """The rehearsals of one program, and what they add up to."""

    def __init__(self, lowered: Lowered, compiled: Compiled, laps: int) -> None:
        self.laps = laps
        self._compiled, self._branches = compiled, new_branches(lowered.program)
        self._space = new_workspace(lowered, _REHEARSED_WIDTH, rehearsing=True)
        self._exits = np.zeros(len(compiled.code), np.uint8)
        self._histories: list[tuple[_Proposal, Array]] = []
        self._shots_used = 0
        #: Forced rehearsals of the costly branches, by (row of the jump, row that follows).
        self.suspects: dict[tuple[int, int], Array] = {}
        hazards = compiled.hazards[compiled.hazards != NOT_NOISE]
        self._rates = compiled.ensembles.cumulative[:, 0]
        self.expected_strikes = float(-np.expm1(-hazards).sum())
        # A loop draws its members again, which the weights do not follow.
        self.site_variance = 0.0 if compiled.loops else float(self._rates @ (1 - self._rates))
        self._update = costs.frame_update_seconds(lowered.num_qubits, words_for(lowered.num_qubits))
        self._fixed = (
            self._update
            + unit_costs.STEPWISE_SITE * len(self._rates)
            + unit_costs.QUIET_NOISE * len(hazards)
        )
        busy_rows = len(compiled.code) - len(hazards) + self.expected_strikes
        self.rehearsal_seconds = self._fixed + self._update * busy_rows

    @property
    def rehearsed(self) -> int:
        return sum(len(history) for _, history in self._histories)

    def count_within(self, seconds: float) -> int:
        return int(np.clip(seconds / self.rehearsal_seconds, 1, _MAX_REHEARSALS))

    def rehearse(self, proposal: _Proposal, count: int) -> Array:
        """Return [shot, place]: the work of that many new rehearsals."""
        proposal = proposal if self.site_variance else proposal._replace(tilt=1.0)
        history = self._play(proposal, count, self._exits, -1, -1)
        self._histories.append((proposal, history))
        frames = self.seconds(history, dense=False)
        self.rehearsal_seconds = float(2 * frames.mean())
        return history

    def force(self, jump: int, target: int) -> Array:
        return self._play(_NATURAL, _FORCED_REHEARSALS, self._exits.copy(), jump, target)

    def is_cut(self, history: Array) -> Array:
        return history[:, ROWS] > self.laps * len(self._compiled.code)

    def is_untaken(self, jump: int, target: int) -> bool:
        return not self._exits[jump] & (WENT_ON if target == jump + 1 else JUMPED)

    def untaken_branches(self) -> list[tuple[int, int]]:
        """Return (jump, row that follows) for a few, those that hold the most magic first."""
        code, exits = self._compiled.code, self._exits
        one_way = (
            (code[:, 0] == JUMP) & (code[:, 1] > ONE) & ((exits == WENT_ON) | (exits == JUMPED))
        )
        jumps = np.flatnonzero(one_way & (code[:, 2] > np.arange(len(code)) + 1))
        ends, skipped = code[jumps, 2], exits[jumps] == JUMPED
        # The block that is jumped to ends where the jump just before it leads, if there is one.
        else_ends = np.where(code[ends - 1, 0] == JUMP, code[ends - 1, 2], ends)
        targets, ends = np.where(skipped, jumps + 1, ends), np.where(skipped, ends, else_ends)
        sites = np.append(0, np.cumsum(np.isin(code[:, 0], (ROTATE, CHANNEL))))
        chosen = np.argsort(sites[targets] - sites[ends], kind="stable")[:_FORCED_BRANCHES]
        return list(zip(jumps[chosen].tolist(), targets[chosen].tolist(), strict=True))

    def seconds(self, history: Array, dense: bool = True) -> Array:
        frames = (
            self._fixed
            + self._update * history[:, FRAME_UPDATES]
            + unit_costs.STEPWISE_ROW * history[:, ROWS]
            + unit_costs.STRIKE * history[:, STRIKES]
        )
        if not dense:
            return frames
        return np.where(
            history[:, PEAK_WIDTH] > MAX_WIDTH, math.inf, frames + history[:, DENSE_SECONDS]
        )

    def summary(self, shots: int) -> ShotCost:
        history = np.concatenate([history for _, history in self._histories])
        weights = self._weights(history)
        for branch, forced in self.suspects.items():
            if self.is_untaken(*branch):  # It is rarer than the rehearsals can tell, or impossible.
                history = np.concatenate([history, forced])
                weights = np.append(weights, [0.5 / self.rehearsed / len(forced)] * len(forced))
        seconds, widths = self.seconds(history), history[:, PEAK_WIDTH]
        slowest, widest = (_quantile(each, weights, _RISK / shots) for each in (seconds, widths))
        likely = (seconds <= slowest) & (weights > 0)
        reach = np.bincount(widths.astype(int), weights)[::-1].cumsum()[::-1]
        # A loop that was cut short is taken to have as far to go as one that starts.
        ended = max(1 - weights @ self.is_cut(history), 0.5 / self.rehearsed)
        mean = float(seconds[likely] @ weights[likely] / ended)
        return ShotCost(mean, _quantile(seconds, weights, 0.5), reach[: int(widest) + 1].clip(0, 1))

    def _weights(self, history: Array) -> Array:
        """Return each rehearsal's true chance over its chance under all proposals together."""
        strikes, exposure, magic = history[:, [STRIKES, EXPOSURE, MAGIC_SITES]].T
        log_densities = [
            math.log(len(drawn))
            + strikes * math.log(boost)
            - exposure * (boost - 1)
            + magic * math.log(tilt)
            - np.log(1 - self._rates + tilt * self._rates).sum()
            for (boost, tilt), drawn in self._histories
        ]
        weights = np.exp(-np.logaddexp.reduce(log_densities))
        weights[magic > max(magic.min(), self._compiled.ensembles.cutoff)] = 0
        return weights / weights.sum()

    def _play(self, proposal: _Proposal, count: int, exits: Array, jump: int, target: int) -> Array:
        compiled, rates = self._compiled, self._rates[:, None]
        tilted = compiled.ensembles.cumulative - rates + proposal.tilt * rates
        compiled = compiled._replace(ensembles=Ensembles(tilted / tilted[:, -1:], len(tilted)))
        history, rows = np.zeros((count, WORK_PLACES)), self.laps * len(compiled.code)
        rehearsal = Rehearsal(history, exits, proposal.boost, jump, target, rows)
        unused = np.zeros((count, 0), np.uint8), np.zeros(0, np.int64), new_flag()
        run_shots(compiled, self._space, self._branches, rehearsal, 0, self._shots_used, *unused)
        self._shots_used += count
        return history


def _quantile(values: Array, weights: Array, above: float) -> float:
    """Return the least value that is exceeded with a weight of at most `above`."""
    order = np.argsort(values)[::-1]
    place = int(np.searchsorted(np.cumsum(weights[order]), above, side="right"))
    return float(values[order[min(place, len(order) - 1)]])
