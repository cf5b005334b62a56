"""The input of a Gaussian state: Fock states and sides of magic states, after the opening gates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisymagic.fermions.gaussian import GaussianState
from noisymagic.fermions.matchgates import majoranas
from noisymagic.fermions.rows import add_two
from noisymagic.fermions.stages import Stages
from noisymagic.kernels.bits import copy_into, fill, get_bit
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.streams import coin
from noisymagic.magic.fermionic import FermionEnsemble, GaussianSplit


class Inputs(NamedTuple):
    """What a site adds to the contractions of `GaussianState`, if it is not left empty.

    A side's four sources turn it into the other side. The last three tables are indexed by
    [site, split, side].
    """

    background: Array  # the covariance matrix after the opening gates, with all sites empty
    images: Array  # [site, a]: what the opening gates make of the site's Majorana a
    fock: Array  # [Fock state]: its covariance matrix minus the vacuum's
    sides: Array  # the same, for a side
    mixed: Array  # G[a, j]
    pairs: Array  # G[j, k]
    upper: bool  # whether the upper triangle of a covariance matrix is all that will be read


class Trajectory(NamedTuple):
    covariance: Array  # after the opening gates, with the magic sites empty
    magic: Array  # [magic state]: its site and its split
    weights: Array  # scratch


def new_trajectory(modes: int, max_magic: int) -> Trajectory:
    return Trajectory(np.zeros((2 * modes,) * 2), np.zeros((max_magic, 2), np.int64), np.zeros(8))


def tabulate_inputs(
    stages: Stages, ensembles: Sequence[FermionEnsemble], rotation: Array
) -> Inputs:
    """`rotation` is R of the opening gates."""
    signs = np.ones(stages.modes)
    signs[stages.filled] = -1
    half = (rotation[:, ::2] * signs) @ rotation[:, 1::2].T
    covariances = np.array([_covariance(state) for state in np.eye(16)])
    known = {
        ensemble: [[_side(ensemble.splits[k], side) for side in (0, 1)] for k in (0, -1)]
        for ensemble in set(ensembles)
    }

    def table(part: int, rows: int, columns: int, dtype: type) -> Array:
        entries = [side[part] for each in ensembles for split in known[each] for side in split]
        return np.array(entries, dtype).reshape(-1, 2, 2, rows, columns)

    return Inputs(
        half - half.T,
        np.ascontiguousarray(rotation.T[2 * stages.magic_modes[:, None] + np.arange(8)]),
        covariances - covariances[0],
        table(0, 8, 8, float) - covariances[0],
        table(1, 8, 4, complex),
        table(2, 4, 4, complex),
        not len(stages.middle),
    )


def _contractions(state: Array, left: Array, right: Array) -> Array:
    """Return -i <state| left[a] right[b] |state>, for Hermitian operators on the left."""
    return -1j * (left @ state).conj() @ (right @ state).T


def _covariance(state: Array) -> Array:
    return _contractions(state, majoranas(4), majoranas(4)).real


def _side(split: GaussianSplit, side: int) -> tuple[Array, Array, Array]:
    state, other = split.sides[side], split.sides[1 - side]
    sources = np.tensordot(split.bridge[::-1] if side else split.bridge, majoranas(4), 1)
    sign = np.sign((other @ np.linalg.multi_dot([*sources, state])).real)
    # The extra minus is the i^2 between the Pfaffians of i G and of G over four sources.
    sources[0] *= -sign
    mixed = _contractions(state, majoranas(4), sources)
    return _covariance(state), mixed, _contractions(state, sources, sources)


@kernel
def _add_site(rows: Array, inputs: Inputs, site: int, change: Array, weights: Array) -> None:
    """Add images^T change images to a covariance matrix."""
    images, size = inputs.images[site], len(rows)
    for u in range(size):
        fill(weights, 0.0)
        for a in range(8):
            for b in range(8):
                weights[b] += images[a, u] * change[a, b]
        start = u if inputs.upper else 0
        for b in range(0, 8, 2):
            x, y = images[b, start:], images[b + 1, start:]
            add_two(rows[u, start:size], weights[b], x, weights[b + 1], y)


@kernel
def _copy_covariance(target: Array, source: Array, upper: bool) -> None:
    for u in range(len(source)):
        start = u if upper else 0
        copy_into(target[u, start:], source[u, start:])


@kernel
def start_trajectory(trajectory: Trajectory, inputs: Inputs, members: Array, stream: Array) -> None:
    """Put in the Fock states, and list the magic ones. Member 1 + f is the Fock state f."""
    _copy_covariance(trajectory.covariance, inputs.background, inputs.upper)
    magic = 0
    for site in range(len(members)):
        if members[site] == 0:
            trajectory.magic[magic, 0], trajectory.magic[magic, 1] = site, coin(stream)
            magic += 1
        elif members[site] > 1:
            change = inputs.fock[members[site] - 1]
            _add_site(trajectory.covariance, inputs, site, change, trajectory.weights)


@kernel
def load_term(
    state: GaussianState, inputs: Inputs, trajectory: Trajectory, magic: int, term: Array
) -> None:
    """Set `state` to a term of the trajectory after the opening gates, with all its sources."""
    rows, size, sources = state.rows, len(state.rows), 4 * magic
    state.sources[0] = sources
    _copy_covariance(rows, trajectory.covariance, inputs.upper)
    for index in range(magic):
        site, split = trajectory.magic[index, 0], trajectory.magic[index, 1]
        side = get_bit(term, index)
        _add_site(rows, inputs, site, inputs.sides[site, split, side], trajectory.weights)
        mixed, pairs = inputs.mixed[site, split, side], inputs.pairs[site, split, side]
        for j in range(4):
            source = 4 * index + j
            for u in range(size):
                real = imag = 0.0
                for a in range(8):
                    real += inputs.images[site, a, u] * mixed[a, j].real
                    imag += inputs.images[site, a, u] * mixed[a, j].imag
                rows[u, size + source], rows[u, size + sources + source] = real, imag
            row = state.pairs[source]
            fill(row[: 2 * sources], 0.0)
            for k in range(j):
                earlier = 4 * index + k
                row[earlier], row[sources + earlier] = -pairs[k, j].real, -pairs[k, j].imag
