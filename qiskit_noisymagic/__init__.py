"""Run Qiskit circuits whose T gates consume noisy magic states."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qiskit_noisymagic.backend import NoisyMagicBackend
    from qiskit_noisymagic.estimator import EstimatorV2
    from qiskit_noisymagic.gadgets import gadgetize
    from qiskit_noisymagic.instructions import FermionMagicState, InjectedT, MagicState
    from qiskit_noisymagic.sampler import SamplerV2

__all__ = [
    "EstimatorV2",
    "FermionMagicState",
    "InjectedT",
    "MagicState",
    "NoisyMagicBackend",
    "SamplerV2",
    "gadgetize",
]

# Names load on first use: `noisymagic --help` and every Qiskit transpile import this package.
_MODULES = {
    "EstimatorV2": "estimator",
    "FermionMagicState": "instructions",
    "InjectedT": "instructions",
    "MagicState": "instructions",
    "NoisyMagicBackend": "backend",
    "SamplerV2": "sampler",
    "gadgetize": "gadgets",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
