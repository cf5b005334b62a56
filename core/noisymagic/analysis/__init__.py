"""What noise saves: the paper's cost formulas, their inverses, and its figures.

A `case` is "qubit", "fermion_loss" or "fermion_dephasing". There are `t` noisy magic states, and
`p` is their dephasing rate, or for "fermion_loss" their transmission.
"""

from noisymagic.analysis.cases import CASES
from noisymagic.analysis.costs import (
    cutoff,
    log2_storable,
    log2_tight_rank,
    log2_worst_rank,
    m0,
    threshold,
    total_error,
)
from noisymagic.analysis.figures import rank_figure, region_figure
from noisymagic.analysis.inverse import least_noise, most_states

__all__ = [
    "CASES",
    "cutoff",
    "least_noise",
    "log2_storable",
    "log2_tight_rank",
    "log2_worst_rank",
    "m0",
    "most_states",
    "rank_figure",
    "region_figure",
    "threshold",
    "total_error",
]
