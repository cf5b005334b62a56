"""Sample quantum circuits whose magic states are noisy.

This is the shared core. Circuits come in through `qiskit_noisymagic`, `cirq_noisymagic` or
`stim_noisymagic`.
"""

from noisymagic.errors import (
    IdealRotationWarning,
    Interrupted,
    LoopLimitError,
    OverrunWarning,
    TooCostlyError,
    UnsupportedOperationError,
)
from noisymagic.noise import Dephasing, Depolarizing, NoisyState, ParticleLoss
from noisymagic.running.planning.plan import Plan
from noisymagic.running.rates.result import ErrorRate
from noisymagic.tally import Tally

__version__ = "0.2.0"

__all__ = [
    "Dephasing",
    "Depolarizing",
    "ErrorRate",
    "IdealRotationWarning",
    "Interrupted",
    "LoopLimitError",
    "NoisyState",
    "OverrunWarning",
    "ParticleLoss",
    "Plan",
    "Tally",
    "TooCostlyError",
    "UnsupportedOperationError",
    "__version__",
]
