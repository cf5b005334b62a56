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


class ByKraus(cirq.Gate):
    """Unlike some of Cirq's channels it can be hashed, which `defer_measurements` needs."""

    def __init__(self, kraus):
        self.kraus = kraus

    def _num_qubits_(self):
        return len(self.kraus[0]).bit_length() - 1

    def _kraus_(self):
        return self.kraus


def _deferrable(op):
    if isinstance(op.gate, cirq.PauliMeasurementGate):
        return cirq.decompose_once(op)
    if op.gate is not None and type(op.gate).__hash__ is None:
        return ByKraus(cirq.kraus(op)).on(*op.qubits)
    return op


def deferred(circuit):
    """Return the circuit without measurements, and the qubits that hold the bits of `counts`."""
    flat = cirq.Circuit(map(_deferrable, circuit.all_operations()))
    # After a last identity no measurement is terminal, so each has qubits of its own.
    late = cirq.defer_measurements(flat + cirq.Circuit(cirq.I.on_each(flat.all_qubits())))
    measured, gates = defaultdict(list), []
    for op in late.all_operations():
        if cirq.is_measurement(op):
            measured[op.gate.key] += op.qubits
        else:
            gates.append(op)
    return cirq.Circuit(gates), [qubit for key in sorted(measured) for qubit in measured[key]]


def distribution(circuit):
    """Return the probabilities of the keys of `counts`, with every measurement deferred."""
    gates, order = deferred(circuit)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    state = simulator.simulate(gates, qubit_order=order + sorted(circuit.all_qubits()))
    diagonal = state.final_density_matrix.diagonal().real.reshape(2 ** len(order), -1).sum(axis=1)
    return dict(zip(np.ndindex((2,) * len(order)), diagonal, strict=True))


def assert_matches_cirq(circuit, reference=None, **options):
    expected = distribution(circuit if reference is None else reference)
    assert_fits(counts(sample(circuit, **options)), expected)


def random_kraus(rng, size, count):
    matrix = rng.normal(size=(count * size, size)) + 1j * rng.normal(size=(count * size, size))
    matrix[:size] += 4 * np.eye(size)  # Near the identity, so that the circuit still matters.
    return list(np.linalg.qr(matrix)[0].reshape(count, size, size))


def random_channel(rng, a, b, stabilizer=False):
    """With `stabilizer`, only mixtures of Cliffords and resets, which every method takes."""
    p = rng.uniform(0.05, 0.4)
    channels = [
        cirq.H.with_probability(p)(a),
        cirq.CX.with_probability(p)(a, b),
        cirq.ResetChannel().with_probability(p)(a),
        cirq.MixedUnitaryChannel([(p, cirq.unitary(cirq.S)), (1 - p, np.eye(2))])(a),
        cirq.amplitude_damp(p)(a),
        cirq.generalized_amplitude_damp(rng.uniform(), p)(a),
        cirq.ry(rng.uniform(0, 3)).with_probability(p)(a),
        cirq.KrausChannel(random_kraus(rng, 2, 3))(a),
        cirq.KrausChannel(random_kraus(rng, 4, 2))(a, b),
    ]
    return channels[rng.integers(4 if stabilizer else len(channels))]


def noisy_t(qubit, p, exponent=1):
    """What a gadget fed a dephased |H> does, in gates that Cirq's simulators know."""
    return [cirq.T(qubit) ** exponent, cirq.phase_flip(p / 2)(qubit)]


def noisy_magic_state(qubit, p):
    return [cirq.reset(qubit), cirq.ry(np.pi / 4)(qubit), cirq.phase_flip(p)(qubit)]
