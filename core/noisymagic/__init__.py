"""Sample quantum circuits whose magic states are noisy.

This is the shared core. Circuits come in through `qiskit_noisymagic` or `cirq_noisymagic`.
"""

from noisymagic.errors import (
    IdealRotationWarning,
    Interrupted,
    LoopLimitError,
    TooCostlyError,
    UnsupportedOperationError,
)
from noisymagic.noise import Dephasing, Depolarizing, NoisyState, ParticleLoss
from noisymagic.running.planning.plan import Plan

__version__ = "0.1.0"

__all__ = [
    "Dephasing",
    "Depolarizing",
    "IdealRotationWarning",
    "Interrupted",
    "LoopLimitError",
    "NoisyState",
    "ParticleLoss",
    "Plan",
    "TooCostlyError",
    "UnsupportedOperationError",
    "__version__",
]
