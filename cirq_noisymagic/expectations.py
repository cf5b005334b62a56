"""Read Cirq's observables, and estimate them from samples."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from noisymagic.program.observables import Setting, Term, group_terms

_TO_Z = {"X": cirq.Y**-0.5, "Y": cirq.X**0.5}
_IMAGINARY_TOLERANCE = 1e-12


class Observables:
    """Some Pauli sums, to be taken at the end of a circuit."""

    def __init__(
        self, circuit: cirq.AbstractCircuit, observables: Any, permit_terminal_measurements: bool
    ) -> None:
        listed = observables if isinstance(observables, list | tuple) else [observables]
        if not listed:
            raise ValueError("At least one observable must be provided.")
        if not permit_terminal_measurements and circuit.are_any_measurements_terminal():
            raise ValueError(
                "The circuit has terminal measurements, which may skew expectation values. "
                "If that is intended, set permit_terminal_measurements=True."
            )
        self._sums = [
            [each] if isinstance(each, cirq.PauliString) else list(cirq.PauliSum.wrap(each))
            for each in listed
        ]
        self.qubits = sorted({qubit for each in self._sums for string in each for qubit in string})

    def on(self, wires: Mapping[cirq.Qid, int]) -> list[dict[Term, float]]:
        """Return the sums as the core takes them."""
        return [_real_terms(strings, wires) for strings in self._sums]


class SampledObservables:
    """The circuits that measure some observables, compatible terms together."""

    def __init__(self, circuit: cirq.AbstractCircuit, observables: Observables) -> None:
        self._qubits = observables.qubits
        self._sums = observables.on({qubit: wire for wire, qubit in enumerate(self._qubits)})
        taken = cirq.measurement_key_names(circuit)
        self._key = next(key for n in itertools.count(1) if (key := "z" * n) not in taken)
        self._settings = group_terms(term for terms in self._sums for term in terms if term)
        self.circuits = [self._measured(circuit, setting) for setting in self._settings]

    def means(self, results: Sequence[cirq.Result]) -> list[float]:
        """Return the estimate of each observable, given one result for each of `circuits`."""
        means: dict[Term, float] = {(): 1.0}
        for setting, result in zip(self._settings, results, strict=True):
            bits = result.records[self._key][:, 0]
            column = {wire: index for index, wire in enumerate(sorted(setting.bases))}
            for term in setting.terms:
                parities = np.bitwise_xor.reduce(bits[:, [column[w] for w, _ in term]], axis=1)
                means[term] = 1 - 2 * float(parities.mean())
        return [
            float(sum(weight * means[term] for term, weight in terms.items()))
            for terms in self._sums
        ]

    def _measured(self, circuit: cirq.AbstractCircuit, setting: Setting) -> cirq.Circuit:
        """Measure by Cirq's own operations, so that a noise model can add its readout errors."""
        bases = {self._qubits[w]: basis for w, basis in sorted(setting.bases.items())}
        # The tag tells noise models that this moment is bookkeeping and takes no time.
        change = [
            _TO_Z[basis].on(qubit).with_tags(cirq.VirtualTag())
            for qubit, basis in bases.items()
            if basis != "Z"
        ]
        ending = [change] if change else []
        return cirq.Circuit.from_moments(*circuit, *ending, cirq.measure(*bases, key=self._key))


def _real_terms(
    strings: list[cirq.PauliString], wires: Mapping[cirq.Qid, int]
) -> dict[Term, float]:
    weights = {}
    for string in strings:
        if cirq.is_parameterized(string) or not (
            abs(complex(string.coefficient).imag) <= _IMAGINARY_TOLERANCE
        ):
            raise ValueError(f"An observable needs real numbers as coefficients, got {string}.")
        term = tuple(sorted((wires[qubit], str(pauli)) for qubit, pauli in string.items()))
        weights[term] = complex(string.coefficient).real
    return weights
