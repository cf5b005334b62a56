"""The route for circuits that conserve particle number and measure only at the end."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from noisymagic.fermions.compile.composing import compose
from noisymagic.fermions.compile.matchgates import rotations
from noisymagic.fermions.determinants.lane_cofactors import new_lane_tree, sum_share
from noisymagic.fermions.determinants.particles import (
    COMPLETE,
    COUNT,
    PAUSED,
    Particles,
    new_particles,
    place_particles,
    queue_particles,
)
from noisymagic.fermions.shots import DONE, MAGIC, Chunk, GaussianRoute, Spread, finish_shot
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import reseed
from noisymagic.magic.trajectories import draw_trajectory
from noisymagic.program.machine import restart
from noisymagic.route import Samples, SharedChunkRoute

_FIXED_SITES = 4  # A large sum is cut into 2^4 shares, however many threads there are.


class DeterminantRoute(GaussianRoute, SharedChunkRoute):
    """Places one particle after another. Its magic members must be the ideal state."""

    def sample_together(
        self, seed: int, first: int, count: int, stop: Array, pool: ThreadPoolExecutor, threads: int
    ) -> Samples:
        return self._sample(seed, first, count, stop, pool.map)

    def _compile(self, stop: Array) -> Array:
        stages = self.stages
        inputs = np.append(stages.magic_modes[:, None] + np.arange(4), stages.filled)
        columns = np.zeros((2 * stages.modes, len(inputs)))
        columns[2 * inputs, np.arange(len(inputs))] = 1
        columns = compose(stages.opening, rotations(stages.program.matchgates), columns, stop)
        # Column 2j of the rotation interleaves the real and imaginary parts of column j of U.
        return columns.reshape(stages.modes, 2, len(inputs)).transpose(2, 1, 0).copy()

    def _draw(self, tables: Array, chunk: Chunk, max_magic: int, spread: Spread) -> None:
        particles = new_particles(tables, len(chunk.members), max_magic)
        while _draw_shots(chunk, particles, int(self.stages.program.num_bits)):
            finish_sum(particles, chunk.stop, spread)


def finish_sum(particles: Particles, stop: Array, spread: Spread) -> None:
    """Work out the sum at which a shot has paused."""
    sites, tree = int(particles.progress[COMPLETE]), particles.tree

    def share(index: int) -> Array:
        sums = np.zeros(tree.sums.shape[1], complex)
        sum_share(
            new_lane_tree(sites), tree.matrices[sites], sites, _FIXED_SITES, index, sums, stop
        )
        return sums

    tree.sums[sites] = sum(spread(share, range(1 << _FIXED_SITES)))


@kernel
def _draw_shots(chunk: Chunk, particles: Particles, first_reading: int) -> bool:
    """Add shots to the chunk. Return True if one has paused at a large sum."""
    stream = chunk.stream
    for shot in range(chunk.progress[DONE], len(chunk.packed)):
        if not particles.progress[PAUSED]:
            reseed(stream, chunk.seed, chunk.first + shot, 0)
            chunk.progress[MAGIC] = draw_trajectory(chunk.ensembles, chunk.members, stream)
            if chunk.progress[MAGIC] > len(particles.started):
                return False
            queue_particles(particles, chunk.members, stream)
        place_particles(particles, chunk.progress[MAGIC], stream, chunk.stop)
        if stopped(chunk.stop) or particles.progress[PAUSED]:
            return not stopped(chunk.stop)
        restart(chunk.machine)
        for particle in range(particles.progress[COUNT]):
            chunk.machine.bits[first_reading + particles.placed[particle]] = 1
        finish_shot(chunk)
    return False
