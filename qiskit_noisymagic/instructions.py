"""The instructions that consume a magic state.

They are not `Gate`s, so the transpiler never merges them. QPY restores them as plain instructions,
so everything about them is in their name and `params`. Stored circuits depend on both: the names
and the codes below can be added to, but never changed.

    params                                noise
    []                                    the run's `magic_noise`
    [1, p]                                Dephasing(p)
    [2, p]                                Depolarizing(p)
    [3, transmission]                     ParticleLoss(transmission)
    [4, rho00, rho11, Re rho10, Im rho10] NoisyState(rho)
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from qiskit.circuit import Instruction, QuantumCircuit

from noisymagic.errors import UnsupportedOperationError
from noisymagic.noise import Dephasing, Depolarizing, Noise, NoisyState, ParticleLoss, as_noise
from qiskit_noisymagic.marks import OPENED, OPENED_WITH_NOISE, mark

# The prefix keeps them apart from a user's own subcircuit called "magic_state".
MAGIC_STATE = "nm_magic_state"
FERMION_MAGIC_STATE = "nm_fermion_magic_state"
INJECTED_T = "nm_injected_t"
INJECTED_TDG = "nm_injected_t_dg"  # Qiskit names the inverse of a restored instruction this way.

INJECTED_ANGLES = {INJECTED_T: math.pi / 4, INJECTED_TDG: -math.pi / 4}
MAGIC_NAMES = frozenset({MAGIC_STATE, FERMION_MAGIC_STATE, *INJECTED_ANGLES})
_DERIVED_NAME = re.compile(f"({MAGIC_STATE}|{FERMION_MAGIC_STATE}|{INJECTED_T})(_dg|_reverse)*")


def magic_name(name: str) -> str | None:
    """Return which of MAGIC_NAMES this is. Qiskit adds suffixes to those of restored ones."""
    if not (match := _DERIVED_NAME.fullmatch(name)):
        return None
    if name.count("_dg") % 2 == 0:
        return match[1]
    return INJECTED_TDG if match[1] == INJECTED_T else None


def encode_noise(noise: float | Noise | None) -> list[float]:
    match None if noise is None else as_noise(noise, "noise"):
        case Dephasing(p):
            return [1.0, p]
        case Depolarizing(p):
            return [2.0, p]
        case ParticleLoss(transmission):
            return [3.0, transmission]
        case NoisyState(((top, _), (lower, bottom))):
            return [4.0, top.real, bottom.real, lower.real, lower.imag]
    return []


def decode_noise(params: Sequence[Any]) -> Noise | None:
    match list(params):
        case []:
            return None
        case [1, p]:
            return Dephasing(p)
        case [2, p]:
            return Depolarizing(p)
        case [3, transmission]:
            return ParticleLoss(transmission)
        case [4, top, bottom, real, imaginary]:
            lower = complex(real, imaginary)
            return NoisyState([[top, lower.conjugate()], [lower, bottom]])
    raise UnsupportedOperationError(
        f"The parameters {list(params)} describe no noise that this version of noisymagic knows."
    )


class _MagicInstruction(Instruction):
    def __init__(
        self, name: str, num_qubits: int, noise: float | Noise | None, kinds: tuple[type, ...]
    ) -> None:
        super().__init__(name, num_qubits, 0, encode_noise(noise))
        if noise is not None and not isinstance(self.noise, kinds):
            raise UnsupportedOperationError(
                f"{noise!r} does not apply to {type(self).__name__}, which takes None, a number "
                f"or one of {', '.join(kind.__name__ for kind in kinds)}."
            )

    @property
    def noise(self) -> Noise | None:
        """This instruction's own noise, or None if it takes the run's `magic_noise`."""
        return decode_noise(self.params)

    def reverse_ops(self) -> Instruction:
        # The inherited method renames an instruction, which would lose its noise.
        return self.copy()

    def _start_definition(self) -> QuantumCircuit:
        """Return an empty definition, marked so that a run can tell that noise was dropped."""
        circuit = QuantumCircuit(self.num_qubits)
        if self.params:
            circuit.append(mark(OPENED_WITH_NOISE), [])
        elif self.name not in INJECTED_ANGLES:  # A plain T gate takes the run's noise anyway.
            circuit.append(mark(OPENED), [])
        return circuit


class MagicState(_MagicInstruction):
    """Reset a qubit and prepare the noisy |H> = cos(pi/8)|0> + sin(pi/8)|1> on it.

    `noise` replaces the run's `magic_noise`. Other simulators prepare the noiseless state.
    """

    def __init__(self, noise: float | Noise | None = None) -> None:
        super().__init__(MAGIC_STATE, 1, noise, (Dephasing, Depolarizing, NoisyState))

    def _define(self) -> None:
        circuit = self._start_definition()
        circuit.reset(0)
        circuit.ry(math.pi / 4, 0)
        self.definition = circuit


class FermionMagicState(_MagicInstruction):
    """Prepare the noisy (|0011> + |1100>) / sqrt(2) on four neighbouring, unused qubits.

    `noise` replaces the run's `magic_noise`. Other simulators prepare the noiseless state.
    """

    def __init__(self, noise: float | Noise | None = None) -> None:
        super().__init__(FERMION_MAGIC_STATE, 4, noise, (Dephasing, ParticleLoss))

    def _define(self) -> None:
        circuit = self._start_definition()
        circuit.h(0)
        circuit.cx(0, [1, 2, 3])
        circuit.x([2, 3])
        self.definition = circuit


class InjectedT(_MagicInstruction):
    """A T gate that no transpiler pass merges or removes. `inverse()` is the same for T dagger.

    `noise` replaces the run's `magic_noise`. Other simulators apply a plain T gate.
    """

    def __init__(self, noise: float | Noise | None = None) -> None:
        super().__init__(INJECTED_T, 1, noise, (Dephasing, Depolarizing, NoisyState))

    def inverse(self, annotated: bool = False) -> InjectedT:
        inverse = InjectedT(self.noise)
        inverse.name = INJECTED_TDG if self.name == INJECTED_T else INJECTED_T
        return inverse

    def _define(self) -> None:
        circuit = self._start_definition()
        (circuit.t if self.name == INJECTED_T else circuit.tdg)(0)
        self.definition = circuit


def restore(operation: Instruction) -> Instruction:
    """Return the instruction of ours that this one, which has a `magic_name`, stands for."""
    name, noise = magic_name(operation.name), decode_noise(operation.params)
    if name in INJECTED_ANGLES:
        return InjectedT(noise) if name == INJECTED_T else InjectedT(noise).inverse()
    return MagicState(noise) if name == MAGIC_STATE else FermionMagicState(noise)
