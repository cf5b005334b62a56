"""Pragmas. Braket writes noise and matrices as pragmas, so those must not be passed over."""

from __future__ import annotations

import ast as python
import itertools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from openqasm3 import ast
from qiskit.circuit.library import UnitaryGate

from noisymagic.noise import check_probability
from noisymagic.program.unitaries import nearest_unitary, qubit_matrix
from noisymagic_cli.openqasm.classical.values import ProgramError
from noisymagic_cli.openqasm.context import Context
from noisymagic_cli.openqasm.places import Qubits, position

_BRAKET = re.compile(r"braket\s+(?:noise\s+)?(\w+)\s*\((.*)\)\s*([^()]+?)\s*;?")
_OPERAND = re.compile(r"\s*(\$?\w+)\s*(?:\[\s*(-?\d+)\s*\])?\s*")


def _evenly(letters: str, width: int) -> Callable[[float], dict[str, float]]:
    errors = ["".join(string) for string in itertools.product("I" + letters, repeat=width)][1:]
    return lambda p: dict.fromkeys(errors, p / len(errors))


def _damping(gamma: float, ground: float = 1.0) -> list[Any]:
    down = np.array([[[1, 0], [0, math.sqrt(1 - gamma)]], [[0, math.sqrt(gamma)], [0, 0]]])
    return [*math.sqrt(ground) * down, *math.sqrt(1 - ground) * down[:, ::-1, ::-1]]


# The number of probabilities and of qubits, and either Pauli errors or Kraus operators.
_CHANNELS: dict[str, tuple[int, int, Callable[..., Any]]] = {
    "bit_flip": (1, 1, _evenly("X", 1)),
    "phase_flip": (1, 1, _evenly("Z", 1)),
    "depolarizing": (1, 1, _evenly("XYZ", 1)),
    "two_qubit_dephasing": (1, 2, _evenly("Z", 2)),
    "two_qubit_depolarizing": (1, 2, _evenly("XYZ", 2)),
    "pauli_channel": (3, 1, lambda x, y, z: {"X": x, "Y": y, "Z": z}),
    "amplitude_damping": (1, 1, _damping),
    "generalized_amplitude_damping": (2, 1, _damping),
    "phase_damping": (1, 1, lambda gamma: {"Z": (1 - math.sqrt(1 - gamma)) / 2}),
}


def read_pragma(context: Context, node: ast.Pragma) -> None:
    command = node.command.strip()
    if not re.match(r"braket\s+(noise|unitary)\b", command):
        if not re.match(r"braket\s+verbatim\b", command):
            context.guards.warn(f"The pragma '{command}' is ignored.")
        return
    parts = _BRAKET.fullmatch(command)
    if parts is None or parts[1] not in (*_CHANNELS, "kraus", "unitary"):
        raise ProgramError(f"The pragma '{command}' is not one of Braket's.")
    name, arguments = parts[1], _numbers(parts[2])
    qubits = [_qubit(context, operand) for operand in parts[3].split(",")]
    if len(set(qubits)) < len(qubits):
        raise ProgramError(f"'{name}' is given duplicate qubits.")
    if name == "unitary":
        if [matrix.shape for matrix in arguments] != [(1 << len(qubits),) * 2]:
            raise ProgramError(f"This needs one matrix of {1 << len(qubits)} rows and columns.")
        gate = UnitaryGate(nearest_unitary(qubit_matrix(arguments[0])))
        context.writer.add(gate, qubits[::-1])
        return
    channel = arguments if name == "kraus" else _named_channel(name, arguments, len(qubits))
    if isinstance(channel, dict):
        context.builder.pauli_channel(channel, qubits)
    else:
        context.builder.channel(channel, qubits, f"the pragma {name}")


def _named_channel(name: str, arguments: list[Any], width: int) -> Any:
    count, needed_width, build = _CHANNELS[name]
    if (len(arguments), width) != (count, needed_width) or any(a.ndim or a.imag for a in arguments):
        raise ProgramError(f"'{name}' takes {count} number(s) and {needed_width} qubit(s).")
    return build(*(check_probability(f"The rate of {name}", float(a.real)) for a in arguments))


def _numbers(text: str) -> list[Any]:
    """Read numbers and matrices, which but for the imaginary unit are written as in Python."""
    try:
        values = python.literal_eval("[" + re.sub(r"\s*im\b", "j", text) + "]")
        return [np.array(value, complex) for value in values]
    except (SyntaxError, TypeError, ValueError):
        raise ProgramError(f"({text}) is not a list of plain numbers or matrices.") from None


def _qubit(context: Context, text: str) -> int:
    parts = _OPERAND.fullmatch(text)
    reference = context.look_up(parts[1]) if parts else []
    target = reference[0][1] if len(reference) == 1 else None
    if not parts or not isinstance(target, Qubits) or (len(target.indices) > 1 and not parts[2]):
        raise ProgramError(f"'{text.strip()}' is not one qubit.")
    return target.indices[position(int(parts[2] or 0), len(target.indices))]
