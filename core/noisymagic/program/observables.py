"""Observables, and measuring their terms together where the letters agree on every qubit."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.limits import check_limit

#: Pairs (qubit, letter) by rising qubit. A letter is X, Y, Z or a key of `_PROJECTORS`, never I.
Term = tuple[tuple[int, str], ...]
#: The real coefficient of each term. The identity is the empty term.
Observable = Mapping[Term, float]

# The basis of each projector, and the outcome that it keeps.
_PROJECTORS = {
    "0": ("Z", 0),
    "1": ("Z", 1),
    "+": ("X", 0),
    "-": ("X", 1),
    "r": ("Y", 0),
    "l": ("Y", 1),
}
_MAX_EXPANDED_PROJECTORS = 16


def term_of(letters: str) -> Term:
    """Return the term whose letter i, which may be I, acts on qubit i."""
    return tuple((qubit, letter) for qubit, letter in enumerate(letters) if letter != "I")


def pauli_sum(observable: Observable) -> dict[Term, float]:
    """Return the same observable with each projector multiplied out as (1 ± P) / 2."""
    paulis: dict[Term, float] = {}
    for term, weight in observable.items():
        if not math.isfinite(weight):
            raise ValueError(f"An observable needs finite coefficients, got {weight}.")
        if not (projectors := sum(letter in _PROJECTORS for _, letter in term)):
            paulis[term] = paulis.get(term, 0.0) + weight
            continue
        check_limit("projectors in a term of an exact value", projectors, _MAX_EXPANDED_PROJECTORS)
        for factors in itertools.product(*itertools.starmap(_pauli_factors, term)):
            product = tuple(pair for pairs, _ in factors for pair in pairs)
            paulis[product] = paulis.get(product, 0.0) + weight * math.prod(w for _, w in factors)
    return paulis


def _pauli_factors(qubit: int, letter: str) -> list[tuple[Term, float]]:
    if letter not in _PROJECTORS:
        return [(((qubit, letter),), 1.0)]
    basis, outcome = _PROJECTORS[letter]
    return [((), 0.5), (((qubit, basis),), 0.5 - outcome)]


class Setting:
    """One basis for each qubit, and the terms that its shots give values to.

    `measure` writes parities: one of each term's Pauli letters, and one of a single qubit for each
    projector.
    """

    def __init__(self) -> None:
        self.bases: dict[int, str] = {}
        self._columns: dict[tuple[int, ...], int] = {}
        self._terms: dict[Term, tuple[int, list[tuple[int, int]]]] = {}

    @property
    def terms(self) -> Iterable[Term]:
        return self._terms.keys()

    def try_add(self, term: Term) -> bool:
        """Add a term, unless it needs another basis on some qubit."""
        bases = {qubit: _PROJECTORS.get(letter, letter)[0] for qubit, letter in term}
        if any(self.bases.get(qubit, basis) != basis for qubit, basis in bases.items()):
            return False
        self.bases |= bases
        sign = self._column(tuple(qubit for qubit, letter in term if letter not in _PROJECTORS))
        projectors = [
            (self._column((qubit,)), _PROJECTORS[letter][1])
            for qubit, letter in term
            if letter in _PROJECTORS
        ]
        self._terms[term] = sign, projectors
        return True

    def measure(self, builder: ProgramBuilder) -> None:
        """Write the measurements. Their outputs must be the program's only ones."""
        outputs = zip(self._columns, builder.new_bits(len(self._columns), output=True), strict=True)
        # The fewer the measurements, the cheaper the shots; but fermions are measured by the mode.
        if len(self._columns) < len(self.bases) and not builder.reads_matchgates:
            for qubits, bit in outputs:
                if qubits:
                    builder.measure("".join(self.bases[qubit] for qubit in qubits), qubits, bit)
            return
        singles = dict(zip(self.bases, builder.new_bits(len(self.bases)), strict=True))
        for qubit, bit in singles.items():
            builder.measure(self.bases[qubit], (qubit,), bit)
        for qubits, bit in outputs:
            if qubits:
                builder.parity(bit, [singles[qubit] for qubit in qubits])

    def values(self, observable: Observable, packed: Array) -> Array:
        """Return, for each shot of `measure`, the sum of the observable's terms in this setting."""
        total = np.zeros(len(packed))
        for term, weight in observable.items():
            if term in self._terms:
                sign, projectors = self._terms[term]
                values = np.where(_bits(packed, sign), -weight, weight)
                for column, kept in projectors:
                    values *= _bits(packed, column) == kept
                total += values
        return total

    def _column(self, qubits: tuple[int, ...]) -> int:
        return self._columns.setdefault(qubits, len(self._columns))


def group_terms(terms: Iterable[Term]) -> list[Setting]:
    """Share out the terms among few settings, greedily from the longest term down."""
    settings: list[Setting] = []
    for term in sorted(set(terms), key=lambda term: (-len(term), term)):
        if not any(setting.try_add(term) for setting in settings):
            settings.append(Setting())
            settings[-1].try_add(term)
    return settings


def _bits(packed: Array, column: int) -> Array:
    return packed[:, column >> 3] >> (column & 7) & 1
