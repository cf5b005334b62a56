"""Noisy circuits with feed-forward, against Cirq's density-matrix simulator."""

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from cirq_noisymagic import InjectedT, MagicState, gadgetize
from noisymagic import UnsupportedOperationError
from tests.cirq_adapter.helpers import (
    assert_matches_cirq,
    counts,
    distribution,
    needs_cirq_1_8,
    noisy_magic_state,
    noisy_t,
    only_outcome,
    sample,
)
from tests.statistics import assert_fits

QUBITS = a, b, c = cirq.LineQubit.range(3)
CONFUSION = np.array([[0.9, 0.1], [0.3, 0.7]])


def random_step(rng, p):
    """Return some operations, and what they mean in terms that Cirq's simulator knows."""
    x, y = (QUBITS[i] for i in rng.permutation(3)[:2])
    plain = [cirq.H(x), cirq.S(x), cirq.Y(x), cirq.X(x) ** 0.5, cirq.CNOT(x, y), cirq.CZ(x, y)]
    plain += [cirq.depolarize(0.2)(x), cirq.bit_flip(0.2)(x)]
    steps = [([op], [op]) for op in plain]
    steps += [([cirq.T(x), cirq.H(x)], [*noisy_t(x, p), cirq.H(x)])] * 3
    steps += [([InjectedT(0.4)(x) ** -1, cirq.H(x)], [*noisy_t(x, 0.4, -1), cirq.H(x)])]
    return steps[rng.integers(len(steps))]


def random_dynamic_circuit(rng, p):
    ours, theirs = list(cirq.H.on_each(QUBITS)), list(cirq.H.on_each(QUBITS))
    conditions = []
    for key in "jk":
        for _ in range(7):
            steps = random_step(rng, p)
            under = [conditions[rng.integers(len(conditions))]] if conditions else []
            under = under if rng.random() < 0.6 else []
            for operations, step in zip((ours, theirs), steps, strict=True):
                operations += [op.with_classical_controls(*under) for op in step]
        x, y = (QUBITS[i] for i in rng.permutation(3)[:2])
        measurements = [
            cirq.measure(x, key=key, invert_mask=(True,), confusion_map={(0,): CONFUSION}),
            cirq.measure_single_paulistring(-cirq.X(x) * cirq.Y(y), key=key),
            cirq.measure(x, key=key),
        ]
        measurement = measurements[rng.integers(3)]
        afterwards = [
            ([], []),
            ([cirq.reset(x)],) * 2,
            ([MagicState()(y)], noisy_magic_state(y, p)),
        ]
        for operations, step in zip((ours, theirs), afterwards[rng.integers(3)], strict=True):
            operations += [measurement, *step]
        conditions += [key, sympy.Eq(sympy.Symbol(key), 0)]
    conditions = [sympy.Xor(*sympy.symbols("j k")), sympy.Symbol("j") > sympy.Symbol("k")]
    ending = [
        cirq.H(a).with_classical_controls(conditions[rng.integers(2)]),
        cirq.measure(a, b, key="m"),
    ]
    return cirq.Circuit(ours, ending), cirq.Circuit(theirs, ending)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), p=st.sampled_from([0, 0.1, 0.35]))
def test_random_dynamic_circuits(seed, p):
    circuit, reference = random_dynamic_circuit(np.random.default_rng(seed), p)
    expected = distribution(reference)
    for method, delta in (("exact", 0), ("low_rank", 0.005)):
        result = sample(circuit, 3000, magic_noise=p, method=method, delta=delta)
        assert_fits(counts(result), expected, delta)
    assert_fits(counts(sample(gadgetize(circuit), 3000, magic_noise=p), "jkm"), expected)


