"""The kinds of noise that a magic state can suffer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noisymagic.errors import UnsupportedOperationError

Bloch = tuple[float, float, float]

_MATRIX_TOLERANCE = 1e-9
_HALF_ROOT = math.sqrt(0.5)


def check_probability(name: str, value: Any) -> float:
    """Return `value` as a float, or raise if it is not a number in [0, 1]."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number in [0, 1], got {value!r}.")
    if not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be a number in [0, 1], got {value!r}.")
    return float(value)


@dataclass(frozen=True)
class Dephasing:
    """Z with probability `p` on each qubit of a magic state: the paper's noise."""

    p: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", check_probability("The dephasing rate p", self.p))


@dataclass(frozen=True)
class Depolarizing:
    """|H> replaced by the maximally mixed state with probability `p`."""

    p: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", check_probability("The depolarizing rate p", self.p))


@dataclass(frozen=True)
class ParticleLoss:
    """Each fermion of a magic state survives with probability `transmission`."""

    transmission: float

    def __post_init__(self) -> None:
        checked = check_probability("transmission", self.transmission)
        object.__setattr__(self, "transmission", checked)


@dataclass(frozen=True, init=False)
class NoisyState:
    """Any one-qubit density matrix in the place of |H> = cos(pi/8)|0> + sin(pi/8)|1>."""

    density_matrix: tuple[tuple[complex, ...], ...]

    def __init__(self, density_matrix: ArrayLike) -> None:
        matrix = np.array(density_matrix, dtype=complex)
        fault = _density_matrix_fault(matrix)
        if fault:
            raise ValueError(
                "density_matrix must be a 2x2 Hermitian matrix with trace 1 and no negative "
                f"eigenvalue, but {matrix.tolist()} {fault}."
            )
        object.__setattr__(self, "density_matrix", tuple(map(tuple, matrix.tolist())))


def _density_matrix_fault(matrix: np.ndarray) -> str | None:
    if matrix.shape != (2, 2):
        return f"has shape {matrix.shape}"
    if not np.isfinite(matrix).all():
        return "is not finite"
    if np.abs(matrix - matrix.conj().T).max() > _MATRIX_TOLERANCE:
        return "is not Hermitian"
    if abs(matrix.trace() - 1) > _MATRIX_TOLERANCE:
        return f"has trace {matrix.trace().real:g}"
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -_MATRIX_TOLERANCE:
        return f"has the eigenvalue {lowest:g}"
    return None


Noise = Dephasing | Depolarizing | ParticleLoss | NoisyState


def as_noise(value: Any, name: str = "magic_noise") -> Noise:
    """Return `value` as a noise object. A plain number is a dephasing rate."""
    if isinstance(value, Noise):
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(
            f"{name} must be a number in [0, 1], or a Dephasing, Depolarizing, ParticleLoss or "
            f"NoisyState, got {value!r}."
        )
    return Dephasing(check_probability(name, value))


def bloch_vector(noise: Noise) -> Bloch:
    """Return (x, y, z) of the noisy |H>."""
    match noise:
        case Dephasing(p):
            return (1 - 2 * p) * _HALF_ROOT, 0.0, _HALF_ROOT
        case Depolarizing(p):
            return (1 - p) * _HALF_ROOT, 0.0, (1 - p) * _HALF_ROOT
        case NoisyState(((top, _), (lower, bottom))):
            return 2 * lower.real, 2 * lower.imag, (top - bottom).real
    raise UnsupportedOperationError(
        f"{noise!r} applies to a FermionMagicState only. A T gate or MagicState takes a number, "
        "Dephasing, Depolarizing or NoisyState."
    )


def flip_probability(noise: Noise) -> float:
    """Return q = 1 - <H|rho|H>. A gadget fed rho is the ideal R_P, then P with probability q."""
    if isinstance(noise, Dephasing | Depolarizing):
        return noise.p / 2
    x, _, z = bloch_vector(noise)
    return min(1.0, max(0.0, (1 - (x + z) * _HALF_ROOT) / 2))


def is_noiseless(noise: Noise) -> bool:
    if isinstance(noise, ParticleLoss):
        return noise.transmission == 1
    return flip_probability(noise) < 1e-15
