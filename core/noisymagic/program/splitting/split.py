"""Choosing the cheapest exact form of a channel."""

from __future__ import annotations

import cmath
import functools
from collections import defaultdict

import numpy as np

from noisymagic.errors import UnsupportedOperationError
from noisymagic.kernels.jit import Array
from noisymagic.program.channels import MAX_CHANNEL_QUBITS
from noisymagic.program.splitting.expansion import (
    NO_AMPLITUDE,
    SAME_CHANNEL,
    assemble,
    expand,
    pauli_names,
    transfer_matrix,
    width_of,
)
from noisymagic.program.splitting.one_qubit import fit_one_qubit
from noisymagic.program.splitting.parts import (
    KrausBranch,
    Mixture,
    Part,
    PauliErrors,
    Site,
    StabilizerBranch,
    Turns,
)
from noisymagic.program.splitting.relaxation import relaxation_parts
from noisymagic.program.splitting.remainder import take_out_paulis, total_chance
from noisymagic.program.splitting.stabilizer import stabilizer_branches
from noisymagic.program.synthesis import matrix_rotations
from noisymagic.program.unitaries import pauli_letters

_MAX_FACTORED_QUBITS = 3  # for relaxations, and for unitaries as rotations
_REMEMBERED_CHANNELS, _REMEMBERED_BYTES = 1024, 2**16


def split_channel(operators: Array, name: str, key_bits: int = 0) -> tuple[Part, ...]:
    """Return parts that make the channel of these checked operators, one after the other.

    With `key_bits`, the parts act on that many more qubits, and flip them by the bits of the
    operator's index, the lowest first.
    """
    if key_bits and len(operators) > 1 << key_bits:
        raise UnsupportedOperationError(
            f"{name} has {len(operators)} Kraus operators, too many to record in {key_bits} bit(s)."
        )
    split = _remembered if operators.nbytes <= _REMEMBERED_BYTES else _split
    parts = split(operators.tobytes(), operators.shape, key_bits)
    if parts is None:
        raise UnsupportedOperationError(
            f"{name} acts on {width_of(operators)} qubits. A channel other than a Pauli channel "
            f"may act on {MAX_CHANNEL_QUBITS} at most."
        )
    return parts


def _split(data: bytes, shape: tuple[int, ...], key_bits: int) -> tuple[Part, ...] | None:
    operators = np.frombuffer(data, complex).reshape(shape)
    indices = np.flatnonzero(np.abs(operators).max(axis=(1, 2)) > NO_AMPLITUDE)
    operators, width = operators[indices], width_of(operators)
    coefficients = expand(operators)
    if key_bits:
        return _keyed(operators, coefficients, indices.tolist(), key_bits)
    present = np.flatnonzero(np.abs(coefficients).max(axis=0) > NO_AMPLITUDE)
    chi = coefficients[:, present].T @ coefficients[:, present].conj()
    if np.abs(chi - np.diag(chi.diagonal())).max() <= SAME_CHANNEL:
        strings = [pauli_letters(index, width) for index in present.tolist()]
        return (PauliErrors(dict(zip(strings, chi.diagonal().real.tolist(), strict=True))),)
    if len(present) == 2 and present[0] == 0:  # rotations about one axis
        point = complex((chi[0, 0] - chi[1, 1]).real, -2 * chi[1, 0].imag)
        radius = 1.0 if abs(point) > 1 - NO_AMPLITUDE else abs(point)
        return (Site(pauli_letters(int(present[1]), width), cmath.phase(point), radius),)
    if width > MAX_CHANNEL_QUBITS:
        return None
    if width <= _MAX_FACTORED_QUBITS:
        if np.vdot(chi, chi).real > 1 - NO_AMPLITUDE:  # Only a unitary has a pure chi matrix.
            unitary = operators[np.abs(coefficients).max(axis=1).argmax()]
            unitary = unitary * np.sqrt(len(unitary)) / np.linalg.norm(unitary)
            return tuple(Site(*rotation, 1.0) for rotation in matrix_rotations(unitary).rotations)
        if (parts := relaxation_parts(transfer_matrix(operators), width)) is not None:
            return tuple(parts)
    branches, others = stabilizer_branches(operators, [()] * len(operators), "")
    choices = [_mixture(branches + _remainder(coefficients[others]))]
    if branches and others:
        choices.append(_mixture(_remainder(coefficients)))
    best = min(choices, key=lambda mixture: mixture.costly_chance)
    if best.costly_chance and width == 1 and (found := fit_one_qubit(transfer_matrix(operators))):
        return (_mixture(list(found)),)
    return (best,)


_remembered = functools.lru_cache(_REMEMBERED_CHANNELS)(_split)


def _remainder(coefficients: Array) -> list[StabilizerBranch | KrausBranch]:
    if not len(coefficients):
        return []
    chances, left = take_out_paulis(coefficients)
    names = pauli_names(coefficients.shape[1].bit_length() // 2)
    branches: list[StabilizerBranch | KrausBranch] = [
        StabilizerBranch(float(chances[pauli]), (), (((names[pauli], 2),),))
        for pauli in np.flatnonzero(chances)
    ]
    if len(left):
        branches.append(KrausBranch(total_chance(left), assemble(left), ((),) * len(left)))
    return branches


def _keyed(
    operators: Array, coefficients: Array, indices: list[int], key_bits: int
) -> tuple[Part, ...] | None:
    """A key tells the operators apart, so they cannot be mixed."""
    width, spare = width_of(operators), "I" * key_bits
    keys = ["".join("IX"[index >> bit & 1] for bit in range(key_bits)) for index in indices]
    if ((np.abs(coefficients) > NO_AMPLITUDE).sum(axis=1) == 1).all():
        errors: dict[str, float] = defaultdict(float)
        for row, key in zip(np.abs(coefficients), keys, strict=True):
            errors[pauli_letters(int(row.argmax()), width) + key] += float(row.max()) ** 2
        return (PauliErrors(dict(errors)),)
    if width > MAX_CHANNEL_QUBITS:
        return None
    marks: list[Turns] = [(("I" * width + key, 2),) if "X" in key else () for key in keys]
    found, others = stabilizer_branches(operators, marks, spare)
    branches: list[StabilizerBranch | KrausBranch] = list(found)
    if others:
        chance, turns = total_chance(coefficients[others]), tuple(marks[at] for at in others)
        branches.append(KrausBranch(chance, operators[others], turns, ("", spare)))
    return (_mixture(branches),)


def _mixture(branches: list[StabilizerBranch | KrausBranch]) -> Mixture:
    """Leave out the branches that do nothing."""
    return Mixture(
        tuple(
            branch
            for branch in branches
            if isinstance(branch, KrausBranch) or branch.measured or branch.turns[0]
        )
    )
