"""Fermionic circuits through both adapters."""

import itertools
import math
from collections import Counter

import cirq
import ffsim
import numpy as np
import openfermion
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import library
from qiskit.quantum_info import Operator, Statevector

import cirq_noisymagic
import qiskit_noisymagic
from noisymagic import Dephasing, Depolarizing, ParticleLoss, UnsupportedOperationError
from tests.fermions.circuits import (
    Circuit,
    Gate,
    If,
    Magic,
    Measure,
    brickwork,
    measure_all,
    random_circuit,
    tally,
)
from tests.fermions.oracle import distribution
from tests.statistics import assert_fits, assert_rate

SHOTS = 20_000


def to_qiskit(circuit):
    result = QuantumCircuit(circuit.modes, circuit.bits)

    def add(operations):
        for operation in operations:
            match operation:
                case Magic(first, noise):
                    result.append(
                        qiskit_noisymagic.FermionMagicState(noise), range(first, first + 4)
                    )
                case Gate(matrix, qubits):
                    result.unitary(matrix, qubits[::-1])
                case Measure(qubit, bit):
                    result.measure(qubit, bit)
                case If(bit, body):
                    with result.if_test((result.clbits[bit], 1)):
                        add(body)

    add(circuit.operations)
    return result


def to_cirq(operation):
    line = cirq.LineQubit
    match operation:
        case Magic(first, noise):
            return cirq_noisymagic.FermionMagicState(noise).on(*line.range(first, first + 4))
        case Gate(matrix, qubits):
            return cirq.MatrixGate(matrix).on(*map(line, qubits))
        case Measure(qubit, bit):
            return cirq.measure(line(qubit), key=str(bit))
        case If(bit, body):
            return [to_cirq(inner).with_classical_controls(str(bit)) for inner in body]


def run_qiskit(circuit, shots=SHOTS, seed=1, **options):
    backend = qiskit_noisymagic.NoisyMagicBackend(**options)
    return (
        backend.run(circuit, shots=shots, seed_simulator=seed).result().get_counts().int_outcomes()
    )


def run_cirq(circuit, shots=SHOTS, **options):
    sampler = cirq_noisymagic.NoisyMagicSampler(seed=1, **options)
    results = sampler.run(circuit, repetitions=shots).measurements
    return tally(np.hstack([results[key] for key in sorted(results, key=int)]))


@pytest.mark.parametrize("recipe", ["tight", "paper"])
@pytest.mark.parametrize("noise", [ParticleLoss(0.8), 0.06])
@pytest.mark.parametrize("kind", ["passive", "active", "adaptive"])
def test_both_adapters_agree_with_kraus_operators(kind, noise, recipe):
    circuit = random_circuit(kind, 2, seed=1)
    expected = distribution(circuit, Dephasing(noise) if isinstance(noise, float) else noise)
    options = {"magic_noise": noise, "recipe": recipe, "delta": 0}
    assert_fits(run_qiskit(to_qiskit(circuit), **options), expected)
    assert_fits(run_cirq(cirq.Circuit(map(to_cirq, circuit.operations)), **options), expected)


def surrounded(matrix, qubits):
    """Return a circuit with one gate between random layers, and that gate's position."""
    rng = np.random.default_rng(2)
    before = [Magic(0, ParticleLoss(0.9)), *brickwork(rng, 5, 3, passive=False)]
    after = [*brickwork(rng, 5, 3, passive=False), *measure_all(5)]
    return Circuit(5, 5, [*before, Gate(matrix, qubits), *after]), len(before)


def qiskit_fermionic_swap():
    circuit = QuantumCircuit(2, name="fswap")
    circuit.swap(0, 1)
    circuit.cz(0, 1)
    return circuit.to_gate()


@pytest.mark.parametrize(
    "gate",
    [
        library.XXPlusYYGate(1.1, 0.7),
        library.XXMinusYYGate(1.1, 0.7),
        library.RXXGate(0.9),
        library.RYYGate(0.9),
        library.iSwapGate(),
        library.PhaseGate(1.2),
        library.RZGate(1.2),
        library.TGate(),
        library.YGate(),
        qiskit_fermionic_swap(),
    ],
    ids=lambda gate: gate.name,
)
def test_qiskits_matchgates(gate):
    qubits = (2, 1)[: gate.num_qubits]
    circuit, position = surrounded(Operator(gate).data, qubits[::-1])
    native = to_qiskit(circuit)
    native.data[position] = native.data[position].replace(operation=gate)
    assert_fits(run_qiskit(native, magic_noise=0.2, delta=0), distribution(circuit))


