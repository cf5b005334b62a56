"""The named Clifford gates, each as Pauli rotations by quarter turns, up to a global phase."""

from noisymagic.program.ops import LETTERS

# Letter i acts on the gate's qubit i. Rotations apply from left to right.
CLIFFORDS: dict[str, tuple[tuple[str, int], ...]] = {
    "id": (),
    "x": (("X", 2),),
    "y": (("Y", 2),),
    "z": (("Z", 2),),
    "h": (("Z", 2), ("Y", 1)),
    "s": (("Z", 1),),
    "sdg": (("Z", 3),),
    "sx": (("X", 1),),
    "sxdg": (("X", 3),),
    "cx": (("ZI", 1), ("IX", 1), ("ZX", 3)),
    "cy": (("ZI", 1), ("IY", 1), ("ZY", 3)),
    "cz": (("ZI", 1), ("IZ", 1), ("ZZ", 3)),
    "swap": (("XX", 1), ("YY", 1), ("ZZ", 1)),
    "iswap": (("XX", 3), ("YY", 3)),
}


def turn_code(letters: str, quarter_turns: int) -> int:
    """Return the last field of a CLIFFORD operation, for a Pauli on one or two qubits."""
    return LETTERS[letters[0]] | LETTERS[letters[1:] or "I"] << 2 | quarter_turns << 4


TURN_CODES = {name: tuple(turn_code(*turn) for turn in turns) for name, turns in CLIFFORDS.items()}
