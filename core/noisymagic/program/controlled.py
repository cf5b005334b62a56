"""Controlled gates as commuting Pauli rotations, which is what their T counts are defined by.

A control is a projector (1 ± Z) / 2. Multiplying k of them out gives 2^k rotations.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple


class PlacedRotation(NamedTuple):
    """exp(-i angle P / 2), where letter i of P, never I, acts on the gate's qubit `places[i]`."""

    letters: str
    places: tuple[int, ...]
    angle: float


def placed(letters: str, places: Sequence[int], angle: float) -> PlacedRotation:
    """Return the rotation without its identity letters."""
    kept = tuple(place for place, letter in zip(places, letters, strict=True) if letter != "I")
    return PlacedRotation(letters.replace("I", ""), kept, angle)


def joint_phase(letters: str, phase: float) -> list[PlacedRotation]:
    """Multiply by exp(i phase) where every letter has the eigenvalue -1, up to a global phase.

    A Toffoli gate is ("ZZX", pi), and a T gate is ("Z", pi / 4).
    """
    return [
        PlacedRotation("".join(letters[place] for place in places), places, -2 * phase * weight)
        for places, weight in _projector([1] * len(letters))
        if places
    ]


def controlled_rotation(values: Sequence[int], letters: str, angle: float) -> list[PlacedRotation]:
    """Apply exp(-i angle P / 2) where the controls hold `values`, up to a global phase.

    The controls are the gate's first qubits, and P acts on those that follow. If it is the
    identity, or has no letters, this is the phase exp(-i angle / 2) under the controls.
    """
    target = placed(letters, range(len(values), len(values) + len(letters)), angle)
    return [
        PlacedRotation("Z" * len(places) + target.letters, places + target.places, angle * weight)
        for places, weight in _projector(values)
        if places or target.places
    ]


def _projector(values: Sequence[int]) -> Iterator[tuple[tuple[int, ...], float]]:
    """Yield the Z strings of the projector onto these bits, shortest first, with their weights."""
    for size in range(len(values) + 1):
        for places in combinations(range(len(values)), size):
            yield places, (-1) ** sum(values[place] for place in places) / 2 ** len(values)
