"""The paper's worst-case rank for a circuit, to stand beside ours in the plan."""

from __future__ import annotations

import math

import numpy as np

from noisymagic.analysis.costs import log2_worst_rank
from noisymagic.noise import Dephasing, Noise, ParticleLoss, bloch_vector
from noisymagic.program.ops import Program


def paper_log2_rank(program: Program, noise: Noise, delta: float) -> float | None:
    """Return None unless every magic state suffers one and the same of the paper's noises."""
    if not program.t_count:
        return None
    match list(set(program.fermion_noises)):
        case [ParticleLoss(transmission)]:
            return float(log2_worst_rank("fermion_loss", program.t_count, transmission, delta))
        case [Dephasing(p)]:
            return float(log2_worst_rank("fermion_dephasing", program.t_count, p, delta))
        case [] if isinstance(noise, Dephasing) and _all_dephased(program, noise):
            return float(log2_worst_rank("qubit", program.t_count, noise.p, delta))
    return None


def _all_dephased(program: Program, noise: Dephasing) -> bool:
    """Return whether no magic state has a noise of its own in the place of the run's."""
    radii = program.site_radii
    of_gate, of_state = 1 - noise.p, math.hypot(*bloch_vector(noise))
    matching = (np.abs(radii - of_gate) < 1e-12) | (np.abs(radii - of_state) < 1e-12)
    return bool(matching.all() if noise.p == 0 else matching.sum() >= program.t_count)