@pytest.mark.parametrize(
    "gate",
    [
        cirq.givens(0.8),
        cirq.ISWAP**0.3,
        cirq.FSimGate(0.7, 0),
        cirq.PhasedISwapPowGate(phase_exponent=0.2, exponent=0.6),
        cirq.XX**0.4,
        cirq.Z**0.37,
        cirq.T,
        openfermion.FSWAP,
    ],
    ids=str,
)
def test_cirqs_matchgates(gate):
    qubits = (2, 1)[: gate.num_qubits()]
    circuit, position = surrounded(cirq.unitary(gate), qubits)
    operations = [to_cirq(operation) for operation in circuit.operations]
    operations[position] = gate.on(*map(cirq.LineQubit, qubits))
    assert_fits(run_cirq(cirq.Circuit(operations), magic_noise=0.2, delta=0), distribution(circuit))


def test_five_noiseless_states_agree_with_ffsim():
    modes = 20
    # A short evolution under hopping keeps the distribution narrow enough for the shots to test.
    hopping = np.triu(np.tril(ffsim.random.random_hermitian(modes, seed=1), 2), -2)
    energies, vectors = np.linalg.eigh(hopping)
    rotation = (vectors * np.exp(0.25j * energies)) @ vectors.conj().T
    circuit = QuantumCircuit(modes)
    for first in range(0, modes, 4):
        circuit.append(qiskit_noisymagic.FermionMagicState(), range(first, first + 4))
    circuit.append(ffsim.qiskit.OrbitalRotationSpinlessJW(modes, rotation), range(modes))
    circuit.measure_all()

    # ffsim gives the probabilities of the outcomes that a first run finds most often.
    common = [key for key, _ in Counter(run_qiskit(circuit, 50_000, seed=2)).most_common(1500)]
    amplitudes = 0
    for sides in itertools.product((0, 2), repeat=5):
        filled = [4 * site + side + k for site, side in enumerate(sides) for k in (0, 1)]
        amplitudes += ffsim.slater_determinant_amplitudes(common, modes, filled, rotation)
    expected = dict(zip(common, np.abs(amplitudes) ** 2 / 32, strict=True))
    expected["other"] = 1 - sum(expected.values())
    assert expected["other"] < 0.5
    for shots, recipe in ((100_000, "tight"), (3_000, "paper")):
        counts = Counter()
        for key, count in run_qiskit(circuit, shots, recipe=recipe).items():
            counts[key if key in expected else "other"] += count
        assert_fits(counts, expected)


def test_ffsims_spinful_gates_run_as_they_are_and_after_transpiling():
    circuit = QuantumCircuit(12)
    circuit.append(qiskit_noisymagic.FermionMagicState(), range(4))
    rotations = [ffsim.random.random_unitary(size, seed=size) for size in (4, 6)]
    circuit.append(
        ffsim.qiskit.PrepareSlaterDeterminantJW(4, ([0], [1]), rotations[0]), range(4, 12)
    )
    circuit.append(ffsim.qiskit.OrbitalRotationJW(6, rotations[1]), range(12))
    unitary = circuit.copy_empty_like()
    unitary.h(0)
    unitary.cx(0, [1, 2, 3])
    unitary.x([2, 3])
    unitary.data += circuit.data[1:]
    expected = dict(enumerate(Statevector(unitary).probabilities()))
    circuit.measure_all()
    assert_fits(run_qiskit(circuit), expected)
    assert_fits(run_qiskit(transpile(circuit, qiskit_noisymagic.NoisyMagicBackend())), expected)


@pytest.mark.parametrize("conserves_number", [True, False])
def test_openfermions_bogoliubov_transforms_run_as_they_are(conserves_number):
    qubits, noise = cirq.LineQubit.range(8), ParticleLoss(0.9)
    hamiltonian = openfermion.random_quadratic_hamiltonian(8, conserves_number, seed=1)
    _, matrix, _ = hamiltonian.diagonalizing_bogoliubov_transform()
    gates = list(cirq.flatten_to_ops(openfermion.bogoliubov_transform(qubits, matrix)))
    plain = [Gate(cirq.unitary(gate), tuple(q.x for q in gate.qubits)) for gate in gates]
    expected = distribution(Circuit(8, 8, [Magic(0), Magic(4), *plain, *measure_all(8)]), noise)
    circuit = cirq.Circuit(to_cirq(Magic(0)), to_cirq(Magic(4)), gates)
    circuit.append(cirq.measure(*qubits, key="0"))
    assert_fits(run_cirq(circuit, magic_noise=noise, delta=0), expected)


