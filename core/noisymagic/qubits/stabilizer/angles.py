"""Telling Clifford angles from the rest, inside kernels."""

from __future__ import annotations

import math

from noisymagic.kernels.jit import inlined
from noisymagic.program.ops import ANGLE_TOLERANCE

MAGIC = -1


@inlined
def quarter_turns(angle: float) -> int:
    """Return k in 0..3 if `angle` is k pi/2 modulo 2 pi, else MAGIC."""
    nearest = math.floor(angle * (2 / math.pi) + 0.5)
    return nearest & 3 if abs(angle - nearest * (math.pi / 2)) <= ANGLE_TOLERANCE else MAGIC


@inlined
def add_angles(first: float, second: float) -> float:
    """Add modulo 2 pi. A multiple of pi/4 stays one, so that rounding never builds up."""
    angle = first + second
    eighths = math.floor(angle * (4 / math.pi) + 0.5)
    if abs(angle - eighths * (math.pi / 4)) <= 1e-14:
        return (eighths & 7) * (math.pi / 4)
    return angle - (eighths >> 3) * (2 * math.pi)
