"""The paper's three cases, each reduced to a magic rate and an extent.

In "qubit" and "fermion_dephasing", p is the dephasing rate. In "fermion_loss" it is the
transmission, so a smaller p is more noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from noisymagic.noise import check_probability

_QUBIT_THRESHOLD = 1 - math.sqrt(0.5)  # (1 - tan(pi/8)) / 2
_QUBIT_EXTENT = math.cos(math.pi / 8) ** -2


class Magic(NamedTuple):
    """The magic in an ensemble of one noisy state."""

    rate: float  # the probability of drawing a magic member
    extent: float  # nu^-2 of that member


@dataclass(frozen=True)
class Case:
    noiseless: float  # the p of no noise
    threshold: float  # the p at which the last magic goes
    paper: Callable[[float], Magic]
    tight: Callable[[float], Magic]


def _qubit(p: float) -> Magic:
    return Magic(max(0.0, 1 - min(p, 1 - p) / _QUBIT_THRESHOLD), _QUBIT_EXTENT)


def _paper_loss(p: float) -> Magic:
    rate = p**2 + (1 - p) ** 2
    return Magic(min(1.0, rate), 1 + p**2 / rate)


_CASES = {
    "qubit": Case(0.0, _QUBIT_THRESHOLD, _qubit, _qubit),
    "fermion_loss": Case(1.0, 0.0, _paper_loss, lambda p: Magic(p**2, 2.0)),
    "fermion_dephasing": Case(
        0.0, 0.5, lambda p: Magic(1.0, 1 + (1 - 2 * p) ** 4), lambda p: Magic((1 - 2 * p) ** 4, 2.0)
    ),
}
CASES = tuple(_CASES)


def find_case(case: str) -> Case:
    if case not in CASES:
        raise ValueError(f"case must be one of {', '.join(map(repr, CASES))}, got {case!r}.")
    return _CASES[case]


def magic_at(case: str, p: float, recipe: str = "paper") -> Magic:
    found, p = find_case(case), check_probability("p", p)
    if recipe not in ("paper", "tight"):
        raise ValueError(f"recipe must be 'paper' or 'tight', got {recipe!r}.")
    return found.paper(p) if recipe == "paper" else found.tight(p)
