"""The parts that a channel is split into. In each Pauli string, letter i acts on its qubit i."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from noisymagic.kernels.jit import Array

#: Rotations by quarter turns, in the order in which they act.
Turns = tuple[tuple[str, int], ...]


class PauliErrors(NamedTuple):
    chances: dict[str, float]


class Site(NamedTuple):
    """A rotation, and then its own Pauli with probability (1 - radius) / 2."""

    letters: str
    angle: float
    radius: float


class StabilizerBranch(NamedTuple):
    """Measure commuting Paulis, then apply turns[outcomes], with the first as the lowest bit."""

    chance: float
    measured: tuple[str, ...]
    turns: tuple[Turns, ...]


class KrausBranch(NamedTuple):
    """Apply one operator, drawn with its Born weight, and then that operator's turns.

    The sum of K† K over the operators is `chance` times the identity.
    """

    chance: float
    operators: Array
    turns: tuple[Turns, ...]
    spare_letters: tuple[str, str] = ("", "")  # the Is before and after the operators' qubits


@dataclass(frozen=True, eq=False)
class Mixture:
    """One of the branches, drawn with chances that do not depend on the state; or else nothing."""

    branches: tuple[StabilizerBranch | KrausBranch, ...]

    @property
    def costly_chance(self) -> float:
        return sum(branch.chance for branch in self.branches if isinstance(branch, KrausBranch))


Part = PauliErrors | Site | Mixture
