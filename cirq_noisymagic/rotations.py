"""Read a gate as Pauli rotations.

This comes before Cirq's decompositions, which hold T gates that the user never wrote.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_noisymagic.gates import InjectedT
from cirq_noisymagic.matrices import is_matrix, synthesize, unitary_of
from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.controlled import PlacedRotation, joint_phase, placed
from noisymagic.program.many_controls import MAX_EXPANDED_CONTROLS, controlled_gate
from noisymagic.program.ops import eighth_turns
from noisymagic.program.unitaries import (
    MAX_MATRIX_QUBITS,
    Rotation,
    as_rotations,
    nearest_unitary,
    pauli_coefficients,
    qubit_matrix,
)

# gate**t turns by pi * t * weight about each of these commuting Paulis. Subclasses are listed by
# name, since a user's subclass may mean something else.
_GENERATORS: dict[type, dict[str, float]] = {
    **{kind: {"X": 1} for kind in (cirq.XPowGate, cirq.Rx, type(cirq.X))},
    **{kind: {"Y": 1} for kind in (cirq.YPowGate, cirq.Ry, type(cirq.Y))},
    **{kind: {"Z": 1} for kind in (cirq.ZPowGate, cirq.Rz, type(cirq.Z))},
    cirq.XXPowGate: {"XX": 1},
    cirq.MSGate: {"XX": 1},
    cirq.YYPowGate: {"YY": 1},
    cirq.ZZPowGate: {"ZZ": 1},
    cirq.ISwapPowGate: {"XX": -0.5, "YY": -0.5},
    cirq.SwapPowGate: {"XX": 0.5, "YY": 0.5, "ZZ": 0.5},
}
# gate**t is the phase exp(i pi t) where each of these letters has the eigenvalue -1.
_JOINT_PHASES: dict[type, str] = {
    cirq.CXPowGate: "ZX",
    cirq.CYPowGate: "ZY",
    cirq.CZPowGate: "ZZ",
    cirq.CCXPowGate: "ZZX",
    cirq.CCYPowGate: "ZZY",
    cirq.CCZPowGate: "ZZZ",
}
_POWER_GATES = {*_GENERATORS, *_JOINT_PHASES, cirq.HPowGate}
_SIMPLE_CHANNELS = {cirq.BitFlipChannel, cirq.PhaseFlipChannel, cirq.DepolarizingChannel}
_COMMON_PERIOD = 8  # of all those powers, up to a phase
_PAULI_ROTATION_GATE: Any = getattr(cirq, "PauliRotationGate", ())  # new in Cirq 1.8


class GateRotations(NamedTuple):
    #: In the order in which they act. A place past the gate's qubits is a scratch qubit in |0>.
    rotations: list[PlacedRotation]
    ideal: bool = False  # whether they come from a synthesis, and so consume no magic state


def gate_rotations(gate: Any) -> GateRotations | None:
    """Return the gate's rotations, or None if it is a channel or must be decomposed."""
    if letters := _JOINT_PHASES.get(type(gate)):
        return GateRotations(_checked(joint_phase(letters, math.pi * _reduced(gate.exponent))))
    if isinstance(gate, cirq.ControlledGate) and (many := _many_controls(gate)) is not None:
        return GateRotations(_checked(many), ideal=True)
    if (rotations := _closed_form(gate)) is not None:
        ideal = False
    elif is_composite(gate):
        return None
    elif is_matrix(gate):
        rotations, ideal = synthesize(gate)
    elif (rotations := _from_matrix(gate)) is None:
        return None
    else:
        # The angles of a controlled gate are of our own choosing, as those of a matrix are.
        inexact = any(eighth_turns(angle) is None for _, angle in rotations)
        ideal = inexact and isinstance(gate, cirq.ControlledGate)
    spread = (placed(letters, range(len(letters)), angle) for letters, angle in rotations)
    return GateRotations(_checked(spread), ideal)


def _checked(rotations: Iterable[PlacedRotation]) -> list[PlacedRotation]:
    kept = []
    for letters, places, angle in rotations:
        if not places:
            continue
        if not math.isfinite(angle):
            raise UnsupportedOperationError(f"An angle must be finite, got {angle}.")
        if eighth_turns(angle) == 4:  # Single Pauli gates are the cheapest of all operations.
            pairs = zip(letters, places, strict=True)
            kept += [PlacedRotation(letter, (place,), angle) for letter, place in pairs]
        else:
            kept.append(PlacedRotation(letters, places, angle))
    return kept


def gate_identity(gate: Any) -> Hashable:
    """Return a key that only gates with the same effect share, as long as they are alive.

    Cirq's own equality will not do: it is slow, and some gates cannot be hashed.
    """
    kind: type = type(gate)
    if kind in _POWER_GATES:
        return kind, gate.exponent
    return (kind, gate.p, gate.num_qubits()) if kind in _SIMPLE_CHANNELS else id(gate)


def pauli_letters(string: cirq.BaseDensePauliString) -> str:
    return "".join("IXYZ"[index] for index in string.pauli_mask)


