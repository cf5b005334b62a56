"""The input of a Gaussian state: Fock states and sides of magic states, after the opening gates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisymagic.fermions.compile.matchgates import majoranas
from noisymagic.fermions.compile.stages import Stages
from noisymagic.fermions.pfaffians.gaussian import GaussianState
from noisymagic.fermions.rows import pad_rows, whole_lanes
from noisymagic.kernels.bits import fill, get_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, Lanes, aligned_zeros, load, padded, store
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
    mixed: Array  # G[a, j]: four real parts, then four imaginary parts
    pairs: Array  # G[j, k]
    upper: bool  # whether the upper triangle of a covariance matrix is all that will be read


class Trajectory(NamedTuple):
    covariance: Array  # after the opening gates, with the magic sites empty
    magic: Array  # [magic state]: its site and its split
    scratch: Array


def new_trajectory(modes: int, max_magic: int) -> Trajectory:
    return Trajectory(
        aligned_zeros((2 * modes, padded(2 * modes)), float),
        np.zeros((max_magic, 2), np.int64),
        aligned_zeros((8, padded(2 * modes)), float),
    )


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
        pad_rows(half - half.T),
        pad_rows(rotation.T[2 * stages.magic_modes[:, None] + np.arange(8)]),
        covariances - covariances[0],
        table(0, 8, 8, float) - covariances[0],
        table(1, 8, 8, float),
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
    pairs = _contractions(state, sources, sources)
    return _covariance(state), np.hstack([mixed.real, mixed.imag]), pairs


@inlined
def _combine(weights: Array, column: int, rows: Array, at: int) -> Lanes:
    """Return the sum over a site's eight Majoranas a of weights[a, column] rows[a, at : at + 8]."""
    total = load(rows[0], at) * weights[0, column]
    for a in range(1, 8):
        total += load(rows[a], at) * weights[a, column]
    return total


@kernel
def _add_site(rows: Array, images: Array, change: Array, upper: bool, changed: Array) -> None:
    """Add images^T change images to a covariance matrix."""
    for b in range(8):
        for at in range(0, len(rows), WIDTH):
            store(changed[b], at, _combine(change, b, images, at))
    for u in range(len(rows)):
        for at in range(u & -WIDTH if upper else 0, len(rows), WIDTH):
            store(rows[u], at, load(rows[u], at) + _combine(changed, u, images, at))


@kernel
def _copy_covariance(target: Array, source: Array, upper: bool) -> None:
    for u in range(len(source)):
        for at in range(u & -WIDTH if upper else 0, len(source), WIDTH):
            store(target[u], at, load(source[u], at))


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
            images, change = inputs.images[site], inputs.fock[members[site] - 1]
            _add_site(trajectory.covariance, images, change, inputs.upper, trajectory.scratch)


@kernel
def load_term(
    state: GaussianState, inputs: Inputs, trajectory: Trajectory, magic: int, term: Array
) -> None:
    """Set `state` to a term of the trajectory after the opening gates, with all its sources."""
    rows, images, scratch = state.rows, inputs.images, trajectory.scratch
    start, imaginary = whole_lanes(len(rows)), whole_lanes(4 * magic)
    state.sources[0] = 4 * magic
    _copy_covariance(rows, trajectory.covariance, inputs.upper)
    for u in range(len(rows)):
        fill(rows[u, start : start + 2 * imaginary], 0.0)
    for index in range(magic):
        site, split = trajectory.magic[index, 0], trajectory.magic[index, 1]
        side, first = get_bit(term, index), 4 * index
        _add_site(rows, images[site], inputs.sides[site, split, side], inputs.upper, scratch)
        mixed, pairs = inputs.mixed[site, split, side], inputs.pairs[site, split, side]
        for u in range(len(rows)):
            store(scratch[0], 0, _combine(images[site], u, mixed, 0))
            for j in range(4):
                rows[u, start + first + j] = scratch[0, j]
                rows[u, start + imaginary + first + j] = scratch[0, 4 + j]
        for j in range(4):
            row = state.pairs[first + j]
            fill(row[: 2 * imaginary], 0.0)
            for k in range(j):
                row[first + k], row[imaginary + first + k] = -pairs[k, j].real, -pairs[k, j].imag
