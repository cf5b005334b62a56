"""Stim's Clifford gates as Pauli rotations by quarter turns, derived from their tableaus.

A Pauli is a number here, with two bits a qubit as in `LETTERS`. Up to signs, a quarter turn about
P multiplies by P whatever anticommutes with it.
"""

from __future__ import annotations

import functools
import itertools

import stim

from noisymagic.program.ops import LETTERS

Turns = tuple[tuple[str, int], ...]

_X_PARTS = 0b0101


@functools.cache
def quarter_turns(name: str) -> Turns:
    """Spell a gate on one or two qubits as the core's `CLIFFORDS` does, in few rotations."""
    tableau = stim.gate_data(name).tableau
    width = len(tableau)
    axes = [_letters(axis, width) for axis in _shortest_axes(tableau)]
    spellings = []
    for directions in itertools.product((1, 3), repeat=len(axes)):
        turns = tuple(zip(axes, directions, strict=True))
        rest = str(_tableau(turns, width).inverse().then(tableau).to_pauli_string())[1:]
        spellings.append((*turns, (rest.replace("_", "I"), 2)) if rest.strip("_") else turns)
    return min(spellings, key=len)


def _shortest_axes(tableau: stim.Tableau) -> tuple[int, ...]:
    """Search breadth first for quarter turns that give the tableau up to signs."""
    outputs = (tableau.x_output, tableau.z_output)
    goal = tuple(_number(output(qubit)) for qubit in range(len(tableau)) for output in outputs)
    start = tuple(1 << place for place in range(len(goal)))
    axes = {0}  # Only the products of what the gate multiplies Paulis by are of use.
    for before, after in zip(start, goal, strict=True):
        axes |= {axis ^ before ^ after for axis in axes}
    paths: dict[tuple[int, ...], tuple[int, ...]] = {start: ()}
    queue = [start]
    for images in queue:
        if goal in paths:
            break
        for axis in sorted(axes):
            clashing = (axis & _X_PARTS) << 1 | axis >> 1 & _X_PARTS
            turned = tuple(each ^ axis * ((each & clashing).bit_count() & 1) for each in images)
            if turned not in paths:
                paths[turned] = (*paths[images], axis)
                queue.append(turned)
    return paths[goal]


def _tableau(turns: Turns, width: int) -> stim.Tableau:
    lines = [f"I {width - 1}"]
    for letters, direction in turns:
        factors = (f"{letter}{qubit}" for qubit, letter in enumerate(letters) if letter != "I")
        lines.append(f"{'SPP' if direction == 1 else 'SPP_DAG'} {'*'.join(factors)}")
    return stim.Circuit("\n".join(lines)).to_tableau()


def _number(pauli: stim.PauliString) -> int:
    return sum(LETTERS["IXYZ"[pauli[qubit]]] << 2 * qubit for qubit in range(len(pauli)))


def _letters(number: int, width: int) -> str:
    return "".join("IXZY"[number >> 2 * qubit & 3] for qubit in range(width))
