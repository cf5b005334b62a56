"""Estimate Pauli sums from samples, measuring compatible terms together."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

_TO_Z = {cirq.X: cirq.Y**-0.5, cirq.Y: cirq.X**0.5}
_IMAGINARY_TOLERANCE = 1e-12

Term = frozenset[tuple[cirq.Qid, cirq.Pauli]]


class Observables:
    """Some Pauli sums, with the circuits that measure them at the end of one circuit."""

    def __init__(self, circuit: cirq.AbstractCircuit, sums: Sequence[cirq.PauliSum]) -> None:
        self._sums = [_real_terms(observable) for observable in sums]
        taken = cirq.measurement_key_names(circuit)
        self._key = next(key for n in itertools.count(1) if (key := "z" * n) not in taken)
        terms = dict.fromkeys(term for weights in self._sums for term in weights if term)
        self._groups = _compatible_groups(list(terms))
        self.circuits = [self._measured(circuit, basis) for basis, _ in self._groups]

    def means(self, results: Sequence[cirq.Result]) -> list[float]:
        """Return the estimate of each sum, given one result for each of `circuits`."""
        means: dict[Term, float] = {frozenset(): 1.0}
        for (basis, terms), result in zip(self._groups, results, strict=True):
            bits = result.records[self._key][:, 0]
            column = {qubit: index for index, qubit in enumerate(sorted(basis))}
            for term in terms:
                parities = np.bitwise_xor.reduce(bits[:, [column[q] for q, _ in term]], axis=1)
                means[term] = 1 - 2 * float(parities.mean())
        return [
            float(sum(weight * means[term] for term, weight in weights.items()))
            for weights in self._sums
        ]

    def _measured(
        self, circuit: cirq.AbstractCircuit, basis: Mapping[cirq.Qid, cirq.Pauli]
    ) -> cirq.Circuit:
        # The tag tells noise models that this moment is bookkeeping and takes no time.
        change = [
            _TO_Z[pauli].on(qubit).with_tags(cirq.VirtualTag())
            for qubit, pauli in basis.items()
            if pauli != cirq.Z
        ]
        ending = [change] if change else []
        return cirq.Circuit.from_moments(
            *circuit, *ending, cirq.measure(*sorted(basis), key=self._key)
        )


def _real_terms(observable: cirq.PauliSum) -> dict[Term, float]:
    weights = {}
    for string in observable:
        if cirq.is_parameterized(string) or not (
            abs(complex(string.coefficient).imag) <= _IMAGINARY_TOLERANCE
        ):
            raise ValueError(f"An observable needs real numbers as coefficients, got {string}.")
        weights[frozenset(string.items())] = complex(string.coefficient).real
    return weights


def _compatible_groups(terms: list[Term]) -> list[tuple[dict[cirq.Qid, cirq.Pauli], list[Term]]]:
    """Put each term, longest first, with the first basis that agrees with it on every qubit."""
    groups: list[tuple[dict[cirq.Qid, cirq.Pauli], list[Term]]] = []
    for term in sorted(terms, key=len, reverse=True):
        for basis, members in groups:
            if all(basis.get(qubit, pauli) == pauli for qubit, pauli in term):
                basis.update(sorted(term))
                members.append(term)
                break
        else:
            groups.append((dict(sorted(term)), [term]))
    return groups
