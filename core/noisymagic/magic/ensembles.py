"""The paper's first two steps: a noisy |H> as a mixture of pure states, and draws from it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.checks import check_count
from noisymagic.magic.trajectories import Ensembles, draw_trajectory
from noisymagic.magic.truncation import chernoff_cutoff
from noisymagic.magic.unit_disc import thin
from noisymagic.noise import Dephasing, bloch_vector

# The states Ry(angle)|0> at the multiples of pi/2.
_STABILIZER_NAMES = ("0", "+", "1", "-")


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Pure states with their probabilities. Member 0 is the magic one; the others are free."""

    names: tuple[str, ...]
    states: Array  # [member, amplitude]
    probabilities: Array

    @property
    def magic_rate(self) -> float:
        """The probability of drawing the magic member."""
        return float(self.probabilities[0])

    @property
    def density_matrix(self) -> Array:
        return (self.states.T * self.probabilities) @ self.states.conj()


def dephased_ensemble(p: float) -> Ensemble:
    """Return the paper's ensemble of |H> after dephasing at any rate `p` in [0, 1].

    The members are "H" ("H'" above p = 1/2), "0", "+", "1" and "-", in that order. At most three
    have a probability above zero.
    """
    x, _, z = bloch_vector(Dephasing(p))
    mixture = thin(math.atan2(x, z), math.hypot(x, z))
    angles = np.array([math.copysign(0.25, x), 0, 0.5, 1, -0.5]) * math.pi
    return Ensemble(
        ("H" if x >= 0 else "H'", *_STABILIZER_NAMES),
        np.column_stack([np.cos(angles / 2), np.sin(angles / 2)]),
        np.array([mixture.magic, *mixture.cliffords]),
    )


def sample_trajectories(
    ensemble: Ensemble,
    t: int,
    count: int,
    delta1: float = 0.0,
    seed: int | np.random.Generator | None = None,
) -> Array:
    """Draw `count` products of `t` members, as a [count, t] array of indices into the ensemble.

    A product with more than `chernoff_cutoff(t, ensemble.magic_rate, delta1)` magic members is
    drawn again, which moves the state by a trace distance of at most `delta1` (Lemma 1).
    """
    weights = np.asarray(ensemble.probabilities, float)
    if not (weights.ndim == 1 and (weights >= 0).all() and math.isclose(weights.sum(), 1)):
        raise ValueError(f"The probabilities must be at least 0 and sum to 1, got {weights}.")
    cutoff = chernoff_cutoff(t, ensemble.magic_rate, delta1)
    cumulative = np.cumsum(weights)
    sites = Ensembles(np.tile(cumulative / cumulative[-1], (t, 1)), cutoff)
    members = np.empty((check_count("count", count), t), np.int32)
    _draw_each(sites, members, new_stream(int(np.random.default_rng(seed).integers(1 << 63))))
    return members


@kernel
def _draw_each(sites: Ensembles, members: Array, stream: Array) -> None:
    for row in range(len(members)):
        draw_trajectory(sites, members[row], stream)
