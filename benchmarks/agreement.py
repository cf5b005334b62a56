"""Whether two simulators' samples could come from one distribution.

Wide random circuits look uniform to most statistics, so the features are chosen to be telling:
windows of bits, parities that are fixed when each T is replaced by a Clifford gate, and, where a
state vector fits, how likely each sample is without noise.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from benchmarks.cases import Case
from benchmarks.simulators import stim_text
from tests.statistics import assert_same

Feature = Callable[[np.ndarray], np.ndarray]

_WINDOW = 6
_PARITIES = 40
_STATE_VECTOR_QUBITS = 20


def features(case: Case) -> list[Feature]:
    circuit = case.workload.build()
    found: list[Feature] = [
        lambda bits, start=start: _values(bits[:, start : start + _WINDOW])  # type: ignore[misc]
        for start in range(0, circuit.num_clbits, _WINDOW)
    ]
    for parity in _fixed_parities(circuit, case):
        found.append(lambda bits, parity=parity: bits[:, parity].sum(axis=1) % 2)  # type: ignore[misc]
    if circuit.num_clbits == circuit.num_qubits <= _STATE_VECTOR_QUBITS:
        ideal = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
        found.append(lambda bits: np.minimum(ideal[_values(bits)] * len(ideal), 4).astype(int))
    return found


def agree(found: list[Feature], ours: np.ndarray, theirs: np.ndarray, error_bound: float) -> bool:
    try:
        for feature in found:
            counts = (Counter(feature(bits).tolist()) for bits in (ours, theirs))
            assert_same(*counts, slack=error_bound)
    except AssertionError:
        return False
    return True


def _values(bits: np.ndarray) -> np.ndarray:
    return bits @ 2 ** np.arange(bits.shape[1])


def _fixed_parities(circuit: QuantumCircuit, case: Case) -> list[list[int]]:
    text, clbits = stim_text(circuit, case)
    rng, parities = np.random.default_rng(0), set()
    for _ in range(_PARITIES):
        lines = (
            f"{rng.choice(['I', 'S'])} {line.split()[1]}" if line[0] == "T" else line
            for line in text.splitlines()
        )
        detectors = stim.Circuit("\n".join(lines)).without_noise().missing_detectors()
        for detector in list(detectors)[:2]:
            parities.add(tuple(clbits[target.value] for target in detector.targets_copy()))
    return [list(parity) for parity in sorted(parities)[:_PARITIES]]
