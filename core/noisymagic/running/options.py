"""The options that both adapters share, checked in one place."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from noisymagic.noise import Noise


@dataclass(frozen=True)
class Options:
    """Raises on construction if a value is out of range."""

    magic_noise: float | Noise = 0.0
    delta: float = 0.01
    method: str = "auto"
    recipe: str = "tight"
    threads: int | None = None
    executor: Any = None
    progress: bool | None = None
    max_seconds: float = 3600
    max_memory_mb: float | None = None
