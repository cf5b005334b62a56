"""Sample Stim circuits with T gates, whose magic states are noisy."""

from __future__ import annotations

import importlib.util
from typing import TYPE_CHECKING, Any

from stim_noisymagic.circuit import Circuit

if TYPE_CHECKING:
    from stim_noisymagic.sinter_sampler import SinterSampler

_HAS_SINTER = importlib.util.find_spec("sinter") is not None

__all__ = ["Circuit"]
if _HAS_SINTER:
    __all__ += ["SinterSampler"]


def __getattr__(name: str) -> Any:
    """sinter is optional and slow to import, so only those who use it load it."""
    if name != "SinterSampler":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if not _HAS_SINTER:
        raise ImportError("SinterSampler needs sinter: pip install 'noisymagic[sinter]'.")
    from stim_noisymagic.sinter_sampler import SinterSampler

    return SinterSampler
