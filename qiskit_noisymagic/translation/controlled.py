"""Pauli gates, phase gates and Pauli rotations under any number of controls."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ControlledGate,
    ControlModifier,
    Operation,
)

from noisymagic.program.many_controls import MAX_EXPANDED_CONTROLS, controlled_gate
from qiskit_noisymagic.translation.library import is_plainly_controlled
from qiskit_noisymagic.translation.standard_gates import Rotation, standard_rotations

_ROTATIONS = frozenset({"rx", "ry", "rz", "rxx", "ryy", "rzz", "rzx"})
# These leave the +1 eigenstate of their axis alone, so they are a rotation times a phase.
_PHASE_GATES = frozenset({"x", "y", "z", "s", "sdg", "t", "tdg", "sx", "sxdg", "p", "u1"})
_MAX_INJECTING_CONTROLS = 2


class Controlled(NamedTuple):
    """exp(i phase) exp(-i angle P / 2), where the controls hold `values`."""

    values: tuple[int, ...]
    letters: str
    angle: float
    phase: float

    @property
    def ideal(self) -> bool:
        return len(self.values) > _MAX_INJECTING_CONTROLS

    @property
    def scratch(self) -> int:
        return int(len(self.values) > MAX_EXPANDED_CONTROLS)

    def rotations(self) -> Sequence[Rotation]:
        return _cached_rotations(*self)


_cached_rotations = functools.lru_cache(maxsize=256)(controlled_gate)


def as_controlled(operation: Operation) -> Controlled | None:
    base, values = split_controls(operation)
    if not values or base.num_qubits + len(values) != operation.num_qubits:
        return None
    if base.name not in _ROTATIONS | _PHASE_GATES:
        return None
    if not CircuitInstruction(base).is_standard_gate():
        return None
    ((letters, _, angle),) = standard_rotations(base.name, base.params) or ()
    if base.name in _ROTATIONS:
        return Controlled(values, letters, angle, 0.0)
    angle = math.remainder(angle, math.tau)
    return Controlled(values, letters, angle, angle / 2)


def split_controls(operation: Operation) -> tuple[Operation, tuple[int, ...]]:
    """Return what is left under the controls, and the value that each of them asks for."""
    values: list[int] = []
    while True:
        if isinstance(operation, ControlledGate) and is_plainly_controlled(operation):
            layers, operation = [operation], operation.base_gate
        elif isinstance(operation, AnnotatedOperation) and all(
            isinstance(modifier, ControlModifier) for modifier in operation.modifiers
        ):
            layers, operation = operation.modifiers[::-1], operation.base_op
        else:
            return operation, tuple(values)
        for layer in layers:
            values += [layer.ctrl_state >> place & 1 for place in range(layer.num_ctrl_qubits)]
