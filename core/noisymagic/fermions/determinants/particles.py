"""Exact sampling, one particle at a time, for circuits that conserve particle number.

Such a circuit applies one matrix U to each particle. Put the particles in a random order, draw
their input modes, and apply U to one after another. Each step changes one particle's mode, so it
keeps the sample exact to draw that mode again given all the others (the gate-by-gate sampling of
Bravyi, Gosset and Liu). A magic state acts as a Fock state until both its particles have had their
turn, so with r magic states complete a step is a sum of 2^r determinants, and nothing is rejected.

Every input mode that has had its turn contributes its column of U as a vector, and every placed
particle uses up one vector to clear its mode in all the others. That leaves 2r + 1 live vectors.
One term's amplitudes for the next particle are the combination of them, weighted by cofactors,
that holds nothing of the input modes that the term leaves empty.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.fermions.determinants.cofactors import CofactorTree, new_tree, sum_cofactors
from noisymagic.fermions.determinants.lane_cofactors import LaneTree, new_lane_tree, sum_share
from noisymagic.fermions.rows import reciprocal, size_of, whole_lanes
from noisymagic.kernels.bits import copy_into, fill
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, aligned_zeros, load, padded, store
from noisymagic.kernels.stopping import stopped
from noisymagic.kernels.streams import choose, coin, uniform

# From this many complete magic states on, a sum goes in lanes; from this many, in shares.
_IN_LANES, SHARED_SUM = 5, 22
# Places in `Particles.progress`.
STEP, END, COMPLETE, PAUSED, COUNT = range(5)


class Particles(NamedTuple):
    """A vector is [real or imaginary part, entry]. It has an entry for each output mode, then one
    for each input mode of the shot's magic states: how much of that mode's column it holds.
    """

    orbitals: Array  # the columns of U: four for each magic site, then the filled modes
    queue: Array  # [particle]: its orbital, and the number of its magic state or -1
    started: Array  # [magic state]: the orbital of the particle that came first, or -1
    complete: Array  # the magic states whose two particles have come
    vectors: Array  # the used ones in order, each 1 at its particle's mode; then the live ones
    placed: Array  # [particle]: its output mode
    amplitudes: Array  # one vector
    cumulative: Array
    tree: CofactorTree
    lane_tree: LaneTree
    progress: Array  # of the shot, so that it can pause


def new_particles(orbitals: Array, sites: int, max_magic: int) -> Particles:
    count, modes = len(orbitals) - 2 * sites, orbitals.shape[2]
    return Particles(
        orbitals,
        np.zeros((count, 2), np.int64),
        np.zeros(max_magic, np.int64),
        np.zeros(max_magic, np.int64),
        aligned_zeros((count + 2 * max_magic, 2, padded(modes + 4 * max_magic)), float),
        np.zeros(count, np.int64),
        aligned_zeros((2, padded(modes)), float),
        np.zeros(modes),
        new_tree(max_magic),
        new_lane_tree(min(max_magic, SHARED_SUM)),
        np.zeros(5, np.int64),
    )


@kernel
def queue_particles(particles: Particles, members: Array, stream: Array) -> None:
    """Start a shot: draw the input modes and the order of a trajectory's particles.

    Member 0 of a site is the ideal magic state, and member 1 + f the Fock state with bits f.
    """
    queue, count, magic = particles.queue, 0, 0
    fill(particles.progress, 0)
    for site in range(len(members)):
        bits, state = members[site] - 1, -1
        if bits < 0:
            bits, state = (0b0011 if coin(stream) else 0b1100), magic
            particles.started[magic] = -1
            magic += 1
        for offset in range(4):
            if bits >> (3 - offset) & 1:
                count = _shuffle_in(queue, count, 4 * site + offset, state, stream)
    for orbital in range(4 * len(members), len(particles.orbitals)):
        count = _shuffle_in(queue, count, orbital, -1, stream)
    particles.progress[COUNT] = count


@inlined
def _shuffle_in(queue: Array, count: int, orbital: int, state: int, stream: Array) -> int:
    place = int(uniform(stream) * (count + 1))
    queue[count, 0], queue[count, 1] = queue[place, 0], queue[place, 1]
    queue[place, 0], queue[place, 1] = orbital, state
    return count + 1


@kernel
def place_particles(particles: Particles, magic: int, stream: Array, stop: Array) -> None:
    """Fill `particles.placed` for the queued particles, unless stopped or paused.

    It pauses at a large sum, which the caller must leave in `particles.tree` before calling again.
    """
    progress, width = particles.progress, whole_lanes(particles.orbitals.shape[2] + 4 * magic)
    count = progress[COUNT]
    for step in range(progress[STEP], count):
        if not progress[PAUSED]:
            _bring_in(particles, step, width)
            _sum_terms(particles, step, progress[COMPLETE], stop)
            if progress[COMPLETE] >= SHARED_SUM:
                progress[STEP], progress[PAUSED] = step, 1
                return
        progress[PAUSED] = 0
        if stopped(stop):
            return
        _find_amplitudes(particles, step, progress[COMPLETE])
        particles.placed[step] = _draw_mode(particles, stream)
        if step + 1 < count:
            _use_vector(particles.vectors, step, progress[END], particles.placed[step], width)


@inlined
def _bring_in(particles: Particles, step: int, width: int) -> None:
    """Add the vectors of the next particle."""
    progress, modes = particles.progress, particles.orbitals.shape[2]
    orbital, state = particles.queue[step, 0], particles.queue[step, 1]
    first = particles.started[state] if state >= 0 else -1
    # A magic state's second particle brings the three modes that its first did not.
    low = orbital & ~3 if first >= 0 else orbital
    for arriving in range(low, low + (4 if first >= 0 else 1)):
        if arriving != first:
            entry = modes + 4 * state + (arriving & 3) if state >= 0 else -1
            _add_vector(particles, arriving, entry, step, progress[END], width)
            progress[END] += 1
    if first >= 0:
        particles.complete[progress[COMPLETE]] = state
        progress[COMPLETE] += 1
    elif state >= 0:
        particles.started[state] = orbital


@inlined
def _entry(vector: Array, index: int) -> complex:
    return complex(vector[0, index], vector[1, index])


@inlined
def _add_multiple(target: Array, factor: complex, source: Array, width: int) -> None:
    a, b = factor.real, factor.imag
    if a != 0 or b != 0:
        real, imag, x, y = target[0], target[1], source[0], source[1]
        for at in range(0, width, WIDTH):
            u, v = load(x, at), load(y, at)
            store(real, at, load(real, at) + u * a - v * b)
            store(imag, at, load(imag, at) + v * a + u * b)


@kernel
def _add_vector(
    particles: Particles, orbital: int, entry: int, used: int, slot: int, width: int
) -> None:
    """Make a live vector of a column of U, clearing the modes of the particles placed so far."""
    vector, modes = particles.vectors[slot], particles.orbitals.shape[2]
    for part in range(2):
        copy_into(vector[part], particles.orbitals[orbital, part])
        fill(vector[part, modes:width], 0.0)
    if entry >= 0:
        vector[0, entry] = 1.0
    for earlier in range(used):
        factor = -_entry(vector, particles.placed[earlier])
        _add_multiple(vector, factor, particles.vectors[earlier], width)


@kernel
def _sum_terms(particles: Particles, used: int, complete: int, stop: Array) -> None:
    """Fill the tree's matrix for the next particle, and its sum too unless that is to be shared."""
    tree, modes = particles.tree, particles.orbitals.shape[2]
    matrix = tree.matrices[complete]
    for live in range(2 * complete + 1):
        vector, row = particles.vectors[used + live], matrix[live]
        for column in range(4 * complete):
            row[column] = _entry(vector, modes + 4 * particles.complete[column >> 2] + (column & 3))
    if complete < _IN_LANES:
        sum_cofactors(tree, complete, stop)
    elif complete < SHARED_SUM:
        sum_share(particles.lane_tree, matrix, complete, 0, 0, tree.sums[complete], stop)


