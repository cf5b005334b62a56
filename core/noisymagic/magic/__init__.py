"""The paper's three steps (Heo, Park and Oh, arXiv:2601.10111), each usable by itself.

1. Write the noisy state as an ensemble with as little magic as possible: `dephased_ensemble`
   for qubits, `fermion_ensemble` for fermions.
2. Draw products of its members, without those that hold too much magic: `sample_trajectories`.
3. Replace the magic that is left by a sum of few terms: `find_subspace`.
"""

from noisymagic.magic.ensembles import Ensemble, dephased_ensemble, sample_trajectories
from noisymagic.magic.fermionic import FermionEnsemble, GaussianSplit, fermion_ensemble
from noisymagic.magic.subspace import Subspace, find_subspace, subspace_fidelity
from noisymagic.magic.truncation import chernoff_cutoff, magic_count_distribution

__all__ = [
    "Ensemble",
    "FermionEnsemble",
    "GaussianSplit",
    "Subspace",
    "chernoff_cutoff",
    "dephased_ensemble",
    "fermion_ensemble",
    "find_subspace",
    "magic_count_distribution",
    "sample_trajectories",
    "subspace_fidelity",
]
