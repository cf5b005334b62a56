"""The options that the adapters share, checked in one place."""

from __future__ import annotations

import secrets
import sys
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from noisymagic.noise import Noise, as_noise
from noisymagic.program.limits import MAX_SHOTS, check_limit

METHODS = ("auto", "exact", "low_rank")
RECIPES = ("tight", "paper")

MAX_TALLY_SHOTS = 10**15

_SEED_BITS = 63
_NUMPY_SEEDS = (
    np.random.Generator,
    np.random.RandomState,
    np.random.BitGenerator,
    np.random.SeedSequence,
)


@dataclass(frozen=True)
class Options:
    """Raises on construction if a value is out of range.

    An executor belongs to its process, so a pickled copy has none and samples on threads.
    """

    magic_noise: float | Noise = 0.0
    delta: float = 0.01
    method: str = "auto"
    recipe: str = "tight"
    threads: int | None = None
    executor: Any = None
    progress: bool | None = None
    max_seconds: float = 3600
    max_memory_mb: float | None = None

    def __post_init__(self) -> None:
        as_noise(self.magic_noise)
        self._check_number("delta", "a number in [0, 1)", lambda delta: 0 <= delta < 1)
        if isinstance(self.method, str) and self.method == "automatic":  # Aer's word for it
            object.__setattr__(self, "method", "auto")
        _check_choice("method", self.method, METHODS)
        _check_choice("recipe", self.recipe, RECIPES)
        if self.threads is not None:
            threads = _check_integer("threads", self.threads, 1, "a positive integer or None")
            object.__setattr__(self, "threads", threads)
        _check_executor(self.executor)
        if not isinstance(self.progress, bool | np.bool_ | None):
            raise TypeError(f"progress must be True, False or None, got {self.progress!r}.")
        self._check_number("max_seconds", "a positive number (inf for no limit)", lambda s: s > 0)
        if self.max_memory_mb is not None:
            self._check_number("max_memory_mb", "a positive number or None", lambda mb: mb > 0)

    @property
    def noise(self) -> Noise:
        return as_noise(self.magic_noise)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"executor": None}

    def __copy__(self) -> Options:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Options:
        return self

    def _check_number(self, name: str, accepted: str, holds: Callable[[float], bool]) -> None:
        value = getattr(self, name)
        message = f"{name} must be {accepted}, got {value!r}."
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(message)
        if not holds(float(value)):
            raise ValueError(message)
        object.__setattr__(self, name, float(value))


def check_shots(shots: Any, name: str = "shots", limit: int = MAX_SHOTS) -> int:
    """Return `shots`, which may be a float such as 1e4, as an int between 0 and the limit."""
    if isinstance(shots, float | np.floating) and shots >= 0 and float(shots).is_integer():
        shots = int(shots)
    count = _check_integer(name, shots, 0, "a non-negative integer")
    check_limit(name, count, limit)
    return count


def check_tally_shots(shots: Any, name: str = "shots") -> int:
    return check_shots(shots, name, MAX_TALLY_SHOTS)


def check_seed(seed: Any) -> None:
    """Raise unless `resolve_seed` takes it. A generator is left as it is."""
    if seed is not None and not isinstance(seed, _NUMPY_SEEDS):
        _check_integer("A seed", seed, 0, "a non-negative integer, a NumPy generator or None")


def resolve_seed(seed: Any) -> int:
    """Return a seed in [0, 2^63): fresh for None, and a hash of any integer that is larger.

    A NumPy generator gives its next bits, and so moves on.
    """
    check_seed(seed)
    if seed is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(seed, _NUMPY_SEEDS):
        random = seed if isinstance(seed, np.random.RandomState) else np.random.default_rng(seed)
        return int.from_bytes(random.bytes(8)) >> 1
    value = int(seed)
    if value >> _SEED_BITS:
        return int(np.random.SeedSequence(value).generate_state(1, np.uint64)[0]) >> 1
    return value


def is_dask_client(executor: Any) -> bool:
    # Whoever holds a client has imported Dask already, and nobody else should pay for it.
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def _check_integer(name: str, value: Any, least: int, accepted: str) -> int:
    message = f"{name} must be {accepted}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(message)
    if int(value) < least:
        raise ValueError(message)
    return int(value)


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")


def _check_executor(executor: Any) -> None:
    if executor is None or isinstance(executor, Executor):
        return
    if not is_dask_client(executor):
        raise TypeError(
            "executor must be a concurrent.futures.Executor, a dask.distributed.Client or None, "
            f"got {executor!r}."
        )
    if executor.asynchronous:
        raise ValueError(f"executor must be a Client with asynchronous=False, got {executor!r}.")
