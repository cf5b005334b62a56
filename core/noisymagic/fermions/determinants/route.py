"""The route for circuits that conserve particle number and measure only at the end."""

from __future__ import annotations

import numpy as np

from noisymagic.fermions.compile.composing import compose
from noisymagic.fermions.compile.matchgates import rotations
from noisymagic.fermions.determinants.particles import (
    Particles,
    new_particles,
    place_particles,
    queue_particles,
)
from noisymagic.fermions.shots import DONE, MAGIC, Chunk, GaussianRoute, finish_shot
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import reseed
from noisymagic.magic.trajectories import draw_trajectory
from noisymagic.program.machine import restart


class DeterminantRoute(GaussianRoute):
    """Places one particle after another. Its magic members must be the ideal state."""

    def _compile(self, stop: Array) -> Array:
        stages = self.stages
        inputs = np.append(stages.magic_modes[:, None] + np.arange(4), stages.filled)
        columns = np.zeros((2 * stages.modes, len(inputs)))
        columns[2 * inputs, np.arange(len(inputs))] = 1
        columns = compose(stages.opening, rotations(stages.program.matchgates), columns, stop)
        # Column 2j of the rotation interleaves the real and imaginary parts of column j of U.
        return columns.reshape(stages.modes, 2, len(inputs)).transpose(2, 1, 0).copy()

    def _draw(self, tables: Array, chunk: Chunk, max_magic: int) -> None:
        particles = new_particles(tables, len(chunk.members), max_magic)
        _draw_shots(chunk, particles, int(self.stages.program.num_bits))


@kernel
def _draw_shots(chunk: Chunk, particles: Particles, first_reading: int) -> None:
    stream = chunk.stream
    for shot in range(chunk.progress[DONE], len(chunk.packed)):
        reseed(stream, chunk.seed, chunk.first + shot, 0)
        magic = chunk.progress[MAGIC] = draw_trajectory(chunk.ensembles, chunk.members, stream)
        if magic > len(particles.started):
            return
        count = queue_particles(particles, chunk.members, stream)
        place_particles(particles, count, magic, stream, chunk.stop)
        if stopped(chunk.stop):
            return
        restart(chunk.machine)
        for particle in range(count):
            chunk.machine.bits[first_reading + particles.placed[particle]] = 1
        finish_shot(chunk)
