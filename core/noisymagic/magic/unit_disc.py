"""Ensembles of rotation angles with a given mean of exp(i angle).

Such a mean is a point of the unit disc. For a state Ry(angle)|0> it is the Bloch vector z + ix,
and for a gate R_P(angle) it fixes the channel. The multiples of pi/2 are free of magic.
"""

from __future__ import annotations

import math
from typing import NamedTuple

_QUARTER = math.pi / 2
_ROUNDING = 1e-14


class PlaneEnsemble(NamedTuple):
    magic_angle: float
    magic: float  # the probability of `magic_angle`
    cliffords: tuple[float, ...]  # the probabilities of 0, pi/2, pi and 3 pi/2


def thin(angle: float, radius: float) -> PlaneEnsemble:
    """Write radius * exp(i angle) as a mixture with as little magic as possible.

    The magic member is an odd multiple of pi/4 where that suffices, as in the paper's tables.
    """
    z, x = radius * math.cos(angle), radius * math.sin(angle)
    along, across = abs(z), abs(x)
    excess = along + across - 1
    if excess <= _ROUNDING:
        spare = max(0.0, -excess) / 2
        weights = [max(z, 0.0) + spare, max(x, 0.0), max(-z, 0.0) + spare, max(-x, 0.0)]
        return PlaneEnsemble(math.pi / 4, 0.0, tuple(weights))
    tilt = math.pi / 4
    if min(along, across) + _ROUNDING < excess / (2 - math.sqrt(2)):  # beyond |H>'s reach
        tilt = math.atan2(across, along)
    magic = excess / (math.cos(tilt) + math.sin(tilt) - 1)
    weights = [0.0] * 4
    if abs(radius) >= 1 - _ROUNDING:
        magic = 1.0
    else:
        weights[0 if z > 0 else 2] = max(0.0, along - magic * math.cos(tilt))
        weights[1 if x > 0 else 3] = max(0.0, across - magic * math.sin(tilt))
    magic_angle = math.atan2(math.copysign(math.sin(tilt), x), math.copysign(math.cos(tilt), z))
    return PlaneEnsemble(magic_angle % math.tau, min(1.0, magic), tuple(weights))


def split(angle: float) -> tuple[int, float, float]:
    """Return (k, a, b) with R(angle) = a R(k pi/2) + b R((k + 1) pi/2), up to a sign.

    The weights a and b are not negative, and (a + b)^2 is the rotation's extent.
    """
    quarters, rest = divmod(angle, _QUARTER)
    half_sine = math.sin(rest / 2)
    return int(quarters) % 4, max(0.0, math.cos(rest / 2) - half_sine), math.sqrt(2) * half_sine
