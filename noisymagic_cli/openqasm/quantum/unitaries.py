"""Gates with their global phases, and what the modifiers `inv`, `pow` and `ctrl` make of them.

They are Qiskit's gates, so that the Qiskit adapter gives each the T count that it has from Python.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.library import PhaseGate, UnitaryGate, XGate
from qiskit.quantum_info import Operator

from noisymagic.kernels.jit import Array
from noisymagic.noise import Dephasing
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.limits import MAX_OPERATIONS, check_limit
from noisymagic.program.ops import ANGLE_TOLERANCE
from noisymagic_cli.openqasm.classical.values import ProgramError
from qiskit_noisymagic.translation.translator import GateWriter

Step = tuple[Gate, Sequence[int]]

_MAX_MATRIX_QUBITS = 8


class Composite(Gate):
    """Steps in a row, between X gates on the qubits `flipped`, which never need a control."""

    def __init__(
        self, name: str, width: int, steps: Sequence[Step], flipped: Sequence[int] = ()
    ) -> None:
        # The space keeps the adapter from taking a file's own gate for Qiskit's of that name.
        super().__init__(name if " " in name else f"gate {name}", width, [])
        self.steps, self.flipped = steps, flipped
        self.size = max(1, sum(size_of(gate) for gate, _ in steps))
        check_limit("operations after unrolling", self.size, MAX_OPERATIONS)

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits)
        flips: list[Step] = [(XGate(), [qubit]) for qubit in self.flipped]
        for gate, qubits in (*flips, *self.steps, *flips):
            circuit.append(gate, qubits, copy=False)
        self.definition = circuit


class Unitary(NamedTuple):
    """exp(i phase) times a gate. The phases of the parts are summed, so that they can cancel."""

    gate: Gate
    phase: float = 0.0
    disputed: float = 0.0  # the part of the phase that Qiskit and Braket leave out


@dataclass
class Recording:
    """The body of a gate, as it is read."""

    steps: list[tuple[Unitary, Sequence[int]]] = field(default_factory=list)

    def finish(self, name: str, width: int) -> Unitary:
        gate = Composite(
            name, width, [(step.gate, qubits) for step, qubits in self.steps if qubits]
        )
        parts = [step for step, _ in self.steps]
        return Unitary(gate, sum(u.phase for u in parts), sum(u.disputed for u in parts))


def size_of(gate: Gate) -> int:
    return gate.size if isinstance(gate, Composite) else 1


def is_whole_turn(phase: float) -> bool:
    return abs(math.remainder(phase, math.tau)) <= ANGLE_TOLERANCE


def inverse(unitary: Unitary) -> Unitary:
    return Unitary(_inverse(unitary.gate), -unitary.phase, -unitary.disputed)


def controlled(unitary: Unitary, values: Sequence[int]) -> Unitary:
    """Act only where the new first qubits have these values."""
    count, width = len(values), len(values) + unitary.gate.num_qubits
    steps: list[Step] = [(_controlled(unitary.gate, count), range(width))]
    if not is_whole_turn(unitary.phase):
        steps.append((_controlled(PhaseGate(unitary.phase), count - 1), range(count)))
    flipped = [qubit for qubit, value in enumerate(values) if not value]
    return Unitary(Composite(f"ctrl @ {unitary.gate.name}", width, steps, flipped))


def power(unitary: Unitary, exponent: float) -> Unitary:
    """Take the principal power. A whole power of a file's own T gates repeats them."""
    gate, whole = unitary.gate, exponent % 1 == 0
    if abs(exponent) == 1:
        return unitary if exponent > 0 else inverse(unitary)
    if whole and isinstance(gate, Composite) and _should_repeat(gate, abs(exponent)):
        check_limit("operations after unrolling", gate.size * abs(int(exponent)), MAX_OPERATIONS)
        once = (gate if exponent > 0 else _inverse(gate), range(gate.num_qubits))
        repeated = Composite(gate.name, gate.num_qubits, [once] * abs(int(exponent)))
        return Unitary(repeated, unitary.phase * exponent, unitary.disputed * exponent)
    if gate.num_qubits > _MAX_MATRIX_QUBITS:
        raise ProgramError(
            f"A power that is no integer needs the gate's matrix, and so at most "
            f"{_MAX_MATRIX_QUBITS} qubits, got {gate.num_qubits}."
        )
    matrix = Operator(gate).data * cmath.exp(1j * unitary.phase) if gate.num_qubits else None
    if matrix is None:
        return Unitary(gate, float(_principal(np.array(unitary.phase))) * exponent)
    wanted, disputed = _matrix_power(matrix, exponent), unitary.disputed * exponent
    if type(gate).power is not Gate.power:  # Qiskit's own, such as a rotation by a new angle
        scaled = Unitary(gate.power(exponent), unitary.phase * exponent, disputed)
        if whole or np.allclose(Operator(scaled.gate).data * cmath.exp(1j * scaled.phase), wanted):
            return scaled
    return Unitary(UnitaryGate(wanted), 0.0, disputed)


def _inverse(gate: Gate) -> Gate:
    if not isinstance(gate, Composite):
        return gate.inverse()
    steps = [(_inverse(part), qubits) for part, qubits in reversed(gate.steps)]
    return Composite(gate.name, gate.num_qubits, steps, gate.flipped)


def _controlled(gate: Gate, count: int) -> Gate:
    if not isinstance(gate, Composite):
        return gate.control(count, annotated=False) if count else gate
    steps = [
        (_controlled(part, count), [*range(count), *(count + qubit for qubit in qubits)])
        for part, qubits in gate.steps
    ]
    flipped = [count + qubit for qubit in gate.flipped]
    return Composite(gate.name, count + gate.num_qubits, steps, flipped)


def _should_repeat(gate: Composite, times: float) -> bool:
    """A matrix is ideal, so it may stand in only for gates that consume no magic."""
    matrix_cost = 0 if gate.num_qubits <= 2 else 10 * 4**gate.num_qubits
    if gate.num_qubits > _MAX_MATRIX_QUBITS or gate.size * times <= matrix_cost:
        return True
    scratch = ProgramBuilder(gate.num_qubits, Dephasing(0))
    GateWriter(scratch).add(gate, range(gate.num_qubits))
    return scratch.finish().t_count > 0


def _matrix_power(matrix: Array, exponent: float) -> Array:
    from scipy.linalg import schur  # For a unitary it gives orthonormal eigenvectors.

    diagonal, vectors = schur(matrix, output="complex")
    phases = _principal(np.angle(diagonal.diagonal()))
    return vectors * np.exp(1j * exponent * phases) @ vectors.conj().T


def _principal(phases: Array) -> Array:
    """Bring phases into (-pi, pi], with -1 at +pi whatever its rounding error."""
    return math.pi - (math.pi - phases + ANGLE_TOLERANCE) % math.tau + ANGLE_TOLERANCE
