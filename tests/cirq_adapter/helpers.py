"""Exact answers from Cirq's density-matrix simulator, and samples in the same form."""

from collections import Counter, defaultdict

import cirq
import numpy as np
import pytest

from cirq_noisymagic import NoisyMagicSampler
from tests.statistics import assert_fits

needs_cirq_1_8 = pytest.mark.skipif(not hasattr(cirq, "While"), reason="new in Cirq 1.8")


def counts(result, keys=None):
    """Count the shots, each as all its bits: key by key in sorted order, record by record."""
    columns = [result.records[key] for key in sorted(keys or result.records)]
    rows = np.hstack([column.reshape(len(column), -1) for column in columns])
    return Counter(map(tuple, rows.tolist()))


def sample(circuit, repetitions=4000, **options):
    options = {"seed": 1, "delta": 0, "threads": 1} | options
    return NoisyMagicSampler(**options).run(circuit, repetitions=repetitions)


def only_outcome(circuit, **options):
    """Return the records of a circuit whose shots are all alike, as nested lists."""
    result = sample(circuit, 5, **options)
    assert len(counts(result)) == 1
    return {key: record[0].tolist() for key, record in result.records.items()}


def distribution(circuit):
    """Return the probabilities of the keys of `counts`, with every measurement deferred."""
    flat = cirq.Circuit(
        cirq.decompose_once(op) if isinstance(op.gate, cirq.PauliMeasurementGate) else op
        for op in circuit.all_operations()
    )
    # After a last identity no measurement is terminal, so each has qubits of its own.
    deferred = cirq.defer_measurements(flat + cirq.Circuit(cirq.I.on_each(flat.all_qubits())))
    measured, gates = defaultdict(list), []
    for op in deferred.all_operations():
        if cirq.is_measurement(op):
            measured[op.gate.key] += op.qubits
        else:
            gates.append(op)
    order = [qubit for key in sorted(measured) for qubit in measured[key]]
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    state = simulator.simulate(cirq.Circuit(gates), qubit_order=order + sorted(flat.all_qubits()))
    diagonal = state.final_density_matrix.diagonal().real.reshape(2 ** len(order), -1).sum(axis=1)
    return dict(zip(np.ndindex((2,) * len(order)), diagonal, strict=True))


def assert_matches_cirq(circuit, reference=None, **options):
    expected = distribution(circuit if reference is None else reference)
    assert_fits(counts(sample(circuit, **options)), expected)


def noisy_t(qubit, p, exponent=1):
    """What a gadget fed a dephased |H> does, in gates that Cirq's simulators know."""
    return [cirq.T(qubit) ** exponent, cirq.phase_flip(p / 2)(qubit)]


def noisy_magic_state(qubit, p):
    return [cirq.reset(qubit), cirq.ry(np.pi / 4)(qubit), cirq.phase_flip(p)(qubit)]
