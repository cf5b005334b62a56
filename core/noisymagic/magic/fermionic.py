"""The noisy state (|0011> + |1100>) / sqrt(2) as a mixture of Fock states and magic states.

A state is a vector of 16 amplitudes. Its index, in binary, lists the four modes' occupations from
left to right, so |0011> is entry 0b0011.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from noisymagic.errors import UnsupportedOperationError
from noisymagic.kernels.jit import Array
from noisymagic.noise import Dephasing, Noise, ParticleLoss

_ONE_PARTICLE = (0b0001, 0b0010, 0b0100, 0b1000)


@dataclass(frozen=True, eq=False)
class GaussianSplit:
    """A magic state, (sides[0] + sides[1]) / (2 nu), where both sides are unit Gaussian states.

    Row k of `bridge` holds the coefficients of an operator L[k] over the eight Majorana operators
    (X and Y of each mode in turn, with their Jordan-Wigner strings). Up to a sign,
    L[0] L[1] L[2] L[3] turns side 0 into side 1.
    """

    sides: Array
    bridge: Array

    @property
    def overlap(self) -> float:
        """The overlap of the two sides, 2 nu^2 - 1."""
        return float(self.sides[0] @ self.sides[1])

    @property
    def nu(self) -> float:
        """The state's overlap with either side."""
        return math.sqrt((1 + self.overlap) / 2)

    @property
    def state(self) -> Array:
        return self.sides.sum(axis=0) / (2 * self.nu)


@dataclass(frozen=True, eq=False)
class FermionEnsemble:
    """With probability `magic`, one of `splits`, all equally likely. Otherwise a Fock state."""

    magic: float
    splits: tuple[GaussianSplit, ...]
    fock: dict[int, float]  # the probability of each Fock state

    @property
    def extent(self) -> float:
        """nu^-2: the factor by which each magic member multiplies the cost of sampling."""
        return min(2.0, max(1.0, 2 / (1 + self.splits[0].overlap)))

    def density_matrix(self) -> Array:
        states = np.array([split.state for split in self.splits])
        return self.magic / len(states) * states.T @ states + np.diag(_vector(self.fock))


def fermion_ensemble(noise: Noise, recipe: str = "tight") -> FermionEnsemble:
    """Return the ensemble of a `FermionMagicState` under `noise`.

    The recipe "paper" gives the ensembles of Heo, Park and Oh. In those of "tight" only the ideal
    state is magic, and its sides are the Fock states |0011> and |1100>.
    """
    if recipe not in ("tight", "paper"):
        raise ValueError(f'recipe must be "tight" or "paper", got {recipe!r}.')
    match noise:
        case ParticleLoss(p):
            return _paper_loss(p) if recipe == "paper" else _sparse_loss(p)
        case Dephasing(p):
            coherence = (1 - 2 * p) ** 4
            return (
                _paper_dephasing(coherence) if recipe == "paper" else _sparse_dephasing(coherence)
            )
    raise UnsupportedOperationError(
        f"{noise!r} does not apply to a FermionMagicState, which takes Dephasing or ParticleLoss."
    )


def _vector(entries: dict[int, float]) -> Array:
    vector = np.zeros(16)
    vector[list(entries)] = list(entries.values())
    return vector


def _ideal_split() -> GaussianSplit:
    return GaussianSplit(np.eye(16)[[0b0011, 0b1100]], np.eye(8)[[0, 2, 4, 6]])


def _sparse_loss(p: float) -> FermionEnsemble:
    fock = dict.fromkeys(_ONE_PARTICLE, p * (1 - p) / 2) | {0b0000: (1 - p) ** 2}
    return FermionEnsemble(p**2, (_ideal_split(),), fock)


def _sparse_dephasing(coherence: float) -> FermionEnsemble:
    fock = dict.fromkeys((0b0011, 0b1100), (1 - coherence) / 2)
    return FermionEnsemble(coherence, (_ideal_split(),), fock)


def _paper_loss(p: float) -> FermionEnsemble:
    """The magic members are (1 - p)|0000> ± p|ideal>. Each side holds a pair on two modes only."""
    splits = []
    for sign in (1, -1):
        angle = math.atan2(sign * math.sqrt(2) * p, 1 - p)
        empty, pair = math.cos(angle), math.sin(angle)
        sides = [_vector({0b0000: empty, filled: pair}) for filled in (0b0011, 0b1100)]
        # c0 (cos c0 + sin c2) makes the left pair, and c4 (cos c4 - sin c6) undoes the right one.
        c = np.eye(8)
        bridge = [c[0], empty * c[0] + pair * c[2], c[4], empty * c[4] - pair * c[6]]
        splits.append(GaussianSplit(np.array(sides), np.array(bridge)))
    fock = dict.fromkeys(_ONE_PARTICLE, p * (1 - p) / 2)
    return FermionEnsemble(p**2 + (1 - p) ** 2, tuple(splits), fock)


def _paper_dephasing(coherence: float) -> FermionEnsemble:
    """The members are C±|0011> + C∓|1100>. The sides add ±D(|0000> + |1111>), with D^2 = C+ C-."""
    larger = (math.sqrt(1 + coherence) + math.sqrt(1 - coherence)) / 2
    smaller = coherence / (2 * larger)
    corners = _vector(dict.fromkeys((0b0000, 0b1111), math.sqrt(coherence / 2)))
    splits = []
    for right, left in ((larger, smaller), (smaller, larger)):
        state = _vector({0b0011: right, 0b1100: left})
        sides = np.array([state + corners, state - corners]) / math.sqrt(1 + coherence)
        splits.append(GaussianSplit(sides, np.eye(8)[[0, 1, 4, 5]]))  # Z on modes 0 and 2
    return FermionEnsemble(1.0, tuple(splits), {})
