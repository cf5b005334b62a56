"""A dense simulation with Kraus operators, which knows nothing of fermions."""

import functools
import itertools
from collections import defaultdict

import numpy as np

from noisymagic.fermions.compile.matchgates import pauli_matrix
from noisymagic.noise import ParticleLoss
from tests.fermions.circuits import Fault, Gate, If, Magic, Measure, Reset

IDEAL = (np.eye(16)[0b0011] + np.eye(16)[0b1100]) / np.sqrt(2)


def noisy_state(noise):
    """Return the density matrix of the ideal state with the noise on each of its qubits."""
    if isinstance(noise, ParticleLoss):
        p = noise.transmission
        kraus = [np.diag([1, np.sqrt(p)]), np.array([[0, np.sqrt(1 - p)], [0, 0]])]
    else:
        kraus = [np.sqrt(1 - noise.p) * np.eye(2), np.sqrt(noise.p) * np.diag([1, -1])]
    branches = [functools.reduce(np.kron, k) @ IDEAL for k in itertools.product(kraus, repeat=4)]
    return sum(np.outer(branch, branch) for branch in branches)


def apply(matrix, qubits, states):
    """Apply a matrix to `states`, which has an axis for each qubit and then one more."""
    count = len(qubits)
    tensor = np.reshape(matrix, (2,) * 2 * count)
    result = np.tensordot(tensor, states, (range(count, 2 * count), qubits))
    return np.moveaxis(result, range(count), qubits)


def _channel(kraus, qubits, states):
    """The density matrix is the sum over the last axis of the states' projectors."""
    joined = np.concatenate([apply(matrix, qubits, states) for matrix in kraus], axis=-1)
    flat = joined.reshape(-1, joined.shape[-1])
    if flat.shape[1] > len(flat):
        flat = np.linalg.qr(flat.T, mode="r").T
    return flat.reshape(*states.shape[:-1], -1)


def _step(operation, record, states, noise):
    match operation:
        case Magic(first, own):
            weights, vectors = np.linalg.eigh(noisy_state(own or noise))
            columns = (vectors * np.sqrt(np.abs(weights))).T[weights > 1e-14]
            kraus = [np.outer(column, np.eye(16)[0]) for column in columns]
            return [(record, _channel(kraus, range(first, first + 4), states))]
        case Gate(matrix, qubits):
            return [(record, apply(matrix, qubits, states))]
        case Reset(qubit):
            return [(record, _channel([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], [qubit], states))]
        case Fault(errors, qubits):
            errors = errors | {"I" * len(qubits): 1 - sum(errors.values())}
            kraus = [np.sqrt(p) * pauli_matrix(letters) for letters, p in errors.items()]
            return [(record, _channel(kraus, qubits, states))]
        case Measure(qubit, bit):
            return [
                (record & ~(1 << bit) | value << bit, apply(np.diag(keep), [qubit], states))
                for value, keep in enumerate(np.eye(2))
            ]
        case If(bit, body):
            return (
                _run(body, [(record, states)], noise) if record >> bit & 1 else [(record, states)]
            )


def _run(operations, branches, noise):
    for operation in operations:
        branches = [new for branch in branches for new in _step(operation, *branch, noise)]
    return branches


def distribution(circuit, noise=None):
    """Return the probability of each value of the bits, with bit 0 lowest."""
    operations, last = list(circuit.operations), []
    while operations and isinstance(operations[-1], Measure):
        last.insert(0, operations.pop())
    vacuum = np.eye(1 << circuit.modes, 1, dtype=complex).reshape((2,) * circuit.modes + (1,))
    occupations = np.indices((2,) * circuit.modes).reshape(circuit.modes, -1)
    probabilities = defaultdict(float)
    for record, states in _run(operations, [(0, vacuum)], noise):
        records = np.full(1 << circuit.modes, record)
        for qubit, bit in last:
            records = records & ~(1 << bit) | occupations[qubit] << bit
        weights = (np.abs(states) ** 2).sum(axis=-1).ravel()
        for value, weight in zip(records.tolist(), weights.tolist(), strict=True):
            probabilities[value] += weight
    return dict(probabilities)
