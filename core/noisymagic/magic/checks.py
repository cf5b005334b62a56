"""Checks of the numbers that the paper's formulas take."""

from __future__ import annotations

from numbers import Integral
from typing import Any

from noisymagic.noise import check_probability


def check_count(name: str, value: Any) -> int:
    """Return `value` as an int, or raise if it is not a whole number of at least 0."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number of at least 0, got {value!r}.")
    if int(value) < 0:
        raise ValueError(f"{name} must be a whole number of at least 0, got {value!r}.")
    return int(value)


def check_nu(nu: Any) -> float:
    """Return the overlap of a magic state with either of its two sides, or raise."""
    if check_probability("nu", nu) == 0:
        raise ValueError(f"nu must be a number in (0, 1], got {nu!r}.")
    return float(nu)
