"""Pricing and running the low-rank engine with feed-forward."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from noisymagic.kernels.bits import words_for
from noisymagic.kernels.jit import Array
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.budget import Budget, allocate
from noisymagic.magic.certified import CertifiedSubspaces
from noisymagic.magic.doubling import new_terms
from noisymagic.program.channels import MAX_CHANNEL_QUBITS
from noisymagic.program.machine import new_machine
from noisymagic.program.opcodes import CHANNEL, CLIFFORD, FAULT, FEEDBACK, LOG, MEASURE, ROTATE
from noisymagic.program.operands import under_jumps
from noisymagic.program.steps import END
from noisymagic.qubits import costs, unit_costs
from noisymagic.qubits.compile.decompositions import Members, split_sides, thinned
from noisymagic.qubits.compile.lowering import Lowered
from noisymagic.qubits.dense.stepwise_costs import mean_frame_updates
from noisymagic.qubits.gauss.ancillas import new_ancillas, with_final_measurements
from noisymagic.qubits.gauss.level_sums import new_amplitudes, staircase_pivots
from noisymagic.qubits.low_rank import pricing
from noisymagic.qubits.low_rank.adaptive import Attempts, Compiled, Walk, run_shots
from noisymagic.qubits.stabilizer.frame import new_frame
from noisymagic.route import Request, Route, Samples

# If jumps may skip this many times the other rows, rehearsals find how many a term runs.
_MANY_SKIPPABLE = 4


class AdaptiveRoute(Route):
    def __init__(self, lowered: Lowered, request: Request, budget: Budget | None = None) -> None:
        self._lowered, self._request = lowered, request
        self._members = thinned(lowered.site_angles, lowered.site_radii)
        self._magic = self._members.magic_sites()
        self._budget = budget or allocate(
            self._magic, request.delta, request.recipe, staircase_pivots
        )
        qubits, most = lowered.num_qubits, self._budget.cutoff
        words = words_for(qubits) + words_for(most)
        updates, rows = self._walk_length()
        proposal = (
            (qubits + updates) * costs.frame_update_seconds(qubits, words_for(qubits))
            + (qubits + updates) * costs.frame_update_seconds(qubits + most, words)
            + unit_costs.ADAPTIVE_GRAPH_WORD
            * self._budget.expected_magic
            * (qubits + most)
            * words_for(most)
            + unit_costs.ADAPTIVE_ROW * rows
        )
        self.estimate = pricing.estimate(
            "adaptive",
            self._budget,
            unit_costs.ADAPTIVE_SHOT
            + pricing.shot_seconds(self._budget, self._magic.subspace, proposal),
            2 * costs.frame_bytes(qubits + most, words) + 16.0 * words * len(lowered.paulis),
            request,
        )

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        lowered, (compiled, subspaces) = self._lowered, self._compiled
        logs = int((lowered.code[:, 0] == LOG).sum())
        attempts, stream = self._workspace(compiled, logs * count), new_stream()
        terms = new_terms(self._magic.subspace, self._budget.cutoff)
        packed = np.zeros((count, (len(lowered.program.classical.outputs) + 7) // 8), np.uint8)
        log_ends = np.zeros(count, np.int64)
        done = subspaces.run_searching(
            lambda done: run_shots(
                attempts, terms, seed, first + done, packed[done:], log_ends[done:], stream, stop
            ),
            stop,
        )
        if not logs:
            return Samples(packed[:done])
        log = attempts.walk.machine.log[: attempts.walk.counts[1]]
        return Samples(packed[:done], log, log_ends[:done])

    def _walk_length(self) -> tuple[float, float]:
        """Return the frame updates and the rows of the code in one term's walk, on average."""
        code, channels = self._lowered.code, self._lowered.program.channels
        updating = np.isin(code[:, 0], (CLIFFORD, ROTATE, MEASURE, FEEDBACK))
        skippable = under_jumps(code)
        if (updating & skippable).sum() > _MANY_SKIPPABLE * (1 + (updating & ~skippable).sum()):
            angles, chances = self._members.angles, self._members.probabilities
            below, odds = split_sides(angles[:, 0])
            terms = Members(
                np.column_stack([below * math.pi / 2, (below + 1) * math.pi / 2, angles[:, 1:]]),
                np.column_stack([chances[:, 0] * (1 - odds), chances[:, 0] * odds, chances[:, 1:]]),
            )
            updates = mean_frame_updates(self._lowered, terms)
            return updates, len(code) * updates / updating.sum()
        mixtures = code[code[:, 0] == CHANNEL, 2]
        branches = channels.cumulative[channels.starts[mixtures + 1] - 1].sum()
        return updating.sum() + 2 * branches, len(code)

    @cached_property
    def _compiled(self) -> tuple[Compiled, CertifiedSubspaces]:
        lowered, request, angles = self._lowered, self._request, self._members.angles
        subspaces = CertifiedSubspaces(
            self._magic, self._budget, request.delta, request.recipe, staircase_pivots
        )
        turns = np.rint(angles / (math.pi / 2)).astype(np.int64) % 4
        turns[:, 0], odds = split_sides(angles[:, 0])
        compiled = Compiled(
            lowered.code,
            with_final_measurements(lowered.paulis, lowered.num_qubits),
            lowered.program.channels,
            _steps(lowered),
            self._members.ensembles(self._budget.cutoff),
            turns,
            odds,
            subspaces.tables,
        )
        return compiled, subspaces

    def _workspace(self, compiled: Compiled, log_size: int) -> Attempts:
        lowered, most = self._lowered, self._budget.cutoff
        qubits, sites, code = lowered.num_qubits, len(lowered.site_angles), lowered.code
        errors = lowered.program.channels.generators[code[code[:, 0] == FAULT, 2]].sum()
        # No way through a branch passes more steps than one between two ends, and each look.
        longest = np.diff(np.flatnonzero(compiled.channel_steps[:, 0] == END)).max(initial=0)
        errors += (longest + MAX_CHANNEL_QUBITS) * (code[:, 0] == CHANNEL).sum()
        walk = Walk(
            new_frame(qubits, words_for(qubits)),
            np.arange(qubits),
            new_machine(lowered.program, log_size),
            np.zeros(sites, np.uint8),
            np.zeros(sites, np.int64),
            np.zeros(most, np.bool_),
            np.zeros((len(code) + errors + most + qubits, 4), np.int64),
            np.zeros(2, np.int64),
        )
        first_batched = pricing.first_batched(most)
        amplitudes = new_amplitudes(most, self._budget.log2_rank, 0, first_batched)
        return Attempts(compiled, walk, new_ancillas(compiled.paulis, qubits, most), amplitudes)


def _steps(lowered: Lowered) -> Array:
    steps = lowered.program.channel_steps
    return np.full((1, 3), END, np.int64) if steps is None else steps.rows
