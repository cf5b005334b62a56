"""Writing a circuit down as matchgates, and refusing what is not one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from noisymagic.errors import UnsupportedOperationError
from noisymagic.fermions.compile.matchgates import (
    TOLERANCE,
    is_matchgate,
    is_phase_gate,
    pauli_matrix,
    tensor_factors,
)
from noisymagic.kernels.jit import Array
from noisymagic.noise import Dephasing, Noise, ParticleLoss
from noisymagic.program.builder import Label, ProgramBuilder
from noisymagic.program.channels import checked_kraus
from noisymagic.program.cliffords import CLIFFORDS
from noisymagic.program.opcodes import FERMION_MAGIC, MATCHGATE
from noisymagic.program.ops import ONE, Program, eighth_turns
from noisymagic.program.splitting.parts import (
    Mixture,
    Part,
    PauliErrors,
    Site,
    StabilizerBranch,
    Turns,
)
from noisymagic.program.unitaries import nearest_unitary, qubit_matrix

_SWAP_QUBITS = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
_FLIP_SECOND_QUBIT = [1, 0, 3, 2]
_ACCEPTED = (
    "A fermionic circuit takes phase gates, Pauli gates and matchgates on neighbouring qubits, "
    "such as XXPlusYY, XXMinusYY, RXX, RYY, givens, ISWAP powers and the fermionic swap."
)
_ACCEPTED_CHANNELS = (
    "It takes Pauli channels, and mixtures of matchgates that are Clifford gates, of resets and of "
    "measurements of Z, such as relaxation with T2 <= T1."
)
_BRANCHED = "A FermionMagicState cannot be prepared inside a conditional block or a loop."


class MatchgateBuilder(ProgramBuilder):
    """Builds a program for the Gaussian engine, in which mode j is qubit j.

    Its only CLIFFORD operations are Pauli gates. No operation acts on the qubits of a magic state
    before that is prepared, so all magic states can be taken to be there from the start.
    """

    reads_matchgates = True

    def __init__(self, num_qubits: int, magic_noise: Noise) -> None:
        super().__init__(num_qubits, magic_noise)
        self._used: set[int] = set()
        self._magic_rows: list[int] = []
        self._may_loop = False

    def fermion_magic_state(self, qubits: Sequence[int], noise: Noise | None = None) -> None:
        noise = self.magic_noise if noise is None else noise
        if not isinstance(noise, Dephasing | ParticleLoss):
            raise UnsupportedOperationError(
                f"{noise!r} does not apply to a FermionMagicState, which takes a number, "
                "Dephasing or ParticleLoss."
            )
        first = min(qubits)
        # The state is the same under any order that keeps its two pairs together.
        pairs = {frozenset(qubits[:2]), frozenset(qubits[2:])}
        if pairs != {frozenset((first, first + 1)), frozenset((first + 2, first + 3))}:
            raise UnsupportedOperationError(
                "A FermionMagicState needs four neighbouring qubits in order, got the qubits at "
                f"positions {list(qubits)}."
            )
        if used := sorted(self._used.intersection(qubits)):
            raise UnsupportedOperationError(
                "A FermionMagicState needs fresh qubits, but an earlier operation acts on the "
                f"qubit at position {used[0]}."
            )
        if any(label.row is None for _, label in self._jumps):
            raise UnsupportedOperationError(_BRANCHED)
        self._used.update(qubits)
        self._magic_rows.append(self.size)
        self._code.extend((FERMION_MAGIC, first, len(self._fermion_noises), 0))
        self._fermion_noises.append(noise)
        self._t_count += 1

    def matchgate(self, matrix: Array, qubits: Sequence[int]) -> None:
        matrix = np.array(matrix, complex)
        if len(qubits) == 1:
            self._one_mode_gate(matrix, qubits[0])
        elif len(qubits) == 2:
            if qubits[0] > qubits[1]:
                matrix = matrix[_SWAP_QUBITS]
            self._two_mode_gate(matrix, min(qubits), max(qubits))
        elif qubits:
            raise UnsupportedOperationError(f"It acts on {len(qubits)} qubits. {_ACCEPTED}")

    def clifford(self, name: str, first: int, second: int = 0) -> None:
        if turns := CLIFFORDS[name]:
            self.matchgate(_turns_matrix(turns), (first, second)[: len(turns[0][0])])

    def rotate(
        self, letters: str, qubits: Sequence[int], angle: float, noise: Noise | None = None
    ) -> None:
        if not math.isfinite(angle):
            raise UnsupportedOperationError(f"An angle must be finite, got {angle}.")
        if noise is not None:
            raise UnsupportedOperationError(
                f"Gates in a fermionic circuit consume no magic state, so {noise!r} does not apply."
            )
        support = {q: letter for q, letter in zip(qubits, letters, strict=True) if letter != "I"}
        if eighth_turns(angle) == 4:
            for qubit, letter in support.items():
                self.matchgate(pauli_matrix(letter), (qubit,))
        elif len(support) > 2 and eighth_turns(angle) != 0:
            raise UnsupportedOperationError(f"It acts on {len(support)} qubits. {_ACCEPTED}")
        elif 0 < len(support) <= 2:
            self.matchgate(_rotation_matrix("".join(support.values()), angle), list(support))

    def ideal_rotations(self, rotations: Sequence[tuple[str, Sequence[int], float]]) -> None:
        for rotation in rotations:
            self.rotate(*rotation)

    def magic_state(self, qubit: int, noise: Noise | None = None) -> None:
        raise UnsupportedOperationError(
            "A one-qubit MagicState has no fixed parity, so it cannot enter a fermionic circuit. "
            "Use FermionMagicState."
        )

    def measure(self, letters: str, qubits: Sequence[int], bit: int, invert: bool = False) -> None:
        if letters.strip("I") != "Z":
            raise UnsupportedOperationError(
                f"A fermionic circuit measures the number of one mode, which is Z, not {letters}."
            )
        self._used.add(qubits[letters.index("Z")])
        super().measure(letters, qubits, bit, invert)

    def reset(self, qubit: int) -> None:
        if not self._is_empty(qubit):
            super().reset(qubit)

    def pauli_channel(self, errors: Mapping[str, float], qubits: Sequence[int]) -> None:
        before = self.size
        super().pauli_channel(errors, qubits)
        if self.size > before:
            self._used.update(qubits)

    def channel(
        self,
        kraus: Sequence[ArrayLike] | Array,
        qubits: Sequence[int],
        name: str,
        record: Sequence[int] | None = None,
    ) -> None:
        if len(kraus) == 1 and not record:  # Its rotations need not be matchgates one by one.
            unitary = checked_kraus(kraus, len(qubits), name)[0]
            with _naming(name):
                self.matchgate(unitary, qubits)
        else:
            super().channel(kraus, qubits, name, record)

    def place(self, label: Label) -> None:
        self._may_loop = True
        super().place(label)

    def finish(self) -> Program:
        for row, label in self._jumps:
            if label.row is not None and any(label.row <= at < row for at in self._magic_rows):
                raise UnsupportedOperationError(_BRANCHED)
        return super().finish()

    def _channel_part(self, part: Part, qubits: Sequence[int], name: str) -> None:
        with _naming(name):
            if isinstance(part, PauliErrors):
                self.pauli_channel(part.chances, qubits)
            elif isinstance(part, Site):
                self.rotate(part.letters, qubits, part.angle)
                self.pauli_channel({part.letters: (1 - part.radius) / 2}, qubits)
            else:
                self._mixture(part, qubits)

    def _mixture(self, mixture: Mixture, qubits: Sequence[int]) -> None:
        """Offer the branches in turn, each with its chance given that none before it was taken."""
        undecided, chance_left = ONE, 1.0
        for branch in mixture.branches:
            if not isinstance(branch, StabilizerBranch):
                raise UnsupportedOperationError(_ACCEPTED_CHANNELS)
            chance = branch.chance / max(chance_left, branch.chance)
            (drawn,) = self.new_bits(1)
            self.misread([drawn], np.array([[1 - chance, chance]] * 2))
            taken = self.and_(undecided, drawn)
            with self.only_if(taken):
                self._branch(branch, qubits)
            undecided, chance_left = self.xor(undecided, taken), chance_left - branch.chance

    def _branch(self, branch: StabilizerBranch, qubits: Sequence[int]) -> None:
        bits = self.new_bits(len(branch.measured))
        for letters, bit in zip(branch.measured, bits, strict=True):
            self.measure(letters, qubits, bit)
        for outcomes, turns in enumerate(branch.turns):
            if turns:
                seen = ONE
                for place, bit in enumerate(bits):
                    seen = self.and_(seen, bit if outcomes >> place & 1 else self.xor(bit, ONE))
                with self.only_if(seen):
                    self._turns(turns, qubits)

    def _turns(self, turns: Turns, qubits: Sequence[int]) -> None:
        """Apply a Clifford gate whole, on the qubits that it touches, and then any Paulis."""
        end = max((at + 1 for at, (_, quarters) in enumerate(turns) if quarters != 2), default=0)
        if end:
            places = [at for at in range(len(qubits)) if any(t[0][at] != "I" for t in turns[:end])]
            gate = tuple(("".join(letters[at] for at in places), k) for letters, k in turns[:end])
            self.matchgate(_turns_matrix(gate), [qubits[at] for at in places])
        for letters, _ in turns[end:]:
            self.rotate(letters, qubits, math.pi)

    def _is_empty(self, qubit: int) -> bool:
        """Return whether the qubit is sure to be |0>: unused, and no later gate can jump here."""
        return qubit not in self._used and not self._may_loop

    def _one_mode_gate(self, matrix: Array, qubit: int) -> None:
        if not is_phase_gate(matrix):
            matrix = nearest_unitary(qubit_matrix(matrix))
        if is_phase_gate(matrix):
            if abs(matrix[0, 0] - matrix[1, 1]) > TOLERANCE and not self._is_empty(qubit):
                self._append(matrix, qubit, 1)
        elif is_phase_gate(matrix[::-1]):
            self._one_mode_gate(matrix[::-1], qubit)
            self._flip(qubit)
        else:
            raise UnsupportedOperationError(f"It is not a matchgate. {_ACCEPTED}")

    def _two_mode_gate(self, matrix: Array, low: int, high: int) -> None:
        neighbours = high == low + 1
        if not (recognised := is_matchgate(matrix)):
            matrix = nearest_unitary(qubit_matrix(matrix))
            recognised = is_matchgate(matrix)
        if neighbours and recognised:
            self._append(matrix, low, 2)
        elif factors := tensor_factors(matrix):
            self._one_mode_gate(factors[0], low)
            self._one_mode_gate(factors[1], high)
        elif neighbours and is_matchgate(matrix[_FLIP_SECOND_QUBIT]):
            self._append(matrix[_FLIP_SECOND_QUBIT], low, 2)
            self._flip(high)
        elif recognised:
            raise UnsupportedOperationError(
                f"It acts on the qubits at positions {low} and {high}, which are not neighbours. "
                "Bring the modes together with fermionic swaps."
            )
        else:
            raise UnsupportedOperationError(f"It is not a matchgate. {_ACCEPTED}")

    def _flip(self, qubit: int) -> None:
        self._used.add(qubit)
        super().clifford("x", qubit)

    def _append(self, matrix: Array, first: int, modes: int) -> None:
        self._used.update(range(first, first + modes))
        self._code.extend((MATCHGATE, first, len(self._matchgates), modes))
        self._matchgates.append(matrix)


@contextmanager
def _naming(channel: str) -> Iterator[None]:
    try:
        yield
    except UnsupportedOperationError as error:
        raise UnsupportedOperationError(
            f"{channel} cannot act in a fermionic circuit. {error}"
        ) from None


def _turns_matrix(turns: Turns) -> Array:
    matrix = np.eye(2 ** len(turns[0][0]), dtype=complex)
    for letters, quarters in turns:
        matrix = _rotation_matrix(letters, quarters * math.pi / 2) @ matrix
    return matrix


def _rotation_matrix(letters: str, angle: float) -> Array:
    pauli = pauli_matrix(letters)
    return math.cos(angle / 2) * np.eye(len(pauli)) - 1j * math.sin(angle / 2) * pauli
