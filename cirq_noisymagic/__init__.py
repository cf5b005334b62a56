"""Sample Cirq circuits whose magic states are noisy."""

from cirq_noisymagic.gadgets import gadgetize
from cirq_noisymagic.gates import JSON_RESOLVERS, FermionMagicState, InjectedT, MagicState
from cirq_noisymagic.results import ExpectationValue, PostselectedResult
from cirq_noisymagic.sampler import NoisyMagicSampler

__all__ = [
    "JSON_RESOLVERS",
    "ExpectationValue",
    "FermionMagicState",
    "InjectedT",
    "MagicState",
    "NoisyMagicSampler",
    "PostselectedResult",
    "gadgetize",
]
