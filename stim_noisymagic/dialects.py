"""What Clifft, Tsim and SymFT add to Stim's language, and the tags that say it in plain Stim."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from noisymagic.errors import UnsupportedOperationError
from stim_noisymagic.instructions import Instruction, is_bit, lookback


class Gate(NamedTuple):
    carrier: str  # the Stim gate whose tag can stand for it, and which takes the same targets
    arguments: tuple[int, ...] = (0,)  # how many it may have
    width: int = 1


GATES = {
    "T": Gate("S"),
    "T_DAG": Gate("S_DAG"),
    "TPP": Gate("SPP"),
    "TPP_DAG": Gate("SPP_DAG"),
    "R_X": Gate("I", (1,)),
    "R_Y": Gate("I", (1,)),
    "R_Z": Gate("I", (1,)),
    "U3": Gate("I", (3,)),
    "R_PAULI": Gate("SPP", (1,)),
    "DEPOLARIZE3": Gate("I_ERROR", (1,), 3),
    "PAULI_CHANNEL_3": Gate("I_ERROR", (63,), 3),
    "READOUT_NOISE": Gate("I_ERROR", (1, 2)),  # Its tag has the target k for rec[-k].
}
#: Gates that `expand` writes with those above.
COMPOSITES = {
    "U": Gate("I", (3,)),
    "R_XX": Gate("I", (1,), 2),
    "R_YY": Gate("I", (1,), 2),
    "R_ZZ": Gate("I", (1,), 2),
    "CS": Gate("I", width=2),
    "CS_DAG": Gate("I", width=2),
    "CH": Gate("I", width=2),
    "CCZ": Gate("I", width=3),
    "CCX": Gate("I", width=3),
}
NOISE = frozenset(name for name, gate in GATES.items() if gate.carrier == "I_ERROR")
T_GATES = {"S": "T", "S_DAG": "T_DAG", "SPP": "TPP", "SPP_DAG": "TPP_DAG"}  # by carrier

_OUTSIDE_QUBITS = "it takes a qubit out of its two levels"
REFUSED = {
    "LEAKAGE": _OUTSIDE_QUBITS,
    "LEVEL_TRANSITION": _OUTSIDE_QUBITS,
    "LOSS": _OUTSIDE_QUBITS,
    "CORRELATED_LOSS": _OUTSIDE_QUBITS,
    "EXP_VAL": "a shot holds only bits; measure the product with MPP instead",
}

# {0}, {1} and {2} are the gate's qubits. The phase polynomials are 2ab = a + b - (a ^ b) and
# 4abc = a + b + c - (a ^ b) - (a ^ c) - (b ^ c) + (a ^ b ^ c), in eighths of a turn.
_DEFINITIONS = {
    "CS": ("TPP Z{0} Z{1}", "TPP_DAG Z{0}*Z{1}"),
    "CS_DAG": ("TPP_DAG Z{0} Z{1}", "TPP Z{0}*Z{1}"),
    "CH": ("TPP_DAG Y{1}", "CZ {0} {1}", "TPP Y{1}"),
    "CCZ": ("TPP Z{0} Z{1} Z{2} Z{0}*Z{1}*Z{2}", "TPP_DAG Z{0}*Z{1} Z{0}*Z{2} Z{1}*Z{2}"),
    "CCX": ("TPP Z{0} Z{1} X{2} Z{0}*Z{1}*X{2}", "TPP_DAG Z{0}*Z{1} Z{0}*X{2} Z{1}*X{2}"),
}
_ANGLE_NAMES = ("theta", "phi", "lambda")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PLAIN = re.compile(rf"\s*{_NUMBER}\s*")
_NAMED = re.compile(rf"\s*(\w+)\s*=\s*({_NUMBER})\s*\*\s*pi\s*")
_TAG = re.compile(r"\s*(\w*)\s*(\(?)(.*?)(\)?)\s*")
_SUM_TOLERANCE = 1e-7  # as in Stim


def refuse_if_unsupported(name: str) -> None:
    if name in REFUSED:
        raise UnsupportedOperationError(f"{name} is not supported: {REFUSED[name]}.")


def read_arguments(name: str, text: str | None) -> tuple[float, ...]:
    """Read what stands between a gate's parentheses: numbers, or all of theta=0.3*pi and so on."""
    counts = (GATES.get(name) or COMPOSITES[name]).arguments
    parts = text.split(",") if text and text.strip() else []
    if len(parts) not in counts:
        raise ValueError(
            f"{name} takes {' or '.join(map(str, counts))} argument(s), got {len(parts)}."
        )
    named = {match[1]: match[2] for match in map(_NAMED.fullmatch, parts) if match}
    if name not in NOISE and named.keys() == set(_ANGLE_NAMES[: len(parts)]):
        parts = [named[angle] for angle in _ANGLE_NAMES[: len(parts)]]
    if not all(_PLAIN.fullmatch(part) and math.isfinite(float(part)) for part in parts):
        unit = "" if name in NOISE else " in half-turns, so that 0.25 is pi/4 radians"
        raise ValueError(f"{name} takes plain finite numbers{unit}, got ({text}).")
    values = tuple(map(float, parts))
    if name in NOISE:
        check_probabilities(name, values)
    return values


