"""The gates that need no definition: the standard library's, and those of Qiskit and Braket."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from qiskit.circuit import Gate
from qiskit.circuit import library as gates

from noisymagic_cli.openqasm.quantum.unitaries import Composite, Step, Unitary
from qiskit_noisymagic.instructions import (
    FERMION_MAGIC_STATE,
    MAGIC_STATE,
    FermionMagicState,
    MagicState,
)


class GateKind(NamedTuple):
    num_parameters: int
    num_qubits: int
    build: Callable[..., Unitary]


def _from_qiskit(example: Gate) -> GateKind:
    kind = example.base_class
    return GateKind(len(example.params), example.num_qubits, lambda *angles: Unitary(kind(*angles)))


def _euler(theta: float, phi: float, lam: float, phase: float) -> Unitary:
    return Unitary(gates.UGate(theta, phi, lam), phase, disputed=phase)


def _phase_on(*flipped: int) -> GateKind:
    def build(angle: float) -> Unitary:
        return Unitary(Composite("cphaseshift", 2, [(gates.CPhaseGate(angle), (0, 1))], flipped))

    return GateKind(1, 2, build)


def _phased_swap(angle: float) -> Unitary:
    steps: list[Step] = [(gates.RZZGate(angle), (0, 1)), (gates.SwapGate(), (0, 1))]
    return Unitary(Composite("pswap", 2, steps), angle / 2)


def _molmer_sorensen(first: float, second: float, angle: float) -> Unitary:
    def turn(sign: int) -> list[Step]:
        return [(gates.RZGate(sign * first), (0,)), (gates.RZGate(sign * second), (1,))]

    return Unitary(Composite("ms", 2, [*turn(-1), (gates.RXXGate(angle), (0, 1)), *turn(1)]))


LIBRARY = {
    name: _from_qiskit(gate)
    for name, gate in gates.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate)
}
LIBRARY |= {
    # The specification's U, u2 and u3 differ from Qiskit's matrices by a global phase.
    "U": GateKind(3, 1, lambda theta, phi, lam: _euler(theta, phi, lam, theta / 2)),
    "u3": GateKind(3, 1, lambda theta, phi, lam: _euler(theta, phi, lam, -(phi + lam) / 2)),
    "u2": GateKind(2, 1, lambda phi, lam: _euler(math.pi / 2, phi, lam, -(phi + lam) / 2)),
    "id": GateKind(0, 1, lambda: Unitary(Composite("id", 1, []))),
    "global_phase": GateKind(1, 0, lambda phase: Unitary(Composite("gphase", 0, []), phase)),
    "cphaseshift00": _phase_on(0, 1),
    "cphaseshift01": _phase_on(0),
    "cphaseshift10": _phase_on(1),
    "gpi": GateKind(1, 1, lambda phi: Unitary(gates.RGate(math.pi, phi), math.pi / 2)),
    "gpi2": GateKind(1, 1, lambda phi: Unitary(gates.RGate(math.pi / 2, phi))),
    "ms": GateKind(3, 2, _molmer_sorensen),
    "pswap": GateKind(1, 2, _phased_swap),
    "xy": GateKind(1, 2, lambda theta: Unitary(gates.XXPlusYYGate(-theta))),
    MAGIC_STATE: GateKind(0, 1, lambda: Unitary(MagicState())),
    FERMION_MAGIC_STATE: GateKind(0, 4, lambda: Unitary(FermionMagicState())),
}
_OTHER_NAMES = {
    "ccnot": "ccx",
    "cnot": "cx",
    "cphase": "cp",
    "cphaseshift": "cp",
    "cv": "csx",
    "CX": "cx",
    "i": "id",
    "phase": "p",
    "phaseshift": "p",
    "prx": "r",
    "si": "sdg",
    "ti": "tdg",
    "v": "sx",
    "vi": "sxdg",
    "xx": "rxx",
    "yy": "ryy",
    "zz": "rzz",
}
LIBRARY |= {other: LIBRARY[name] for other, name in _OTHER_NAMES.items()}
