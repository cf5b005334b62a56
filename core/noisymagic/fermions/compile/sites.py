"""The ensembles of a circuit's magic states, and how delta is spent on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from noisymagic.magic.budget import MagicSites, allocate
from noisymagic.magic.fermionic import fermion_ensemble
from noisymagic.magic.trajectories import Ensembles
from noisymagic.noise import Noise


class Sites:
    """In `table`, member 0 of a site is magic, and member 1 + f is the Fock state with bits f."""

    def __init__(self, noises: Sequence[Noise], delta: float, recipe: str) -> None:
        known = {noise: fermion_ensemble(noise, recipe) for noise in set(noises)}
        self.delta, self.recipe = delta, recipe
        self.ensembles = [known[noise] for noise in noises]
        weights = np.zeros((len(noises), 17))
        for row, ensemble in zip(weights, self.ensembles, strict=True):
            row[0] = ensemble.magic
            row[[1 + bits for bits in ensemble.fock]] = list(ensemble.fock.values())
        cumulative = weights.cumsum(axis=1)
        cumulative /= cumulative[:, -1:].copy()
        extents = np.array([ensemble.extent for ensemble in self.ensembles])
        self.magic = MagicSites(cumulative[:, 0], extents, subspace=True)
        self.budget = allocate(self.magic, delta, recipe)
        self.table = Ensembles(cumulative, int(self.budget.cutoff))
        #: The mean number of particles in Fock members.
        self.fock_particles = float((weights[:, 1:] @ np.bitwise_count(np.arange(16))).sum())
        #: Workspace is made for `usual` magic sites, and grows when a shot has more.
        self.usual = self._most_magic(1e-4)
        self.extreme = self._most_magic(1e-18)

    def _most_magic(self, probability: float) -> int:
        return int(np.flatnonzero(self.budget.probabilities > probability).max(initial=0))
