"""Measuring the terms of observables together, where their letters agree on every qubit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.ops import ZERO

# The basis of each projector, and the outcome that it keeps.
_PROJECTORS = {
    "0": ("Z", 0),
    "1": ("Z", 1),
    "+": ("X", 0),
    "-": ("X", 1),
    "r": ("Y", 0),
    "l": ("Y", 1),
}


class Setting:
    """One basis for each qubit, and the terms that its shots give values to.

    A term is a Qiskit label, with qubit 0 on the right. The output bits are parities: one of each
    term's Pauli letters, and one of a single qubit for each projector.
    """

    def __init__(self) -> None:
        self._bases: dict[int, str] = {}
        self._columns: dict[tuple[int, ...], int] = {}
        self._terms: dict[str, tuple[int, list[tuple[int, int]]]] = {}

    def try_add(self, label: str) -> bool:
        """Add a term, unless it needs another basis on some qubit."""
        letters = {qubit: letter for qubit, letter in enumerate(reversed(label)) if letter != "I"}
        bases = {qubit: _PROJECTORS.get(letter, letter)[0] for qubit, letter in letters.items()}
        if any(self._bases.get(qubit, basis) != basis for qubit, basis in bases.items()):
            return False
        self._bases |= bases
        sign = self._column(tuple(qubit for qubit in letters if letters[qubit] not in _PROJECTORS))
        self._terms[label] = (
            sign,
            [
                (self._column((qubit,)), _PROJECTORS[letter][1])
                for qubit, letter in letters.items()
                if letter in _PROJECTORS
            ],
        )
        return True

    def measure(self, builder: ProgramBuilder) -> None:
        outputs = zip(self._columns, builder.new_bits(len(self._columns), output=True), strict=True)
        # The fewer the measurements, the cheaper the shots; but fermions are measured by the mode.
        if len(self._columns) < len(self._bases) and not builder.reads_matchgates:
            for qubits, bit in outputs:
                if qubits:
                    builder.measure("".join(self._bases[qubit] for qubit in qubits), qubits, bit)
            return
        singles = dict(zip(self._bases, builder.new_bits(len(self._bases)), strict=True))
        for qubit, bit in singles.items():
            builder.measure(self._bases[qubit], (qubit,), bit)
        for qubits, bit in outputs:
            parity = ZERO
            for qubit in qubits:
                parity = builder.xor(parity, singles[qubit])
            builder.store(bit, parity)

    def values(self, observable: Mapping[str, float], packed: np.ndarray) -> np.ndarray:
        """Return, for each shot, the sum of the observable's terms that are in this setting."""
        total = np.zeros(len(packed))
        for label, weight in observable.items():
            if label in self._terms:
                sign, projectors = self._terms[label]
                values = np.where(_bits(packed, sign), -weight, weight)
                for column, kept in projectors:
                    values *= _bits(packed, column) == kept
                total += values
        return total

    def _column(self, qubits: tuple[int, ...]) -> int:
        return self._columns.setdefault(qubits, len(self._columns))


def group_terms(labels: Iterable[str]) -> list[Setting]:
    """Share out the terms among few settings, greedily from the longest term down."""
    settings: list[Setting] = []
    for label in sorted(set(labels), key=lambda label: (label.count("I"), label)):
        if not any(setting.try_add(label) for setting in settings):
            settings.append(Setting())
            settings[-1].try_add(label)
    return settings


def _bits(packed: np.ndarray, column: int) -> np.ndarray:
    return packed[:, column >> 3] >> (column & 7) & 1