def check_probabilities(name: str, values: tuple[float, ...]) -> None:
    for value in values:
        if not 0 <= value <= 1:
            raise ValueError(f"{name} takes probabilities in [0, 1], got {value:g}.")
    if name != "READOUT_NOISE" and sum(values) > 1 + _SUM_TOLERANCE:
        raise ValueError(f"The probabilities of {name} sum to {sum(values):g}, which is above 1.")


def from_tag(carrier: Instruction) -> Instruction:
    """Return the gate that a Stim instruction's tag stands for, or else the instruction itself."""
    tag = carrier.tag
    if carrier.name in T_GATES and tag.partition(":")[0] == "T":
        return carrier._replace(name=T_GATES[carrier.name], tag=tag[2:])
    match = _TAG.fullmatch(tag)
    assert match
    name, opened, arguments, closed = match[1].upper(), *match.groups()[1:]
    if carrier.name in ("I_ERROR", "II_ERROR"):
        refuse_if_unsupported(name)
    gate = GATES.get(name) or COMPOSITES.get(name)
    if not (gate and opened and gate.arguments != (0,)):
        return carrier
    inverse = (name, carrier.name) == ("R_PAULI", "SPP_DAG")
    if not closed or not (carrier.name == gate.carrier or inverse):
        raise ValueError(
            f"The tag in {carrier.name}[{tag}] looks like a gate, "
            f"which is written {gate.carrier}[{name}(...)]."
        )
    args, targets = read_arguments(name, arguments), carrier.targets
    if name == "READOUT_NOISE":
        targets = tuple(f"rec[-{target}]" for target in targets)
    return Instruction(carrier.line, name, (-args[0],) if inverse else args, targets)


def to_tag(gate: Instruction) -> Instruction:
    """Undo `from_tag`. A tag keeps every digit, where Stim prints an argument to six."""
    if gate.name not in GATES:
        return gate
    targets = gate.targets
    if gate.name in T_GATES.values():
        tag = f"T:{gate.tag}" if gate.tag else "T"
    elif gate.name in NOISE:
        tag = f"{gate.name}({', '.join(map(repr, gate.args))})"
        targets = tuple(str(lookback(target)) if is_bit(target) else target for target in targets)
    else:
        angles = zip(_ANGLE_NAMES, gate.args, strict=False)
        tag = f"{gate.name}({', '.join(f'{name}={value!r}*pi' for name, value in angles)})"
    return Instruction(gate.line, GATES[gate.name].carrier, (), targets, tag)


def expand(gate: Instruction) -> Iterator[Instruction]:
    """Check the targets of a gate of the dialects, and yield it in terms of Stim's and `GATES`."""
    name = gate.name
    width = (GATES.get(name) or COMPOSITES[name]).width
    if len(gate.targets) % width:
        raise ValueError(f"{name} takes qubits in groups of {width}, got {len(gate.targets)}.")
    for group in gate.groups(width) if width > 1 else ():
        if len(set(group)) < width:
            raise ValueError(f"{name} needs {width} different qubits, got {' '.join(group)}.")
    if name in GATES:
        yield gate
    elif name == "U":
        yield gate._replace(name="U3")
    elif name in _DEFINITIONS:
        for group in gate.groups(width):
            for step in _DEFINITIONS[name]:
                part, *targets = step.format(*group).split()
                yield gate._replace(name=part, targets=tuple(targets))
    else:
        products = (f"{name[-1]}{first}*{name[-1]}{second}" for first, second in gate.groups(2))
        yield gate._replace(name="R_PAULI", targets=tuple(products))


def rotations(gate: Instruction) -> Iterator[tuple[str, float]]:
    """Yield (product, half-turns) for each rotation of a gate, in order, or nothing for others."""
    name = gate.name
    if name in ("TPP", "TPP_DAG", "R_PAULI", "SPP", "SPP_DAG"):
        turns = [("", gate.args[0] if gate.args else 0.25 if name[0] == "T" else 0.5)]
    elif name in ("T", "T_DAG"):
        turns = [("Z", 0.25)]
    elif name in ("R_X", "R_Y", "R_Z"):
        turns = [(name[-1], gate.args[0])]
    elif name == "U3":
        turns = [("Z", gate.args[2]), ("Y", gate.args[0]), ("Z", gate.args[1])]
    else:
        return
    sign = -1 if name.endswith("_DAG") else 1
    for target in gate.targets:
        for letter, half_turns in turns:
            yield letter + target, sign * math.fmod(half_turns, 2)
