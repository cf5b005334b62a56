"""The route for any matchgate circuit: doubling rejection over Gaussian terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.fermions.compile.composing import compose, fuse
from noisymagic.fermions.compile.matchgates import rotations
from noisymagic.fermions.pfaffians.gaussian import new_state
from noisymagic.fermions.pfaffians.inputs import (
    Inputs,
    new_trajectory,
    start_trajectory,
    tabulate_inputs,
)
from noisymagic.fermions.pfaffians.level_sums import new_tree
from noisymagic.fermions.pfaffians.records import RecordSource, Steps
from noisymagic.fermions.shots import DONE, MAGIC, Chunk, GaussianRoute, Spread, finish_shot
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import reseed
from noisymagic.magic.certified import CertifiedSubspaces, SubspaceTables, start_terms
from noisymagic.magic.doubling import Terms, draw_record, new_terms
from noisymagic.magic.trajectories import draw_trajectory
from noisymagic.program.limits import MAX_LOOP_ITERATIONS
from noisymagic.program.machine import ITERATIONS, LOGGED, restart
from noisymagic.program.opcodes import MATCHGATE


class _Tables(NamedTuple):
    inputs: Inputs
    steps: Steps
    subspaces: CertifiedSubspaces
    widest_gate: int


class PfaffianRoute(GaussianRoute):
    def _compile(self, stop: Array) -> _Tables:
        stages, sites, program = self.stages, self.sites, self.stages.program
        gates = rotations(program.matchgates)
        opening = compose(stages.opening, gates, np.eye(2 * stages.modes), stop)
        code, matrices = fuse(stages.middle, gates, stop)
        reading = stages.read, np.ones(stages.modes, bool), int(program.num_bits)
        return _Tables(
            tabulate_inputs(stages, sites.ensembles, opening),
            Steps(code, matrices, program.paulis, program.channels, *reading),
            CertifiedSubspaces(sites.magic, sites.budget, sites.delta, sites.recipe),
            int(code[code[:, 0] == MATCHGATE, 3].max(initial=0)),
        )

    def _draw(self, tables: _Tables, chunk: Chunk, max_magic: int, spread: Spread) -> None:
        modes, budget = self.stages.modes, self.sites.budget
        source = RecordSource(
            tables.inputs,
            tables.steps,
            new_trajectory(modes, max_magic),
            new_state(modes, 4 * max_magic, tables.widest_gate),
            np.zeros((4 * max_magic, 4 * max_magic), complex),
            new_tree(max_magic, budget.log2_rank + 1),
            chunk.machine,
            chunk.stop,
        )
        terms = new_terms(True, budget.cutoff)
        subspaces = tables.subspaces
        subspaces.run_searching(
            lambda _: (0, _draw_shots(chunk, source, terms, subspaces.tables)), chunk.stop
        )


@kernel
def _draw_shots(chunk: Chunk, source: RecordSource, terms: Terms, subspaces: SubspaceTables) -> int:
    """Add shots to the chunk. Return any m whose subspace must be searched first, or -1."""
    stream, counters = chunk.stream, chunk.machine.counters
    for shot in range(chunk.progress[DONE], len(chunk.packed)):
        reseed(stream, chunk.seed, chunk.first + shot, 0)
        magic = chunk.progress[MAGIC] = draw_trajectory(chunk.ensembles, chunk.members, stream)
        if magic > len(source.trajectory.magic):
            return -1
        depth = start_terms(terms, subspaces, magic, stream)
        if depth < 0:
            return magic
        start_trajectory(source.trajectory, source.inputs, chunk.members, stream)
        logged, accepted = counters[LOGGED], False
        while not accepted:
            restart(chunk.machine)
            counters[LOGGED] = logged
            accepted = draw_record(source, terms, depth, 1, stream, chunk.stop)
            if stopped(chunk.stop) or counters[ITERATIONS] > MAX_LOOP_ITERATIONS:
                return -1
        finish_shot(chunk)
    return -1