def _closed_form(gate: Any) -> list[Rotation] | None:
    if generators := _GENERATORS.get(type(gate)):
        return _power(generators, gate.exponent)
    if isinstance(gate, InjectedT):
        return [("Z", gate.exponent * math.pi / 4)]
    if isinstance(gate, cirq.IdentityGate | cirq.WaitGate | cirq.GlobalPhaseGate):
        return []
    if isinstance(gate, cirq.BaseDensePauliString):
        if not cirq.has_unitary(gate):
            raise UnsupportedOperationError(
                f"A Pauli string needs a coefficient of size 1, got {gate.coefficient}."
            )
        return [(pauli_letters(gate), math.pi)]
    if isinstance(gate, cirq.PauliStringPhasorGate):
        return _power({pauli_letters(gate.dense_pauli_string): 1}, gate.exponent_relative)
    if isinstance(gate, _PAULI_ROTATION_GATE):
        return [(pauli_letters(gate.unit_dense_pauli_string), -2 * float(gate.rads))]
    return None


def _power(generators: dict[str, float], exponent: Any) -> list[Rotation]:
    angle = math.pi * _reduced(exponent)
    return [(letters, angle * weight) for letters, weight in generators.items()]


def _reduced(exponent: Any) -> float:
    exponent = float(exponent)
    return math.fmod(exponent, _COMMON_PERIOD) if math.isfinite(exponent) else exponent


def is_composite(gate: cirq.Gate) -> bool:
    """Return whether the gate's definition is what the user wrote, T gates and all."""
    if isinstance(gate, cirq.ParallelGate) or type(gate).__name__ == "_InverseCompositeGate":
        return True
    return any(
        not getattr(type(gate), method).__module__.startswith("cirq.")
        for method in ("_decompose_", "_decompose_with_context_")
        if hasattr(type(gate), method)
    )


def _from_matrix(gate: cirq.Gate) -> list[Rotation] | None:
    if cirq.num_qubits(gate) > MAX_MATRIX_QUBITS or not cirq.has_unitary(gate):
        return None
    matrix = unitary_of(gate)
    tilted_axis = isinstance(gate, cirq.PhasedXPowGate | cirq.HPowGate)
    rotations = as_rotations(matrix, tilted_axis=tilted_axis)
    if rotations is None and isinstance(gate, cirq.PhasedISwapPowGate):
        return _phased_iswap(float(gate.phase_exponent), float(gate.exponent))
    if rotations is None and isinstance(gate, cirq.ControlledGate):
        return _controlled_one_qubit_gate(matrix)
    return rotations


def _phased_iswap(phase: float, exponent: float) -> list[Rotation]:
    """Only the qubits' relative phase matters: place it so that it is Clifford, or else no T."""
    eighths = eighth_turns(2 * math.pi * phase)
    if eighths is not None and eighths % 2 and eighth_turns(math.pi * exponent / 2) is None:
        frame = _power({"ZI": 1, "IZ": -1}, phase)
    else:
        frame = _power({"ZI": 2}, phase)
    return _conjugated(frame, _power(_GENERATORS[cirq.ISwapPowGate], exponent))


def _controlled_one_qubit_gate(matrix: np.ndarray) -> list[Rotation] | None:
    """Turn the last qubit's axis into Z, which makes a controlled one-qubit gate diagonal."""
    blocks = [matrix[row : row + 2, row : row + 2] for row in range(0, len(matrix), 2)]
    frame, to_z = _axis_to_z(blocks)
    to_z = np.kron(np.eye(len(blocks)), to_z)
    diagonal = as_rotations(to_z @ matrix @ to_z.conj().T)
    if diagonal is None:
        return None
    controls = "I" * (len(blocks).bit_length() - 1)
    return _conjugated([(controls + letter, angle) for letter, angle in frame], diagonal)


def _many_controls(gate: cirq.ControlledGate) -> list[PlacedRotation] | None:
    """Return a one-qubit gate under too many controls to multiply out, or else None."""
    target, controls = gate.sub_gate, gate.num_controls()
    if controls <= MAX_EXPANDED_CONTROLS or cirq.num_qubits(target) != 1:
        return None
    patterns = list(itertools.islice(gate.control_values.expand(), 2))
    if len(patterns) > 1 or not cirq.has_unitary(target):
        return None
    matrix = nearest_unitary(qubit_matrix(unitary_of(target)))
    frame, to_z = _axis_to_z([matrix])
    low, high = np.angle((to_z @ matrix @ to_z.conj().T).diagonal()).tolist()
    before = [PlacedRotation(letter, (controls,), angle) for letter, angle in frame]
    return [
        *before,
        *controlled_gate(list(map(int, patterns[0])), "Z", high - low, (high + low) / 2),
        *(rotation._replace(angle=-rotation.angle) for rotation in reversed(before)),
    ]


def _axis_to_z(matrices: list[np.ndarray]) -> tuple[list[Rotation], np.ndarray]:
    """Return what turns the common axis of one-qubit gates into Z: as rotations and a matrix."""
    axis = max((pauli_coefficients(matrix)[1:] for matrix in matrices), key=np.linalg.norm)
    x, y, z = (axis * cmath.exp(-1j * cmath.phase(max(axis, key=abs)))).real
    polar, azimuth = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
    to_z = cirq.unitary(cirq.ry(-polar)) @ cirq.unitary(cirq.rz(-azimuth))
    return [("Z", -azimuth), ("Y", -polar)], to_z


def _conjugated(frame: list[Rotation], inner: Iterable[Rotation]) -> list[Rotation]:
    return [*frame, *inner, *((letters, -angle) for letters, angle in reversed(frame))]
