"""Qiskit's standard gates as Pauli rotations, up to a global phase."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.cliffords import CLIFFORDS
from noisymagic.program.controlled import controlled_rotation, joint_phase, placed
from noisymagic.program.ops import eighth_turns

#: A `PlacedRotation`, or a plain tuple like it, which is quicker to make.
Rotation = tuple[str, Sequence[int], float]


def standard_rotations(name: str, params: Sequence[Any]) -> Sequence[Rotation] | None:
    """Return the rotations in the order in which they act, or None if there is no rule."""
    if name in _FIXED:
        return _FIXED[name]
    return _RULES[name](*real_numbers(params)) if name in _RULES else None


def is_injection(rotation: Rotation) -> bool:
    return (eighth_turns(rotation[2]) or 0) % 2 == 1


def real_numbers(params: Sequence[Any]) -> list[float]:
    try:
        numbers = [float(param) for param in params]
    except TypeError:
        raise UnsupportedOperationError(
            f"Its parameters must be bound to real numbers, got {[str(p) for p in params]}."
        ) from None
    if not all(map(math.isfinite, numbers)):
        raise UnsupportedOperationError(f"Its parameters must be finite, got {numbers}.")
    return numbers


def _about(letters: str) -> Callable[[float], list[Rotation]]:
    places = tuple(range(len(letters)))
    return lambda angle: [(letters, places, angle)]


def _euler(theta: float, phi: float, lam: float) -> list[Rotation]:
    # At the poles the outer rotations share an axis; apart, they could look like magic.
    eighths = eighth_turns(theta)
    if eighths == 0:
        return [("Z", (0,), phi + lam)]
    if eighths == 4:
        return [("Y", (0,), theta), ("Z", (0,), phi - lam)]
    return [("Z", (0,), lam), ("Y", (0,), theta), ("Z", (0,), phi)]


def _exchange(xx: float, yy: float, place: int, beta: float) -> list[Rotation]:
    middle: list[Rotation] = [("XX", (0, 1), xx), ("YY", (0, 1), yy)]
    if eighth_turns(2 * xx) == 0:  # The gate is diagonal, so the phases cancel.
        return middle
    return [("Z", (place,), beta), *middle, ("Z", (place,), -beta)]


_RULES: dict[str, Callable[..., Sequence[Rotation]]] = {
    "global_phase": lambda phase: [],
    **{name: _about("Z") for name in ("p", "u1")},
    **{name: _about(name[1:].upper()) for name in ("rx", "ry", "rz", "rxx", "ryy", "rzz", "rzx")},
    **{
        name: functools.partial(controlled_rotation, [1], name[2].upper())
        for name in ("crx", "cry", "crz")
    },
    **{name: functools.partial(joint_phase, "ZZ") for name in ("cp", "cu1")},
    "u": _euler,
    "u3": _euler,
    "u2": functools.partial(_euler, math.pi / 2),
    "r": lambda theta, phi: _euler(theta, phi - math.pi / 2, math.pi / 2 - phi),
    "xx_plus_yy": lambda theta, beta: _exchange(theta / 2, theta / 2, 0, beta),
    "xx_minus_yy": lambda theta, beta: _exchange(theta / 2, -theta / 2, 1, -beta),
}

_FIXED: dict[str, Sequence[Rotation]] = {
    **{
        name: [
            placed(letters, range(len(letters)), quarters * math.pi / 2)
            for letters, quarters in turns
        ]
        for name, turns in CLIFFORDS.items()
    },
    "t": joint_phase("Z", math.pi / 4),
    "tdg": joint_phase("Z", -math.pi / 4),
    "cs": joint_phase("ZZ", math.pi / 2),
    "csdg": joint_phase("ZZ", -math.pi / 2),
    "csx": joint_phase("ZX", math.pi / 2),
    "ccx": joint_phase("ZZX", math.pi),
    "ccz": joint_phase("ZZZ", math.pi),
    "mcx": joint_phase("ZZZX", math.pi),  # Only with three controls is it a standard gate.
    "c3sx": joint_phase("ZZZX", math.pi / 2),
}