def test_wide_free_fermion_circuit():
    circuit = QuantumCircuit(64)
    circuit.x(0)
    circuit.append(library.XXPlusYYGate(math.pi / 3), [0, 1])
    circuit.measure_all()
    assert_fits(run_qiskit(circuit), {0b01: 0.75, 0b10: 0.25})

    qubits = cirq.LineQubit.range(64)
    gates = [cirq.X(qubits[0]), cirq.ISWAP(*qubits[:2]) ** (-1 / 3)]
    circuit = cirq.Circuit(gates, cirq.measure(*qubits, key="0"))
    assert_fits(run_cirq(circuit), {0b01: 0.75, 0b10: 0.25})


def test_200_free_modes_go_to_the_gaussian_engine():
    rng, circuit = np.random.default_rng(3), QuantumCircuit(200)
    circuit.x(range(0, 200, 2))
    unitary = np.eye(200, dtype=complex)
    for layer in range(30):
        for low in range(layer % 2, 199, 2):
            gate = library.XXPlusYYGate(*rng.uniform(0, math.tau, 2))
            circuit.append(gate, [low, low + 1])
            unitary[low : low + 2] = gate.to_matrix()[1:3, 1:3] @ unitary[low : low + 2]
    circuit.measure_all()
    plan = qiskit_noisymagic.NoisyMagicBackend().plan(circuit, shots=1000)
    assert (plan.engine, plan.error_bound) == ("gaussian", 0)
    counts = run_qiskit(circuit, 1000)
    for mode, p in enumerate((np.abs(unitary[:, ::2]) ** 2).sum(axis=1)):
        assert_rate(sum(count for key, count in counts.items() if key >> mode & 1), 1000, p)


@pytest.mark.parametrize(
    ("qiskit_gate", "cirq_gate", "qubits", "cause"),
    [
        (library.HGate(), cirq.H, [2], "not a matchgate"),
        (library.CZGate(), cirq.CZ, [1, 2], "not a matchgate"),
        (library.SwapGate(), cirq.SWAP, [1, 2], "not a matchgate"),
        (library.CPhaseGate(0.1), cirq.FSimGate(0.3, 0.1), [1, 2], "not a matchgate"),
        (library.iSwapGate(), cirq.ISWAP, [0, 2], "not neighbours"),
        (qiskit_noisymagic.MagicState(), cirq_noisymagic.MagicState(), [3], "no fixed parity"),
    ],
)
def test_an_error_names_the_gate_its_place_and_the_cause(qiskit_gate, cirq_gate, qubits, cause):
    circuit = to_qiskit(Circuit(4, 4, [Magic(0)]))
    circuit.append(qiskit_gate, qubits)
    circuit.measure(range(4), range(4))
    with pytest.raises(UnsupportedOperationError, match=cause) as error:
        run_qiskit(circuit)
    assert qiskit_gate.name in str(error.value)
    assert "instruction 1" in str(error.value).lower()

    operation = cirq_gate.on(*map(cirq.LineQubit, qubits))
    with pytest.raises(UnsupportedOperationError, match=cause) as error:
        run_cirq(cirq.Circuit(to_cirq(Magic(0)), operation, map(to_cirq, measure_all(4))))
    assert str(operation) in str(error.value)
    assert "moment 1" in str(error.value).lower()


def test_a_noise_that_does_not_apply_is_named():
    circuit = Circuit(4, 4, [Magic(0), *measure_all(4)])
    with pytest.raises(UnsupportedOperationError, match=r"(?si)instruction 0.*Depolarizing"):
        run_qiskit(to_qiskit(circuit), magic_noise=Depolarizing(0.1))
    with pytest.raises(UnsupportedOperationError, match=r"(?si)moment 0.*Depolarizing"):
        run_cirq(cirq.Circuit(map(to_cirq, circuit.operations)), magic_noise=Depolarizing(0.1))
