"""The two ways to decompose the noisy rotations of a program into trajectories."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.magic.budget import MagicSites
from noisymagic.magic.trajectories import Ensembles
from noisymagic.magic.unit_disc import split, thin


@dataclass(frozen=True)
class Members:
    """The angles that each site may take, and their probabilities: [site, member]."""

    angles: Array
    probabilities: Array

    def ensembles(self, cutoff: int | None = None) -> Ensembles:
        cumulative = self.probabilities.cumsum(axis=1)
        cumulative /= cumulative[:, -1:]
        return Ensembles(cumulative, len(cumulative) if cutoff is None else cutoff)

    def magic_sites(self) -> MagicSites:
        """Describe the sites whose member 0, the magic one of a thinned table, can occur."""
        possible = self.probabilities[:, 0] > 0
        _, a, b = _split_all(self.angles[possible, 0])
        balanced = bool((np.abs(a - b) < 1e-12).all())
        return MagicSites(self.probabilities[possible, 0], (a + b) ** 2, balanced)


def thinned(angles: Array, radii: Array) -> Members:
    """A magic angle as rarely as possible, and otherwise a multiple of pi/2."""
    kinds, kind_of_site = np.unique(angles + 1j * radii, return_inverse=True)
    tables = [thin(kind.real, kind.imag) for kind in kinds.tolist()]
    cliffords = [turns * math.pi / 2 for turns in range(4)]
    members = np.array([[table.magic_angle, *cliffords] for table in tables]).reshape(-1, 5)
    weights = np.array([[table.magic, *table.cliffords] for table in tables]).reshape(-1, 5)
    return Members(members[kind_of_site], weights[kind_of_site])


def flipped(angles: Array, radii: Array) -> Members:
    """Always the site's own angle, and sometimes its Pauli as well. This keeps structure."""
    flips = (1 - radii) / 2
    return Members(np.stack([angles, angles + np.pi], 1), np.stack([1 - flips, flips], 1))


def split_sides(angles: Array) -> tuple[Array, Array]:
    """Return the quarter turns of the Clifford angle below each angle, and the odds of the next."""
    turns, a, b = _split_all(angles)
    return turns.astype(np.int64), b / (a + b)


def _split_all(angles: Array) -> Array:
    kinds, kind_of_site = np.unique(angles, return_inverse=True)
    return np.array([split(angle) for angle in kinds.tolist()]).reshape(-1, 3)[kind_of_site].T
