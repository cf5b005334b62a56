import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit

from cirq_noisymagic import NoisyMagicSampler
from qiskit_noisymagic import NoisyMagicBackend

CIRQ_GATES = {"h": cirq.H, "s": cirq.S, "t": cirq.T, "cx": cirq.CNOT}


@pytest.mark.parametrize("method", ["auto", "low_rank"])
def test_the_same_circuit_has_the_same_plan(method):
    qubits, rng = cirq.LineQubit.range(5), np.random.default_rng(1)
    in_qiskit, in_cirq = QuantumCircuit(5), cirq.Circuit()
    for name in rng.choice(list(CIRQ_GATES), 150):
        on = rng.permutation(5)[: cirq.num_qubits(CIRQ_GATES[name])].tolist()
        getattr(in_qiskit, name)(*on)
        in_cirq.append(cirq.Moment(CIRQ_GATES[name](*(qubits[q] for q in on))))
    in_qiskit.measure_all()
    in_cirq.append(cirq.measure(qubits))
    options = {"magic_noise": 0.1, "method": method}
    first = NoisyMagicBackend(**options).plan(in_qiskit, shots=500).as_dict()
    second = NoisyMagicSampler(**options).plan(in_cirq, repetitions=500).as_dict()
    assert first["t_count"] == in_qiskit.count_ops()["t"]
    assert (first["error_bound"] > 0) == (method == "low_rank")
    assert first.pop("seconds") == pytest.approx(second.pop("seconds"), rel=0.1)
    assert first == second


T, H = cirq.unitary(cirq.T), cirq.unitary(cirq.H)


@pytest.mark.parametrize(
    ("matrix", "t_count"),
    [
        (H @ T @ H, 1),
        (np.kron(T, H), 1),
        (cirq.unitary(cirq.CCZ), 7),
        (T @ cirq.unitary(cirq.rx(0.3)) @ T.conj(), 0),
        (cirq.unitary(cirq.H.controlled()), 0),
        (cirq.unitary(cirq.CCX), 0),
    ],
)
def test_a_matrix_has_the_same_t_count(matrix, t_count):
    width = len(matrix).bit_length() - 1
    in_qiskit, qubits = QuantumCircuit(width), cirq.LineQubit.range(width)
    in_qiskit.unitary(matrix, range(width))
    in_qiskit.measure_all()
    in_cirq = cirq.Circuit(cirq.MatrixGate(matrix).on(*qubits), cirq.measure(qubits))
    assert NoisyMagicBackend().plan(in_qiskit).t_count == t_count
    assert NoisyMagicSampler(0).plan(in_cirq, repetitions=1).t_count == t_count