@inlined
def _find_amplitudes(particles: Particles, used: int, complete: int) -> None:
    """Fill `particles.amplitudes`, up to a common factor, for the next particle."""
    tree, modes = particles.tree, particles.orbitals.shape[2]
    for part in range(2):
        fill(particles.amplitudes[part], 0.0)
    for live in range(2 * complete + 1):
        weight = tree.sums[complete, live]
        _add_multiple(particles.amplitudes, weight, particles.vectors[used + live], modes)


@inlined
def _draw_mode(particles: Particles, stream: Array) -> int:
    real, imag, total = particles.amplitudes[0], particles.amplitudes[1], 0.0
    for mode in range(len(particles.cumulative)):
        total += real[mode] * real[mode] + imag[mode] * imag[mode]
        particles.cumulative[mode] = total
    return choose(particles.cumulative, stream)


@kernel
def _use_vector(vectors: Array, used: int, end: int, mode: int, width: int) -> None:
    """Move the live vector that is largest at `mode` to slot `used`, and clear it in the others."""
    best = used
    for live in range(used + 1, end):
        if size_of(_entry(vectors[live], mode)) > size_of(_entry(vectors[best], mode)):
            best = live
    pivot, other = vectors[used], vectors[best]
    scale = reciprocal(_entry(other, mode))
    for at in range(0, width, WIDTH):
        u, v = load(other[0], at), load(other[1], at)
        store(other[0], at, load(pivot[0], at))
        store(other[1], at, load(pivot[1], at))
        store(pivot[0], at, u * scale.real - v * scale.imag)
        store(pivot[1], at, v * scale.real + u * scale.imag)
    pivot[0, mode], pivot[1, mode] = 1.0, 0.0  # exactly, so that no mode is ever drawn twice
    for live in range(used + 1, end):
        _add_multiple(vectors[live], -_entry(vectors[live], mode), pivot, width)
