"""Qiskit's standard gates as Pauli rotations, up to a global phase."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.cliffords import CLIFFORDS
from noisymagic.program.ops import eighth_turns

#: exp(-i angle P / 2) as (letters, places, angle). Letter i acts on the gate's qubit places[i].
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


def without_identities(letters: str, places: Sequence[int], angle: float) -> Rotation:
    kept = [place for place, letter in zip(places, letters, strict=True) if letter != "I"]
    return letters.replace("I", ""), kept, angle


def _about(letters: str) -> Callable[[float], list[Rotation]]:
    places = tuple(range(len(letters)))
    return lambda angle: [(letters, places, angle)]


def _controlled(letter: str) -> Callable[[float], list[Rotation]]:
    return lambda angle: [(letter, (1,), angle / 2), ("Z" + letter, (0, 1), -angle / 2)]


def _joint_phase(letters: str, phase: float) -> list[Rotation]:
    """Multiply by exp(i phase) where every letter has the eigenvalue -1."""
    width = len(letters)
    return [
        (
            "".join(letters[place] for place in places),
            places,
            -((-1) ** size) * phase * 2 / 2**width,
        )
        for size in range(1, width + 1)
        for places in combinations(range(width), size)
    ]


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


_RULES: dict[str, Callable[..., list[Rotation]]] = {
    "global_phase": lambda phase: [],
    **{name: _about("Z") for name in ("p", "u1")},
    **{name: _about(name[1:].upper()) for name in ("rx", "ry", "rz", "rxx", "ryy", "rzz", "rzx")},
    **{name: _controlled(name[2].upper()) for name in ("crx", "cry", "crz")},
    **{name: functools.partial(_joint_phase, "ZZ") for name in ("cp", "cu1")},
    "u": _euler,
    "u3": _euler,
    "u2": functools.partial(_euler, math.pi / 2),
    "r": lambda theta, phi: _euler(theta, phi - math.pi / 2, math.pi / 2 - phi),
    "xx_plus_yy": lambda theta, beta: _exchange(theta / 2, theta / 2, 0, beta),
    "xx_minus_yy": lambda theta, beta: _exchange(theta / 2, -theta / 2, 1, -beta),
}

_FIXED: dict[str, list[Rotation]] = {
    **{
        name: [
            without_identities(letters, range(len(letters)), quarters * math.pi / 2)
            for letters, quarters in turns
        ]
        for name, turns in CLIFFORDS.items()
    },
    "t": _joint_phase("Z", math.pi / 4),
    "tdg": _joint_phase("Z", -math.pi / 4),
    "cs": _joint_phase("ZZ", math.pi / 2),
    "csdg": _joint_phase("ZZ", -math.pi / 2),
    "csx": _joint_phase("ZX", math.pi / 2),
    "ccx": _joint_phase("ZZX", math.pi),
    "ccz": _joint_phase("ZZZ", math.pi),
    "c3sx": _joint_phase("ZZZX", math.pi / 2),
}
