"""Write Cirq's two kinds of measurement, with their inversions and readout errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_noisymagic.records import Recorder
from cirq_noisymagic.rotations import pauli_letters
from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.builder import ProgramBuilder


def measure_qubits(
    builder: ProgramBuilder, recorder: Recorder, gate: cirq.MeasurementGate, wires: Sequence[int]
) -> None:
    inverted = gate.full_invert_mask()
    with recorder.record(gate.key, len(wires)) as bits:
        for wire, bit, invert in zip(wires, bits, inverted, strict=True):
            builder.measure("Z", (wire,), bit, bool(invert))
        _misread(builder, bits, inverted, gate.confusion_map)


def measure_pauli(
    builder: ProgramBuilder,
    recorder: Recorder,
    gate: cirq.PauliMeasurementGate,
    wires: Sequence[int],
) -> None:
    observable = gate.observable()
    invert = bool(observable.coefficient != 1)
    with recorder.record(gate.key, 1) as bits:
        builder.measure(pauli_letters(observable), wires, bits[0], invert)
        if (matrix := getattr(gate, "confusion_matrix", None)) is not None:
            _misread(builder, bits, [invert], {(0,): matrix})


def _misread(
    builder: ProgramBuilder,
    bits: Sequence[int],
    inverted: Sequence[bool],
    confusion_map: Mapping[tuple[int, ...], np.ndarray],
) -> None:
    """Cirq confuses bits and then inverts them. Ours are inverted already, so relabel the rows."""
    confused = [place for places in confusion_map for place in places]
    if len(set(confused)) < len(confused):
        raise UnsupportedOperationError(
            f"A confusion_map may name each qubit once, got the groups {list(confusion_map)}."
        )
    for places, matrix in confusion_map.items():
        lowest_first = places[::-1]
        mask = sum(bool(inverted[place]) << i for i, place in enumerate(lowest_first))
        values = np.arange(1 << len(places)) ^ mask
        matrix = np.asarray(matrix)
        if matrix.shape == (len(values), len(values)):  # The builder explains any other shape.
            matrix = matrix[np.ix_(values, values)]
        builder.misread([bits[place] for place in lowest_first], matrix)
