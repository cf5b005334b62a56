"""A gate under many controls, in 8 rotations a control and one scratch qubit.

Multiplying out k projectors would take 2^k rotations. Here the controls are reduced to two, by
keeping partial products in controls whose values are known wherever the product matters.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from noisymagic.program.controlled import PlacedRotation, controlled_rotation

#: Up to this many controls, multiplying out is about as short and needs no scratch qubit.
MAX_EXPANDED_CONTROLS = 4

_Condition = tuple[int, int]  # a place, and the value that it must hold


def controlled_gate(
    values: Sequence[int], letters: str, angle: float, phase: float
) -> list[PlacedRotation]:
    """Apply exp(i phase) exp(-i angle P / 2) where the controls hold `values`.

    The controls are the gate's first qubits, and P acts on those that follow. Past
    MAX_EXPANDED_CONTROLS, one more place follows: a scratch qubit that starts and ends in |0>.
    """
    targets = range(len(values), len(values) + len(letters))
    conditions, reduction = list(enumerate(values)), list[PlacedRotation]()
    if len(values) > MAX_EXPANDED_CONTROLS:
        conditions, reduction = _reduce_to_two(conditions, targets.stop)
    return [
        *reduction,
        *_rotate_if(conditions, letters, targets, angle),
        *(_rotate_if(conditions, "", (), -2 * phase) if phase else []),
        *(rotation._replace(angle=-rotation.angle) for rotation in reversed(reduction)),
    ]


def _reduce_to_two(
    conditions: list[_Condition], scratch: int
) -> tuple[list[_Condition], list[PlacedRotation]]:
    """Return two conditions that hold, after the rotations, exactly where all of these did."""
    rotations: list[PlacedRotation] = []

    def store_both(first: _Condition, second: _Condition, known: _Condition) -> _Condition:
        # This is a Toffoli gate up to phases, which its inverse takes back.
        rotations.extend(_rotate_if([first, second], "X", known[:1], math.pi))
        return known[0], 1 - known[1]

    firsts, seconds = conditions[::2], conditions[1::2]
    # A pair's product matters only if all earlier pairs hold, so the last of them can keep it.
    homes = [(scratch, 0), *seconds]
    products = [store_both(*triple) for triple in zip(firsts, seconds, homes, strict=False)]
    rest = firsts[-1] if len(conditions) % 2 else products.pop()
    for pair in range(len(products) - 1, 0, -1):
        rest = store_both(products[pair], rest, firsts[pair - 1])
    return [products[0], rest], rotations


def _rotate_if(
    conditions: list[_Condition], letters: str, targets: Sequence[int], angle: float
) -> list[PlacedRotation]:
    places = [*(place for place, _ in conditions), *targets]
    return [
        rotation._replace(places=tuple(places[place] for place in rotation.places))
        for rotation in controlled_rotation([value for _, value in conditions], letters, angle)
    ]
