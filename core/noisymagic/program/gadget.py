"""The explicit circuit that injects one magic state."""

from __future__ import annotations

from typing import NamedTuple

from noisymagic.program.ops import eighth_turns

ANCILLA = -1

# Gates that turn a letter into Z, and gates that turn it back.
_TO_Z = {"X": ("h", "h"), "Y": ("sx", "sxdg")}
# What R_Z(k pi/4) has beyond a T gate.
_REMAINDER = {3: "s", 5: "z", 7: "sdg"}


class Step(NamedTuple):
    """A gate from `CLIFFORDS`: one of h, s, sdg, z, sx, sxdg and cx (control first)."""

    name: str
    qubits: tuple[int, ...]  # positions in the Pauli string, or ANCILLA
    conditional: bool = False  # applied only if the ancilla was measured as 1


def gadget_steps(letters: str, angle: float) -> tuple[list[Step], list[Step]]:
    """Return the Clifford steps (before, after) that inject exp(-i angle P / 2).

    `angle` is an odd multiple of pi/4, and `letters` spells P. The whole gadget is:

    1. prepare |H> = cos(pi/8)|0> + sin(pi/8)|1> on the ancilla;
    2. apply `before`, in order;
    3. measure the ancilla in the Z basis;
    4. apply `after`, in order, skipping its one conditional step (an S) if the outcome was 0.

    For either outcome this is the rotation, up to a global phase. `after` leaves the ancilla alone,
    so the next gadget may reset and reuse it. ANCILLA is -1: with the ancilla appended to the
    Pauli's qubits, a step acts on `[wires[i] for i in step.qubits]`.
    """
    eighths = eighth_turns(angle)
    support = [place for place, letter in enumerate(letters) if letter != "I"]
    if eighths is None or eighths % 2 == 0 or not support:
        raise ValueError(
            "An injection turns about a Pauli other than the identity by an odd multiple of pi/4, "
            f"got {letters!r} and {angle!r}."
        )
    pivot = support[-1]
    turned = [(place, _TO_Z[letters[place]]) for place in support if letters[place] != "Z"]
    parity = [Step("cx", (place, pivot)) for place in support[:-1]]
    before = [
        *(Step(name, (place,)) for place, (name, _) in turned),
        *parity,
        Step("sxdg", (ANCILLA,)),  # |H> becomes T|+>
        Step("cx", (pivot, ANCILLA)),
    ]
    after = [
        Step("s", (pivot,), conditional=True),
        *([Step(_REMAINDER[eighths], (pivot,))] if eighths != 1 else []),
        *parity,
        *(Step(name, (place,)) for place, (_, name) in turned),
    ]
    return before, after