@pytest.mark.parametrize(
    "channel",
    [
        cirq.depolarize(0.3),
        cirq.depolarize(0.3, n_qubits=2),
        cirq.asymmetric_depolarize(0.05, 0.1, 0.25),
        cirq.asymmetric_depolarize(error_probabilities={"XI": 0.2, "ZY": 0.1, "II": 0.7}),
        cirq.bit_flip(0.2),
        cirq.phase_flip(0.2),
        cirq.phase_damp(0.5),
        cirq.Y.with_probability(0.2),
        cirq.DensePauliString("ZX").with_probability(0.2),
        cirq.MixedUnitaryChannel([(0.3, cirq.unitary(cirq.X)), (0.7, np.eye(2))]),
        cirq.KrausChannel.from_channel(cirq.phase_damp(0.4)),
        cirq.ParallelGate(cirq.bit_flip(0.2), 2),
    ],
    ids=lambda channel: type(channel).__name__,
)
def test_pauli_channels(channel):
    # Measuring two Bell pairs shows which Pauli acted.
    qubits = cirq.LineQubit.range(4)
    pairs = cirq.Circuit(cirq.H.on_each(qubits[:2]), [cirq.CNOT(q, q + 2) for q in qubits[:2]])
    noisy = channel(*qubits[: cirq.num_qubits(channel)])
    circuit = cirq.Circuit(pairs, noisy, pairs**-1)
    state = cirq.DensityMatrixSimulator().simulate(circuit).final_density_matrix
    expected = dict(zip(np.ndindex(2, 2, 2, 2), state.diagonal().real, strict=True))
    assert_fits(counts(sample(circuit + cirq.measure(*qubits))), expected)


class NoiseOnHadamards(cirq.NoiseModel):
    def noisy_operation(self, operation):
        return [
            operation,
            cirq.phase_flip(0.2).on_each(operation.qubits * (operation.gate == cirq.H)),
        ]


@pytest.mark.parametrize(
    "noise",
    [
        cirq.depolarize(0.1),
        cirq.ConstantQubitNoiseModel(cirq.bit_flip(0.1), prepend=True),
        NoiseOnHadamards(),
    ],
)
def test_noise_models(noise):
    twice = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.S(a), cirq.S(a)))  # one moment of noise
    circuit = cirq.Circuit.from_moments(
        cirq.H(a), twice, cirq.H(a), cirq.CNOT(a, b), cirq.measure(a, b, c, key="m")
    )
    assert_matches_cirq(circuit, circuit.with_noise(noise), noise=noise)


def test_a_short_invert_mask_and_what_conditions_see():
    circuit = cirq.Circuit(
        cirq.measure(a, b, key="k", invert_mask=(True,)),
        cirq.X(c).with_classical_controls("k"),
        cirq.measure(a, c, key="m"),
    )
    assert only_outcome(circuit) == {"k": [[1, 0]], "m": [[0, 1]]}


def test_confusion_is_big_endian_and_comes_before_inversion():
    matrix = np.random.default_rng(1).dirichlet(np.ones(4), 4)
    measurement = cirq.measure(
        a, b, c, key="m", invert_mask=(True, True), confusion_map={(2, 0): matrix}
    )
    expected = {(1 - (v & 1), 1, v >> 1): matrix[0b10, v] for v in range(4)}
    assert_fits(counts(sample(cirq.Circuit(cirq.X(c), measurement))), expected)


def test_overlapping_confusion_is_refused():
    gate = cirq.MeasurementGate(2, "m", confusion_map={(0,): CONFUSION, (0, 1): np.eye(4)})
    with pytest.raises(UnsupportedOperationError, match="each qubit once"):
        sample(cirq.Circuit(gate(a, b)))


@needs_cirq_1_8
def test_a_pauli_measurement_with_readout_error():
    gate = cirq.PauliMeasurementGate(-cirq.DensePauliString("XZ"), "m", confusion_matrix=CONFUSION)
    result = sample(cirq.Circuit(cirq.H(a), gate(a, b)))
    assert result.records["m"].shape == (4000, 1, 1)
    assert_fits(counts(result), {(1,): 0.9, (0,): 0.1})
