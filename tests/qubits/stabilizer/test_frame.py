"""The Clifford kernels against stim, on both sides of 64 and 128 qubits."""

import numpy as np
import pytest
import stim

from noisymagic.kernels.bits import pack_rows, unpack_rows, words_for
from noisymagic.noise import Dephasing
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.cliffords import CLIFFORDS
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.signs import sign_map
from noisymagic.qubits.gauss.ancillas import measure_stabilizers
from noisymagic.qubits.stabilizer.frame import new_frame, reset_frame, turn
from noisymagic.qubits.stabilizer.paulis import anticommute, multiply_into

SIZES = [2, 9, 63, 64, 65, 127, 128, 130]
STIM_NAMES = {"id": "I", "sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG"}


def packed(pauli):
    x, z = pauli.to_numpy()
    phase = [1, 1j, -1, -1j].index(pauli.sign) + (x & z).sum()
    return np.concatenate([pack_rows(x), pack_rows(z), [phase % 4]])


def random_pauli(n, rng):
    letters = rng.integers(4, size=n)
    letters[rng.integers(n)] = rng.integers(1, 4)
    return stim.PauliString(letters.tolist()) * int(rng.choice([1, -1]))


def random_gates(builder, count, rng):
    circuit = stim.Circuit()
    for name in rng.choice(list(CLIFFORDS), count):
        gate = stim.gate_data(STIM_NAMES.get(name, name.upper()))
        qubits = rng.permutation(builder.num_qubits)[: 1 + gate.is_two_qubit_gate].tolist()
        builder.clifford(name, *qubits)
        circuit.append(gate.name, qubits)
    return circuit


@pytest.mark.parametrize("n", SIZES)
def test_products_and_commutation(n):
    rng = np.random.default_rng(n)
    for _ in range(20):
        left, right = random_pauli(n, rng), random_pauli(n, rng)
        product = packed(left)
        multiply_into(product, packed(right), 1)
        assert product.tolist() == packed(left * right * 1j).tolist()
        assert anticommute(packed(left), packed(right)) == (not left.commutes(right))


@pytest.mark.parametrize("n", SIZES)
def test_turns_and_measurements(n):
    rng = np.random.default_rng(n)
    frame, simulator = new_frame(n, words_for(n)), stim.TableauSimulator()
    reset_frame(frame, np.arange(n))
    simulator.set_num_qubits(n)
    for _ in range(25):
        axis, turns = random_pauli(n, rng), int(rng.integers(4))
        turn(frame, packed(axis), turns)
        for _ in range(turns):
            simulator.do(stim.CircuitInstruction("SPP", stim.target_combined_paulis(axis)))
        known = stim.PauliString(n)
        for stabilizer in simulator.canonical_stabilizers():
            known *= stabilizer if rng.integers(2) else 1
        for observable in (-known, known, random_pauli(n, rng)):
            expectation, wanted = simulator.peek_observable_expectation(observable), rng.integers(2)
            qubit, outcome = measure_stabilizers(frame, packed(observable), wanted)
            assert (qubit >= 0) == (expectation == 0)
            assert outcome == (wanted if expectation == 0 else expectation < 0)
            simulator.postselect_observable(observable, desired_value=bool(outcome))


@pytest.mark.parametrize("n", SIZES)
def test_lowering_pulls_each_pauli_back(n):
    rng, builder = np.random.default_rng(n), ProgramBuilder(n, Dephasing(0))
    circuit, expected = stim.Circuit(f"I {n - 1}"), []
    for bit in builder.new_bits(6, output=True):
        circuit += random_gates(builder, 4 * n, rng)
        letters = "".join(rng.choice(list("XYZ"), n))
        builder.measure(letters, range(n), bit)
        expected.append(packed(stim.PauliString(letters).before(circuit)).tolist())
    lowered = lower(builder.finish(), merge=True)
    assert lowered.paulis[lowered.code[:, 1]].tolist() == expected


@pytest.mark.parametrize("n", SIZES)
def test_a_fault_flips_the_later_measurements_that_anticommute(n):
    rng, builder = np.random.default_rng(n), ProgramBuilder(n, Dephasing(0))
    errors, observables = ["".join(rng.choice(list("XYZ"), n)) for _ in range(n)], []
    for error, bit in zip(errors, builder.new_bits(n, output=True), strict=True):
        builder.pauli_channel({error: 0.1}, range(n))
        observables.append("".join(rng.choice(list("XYZ"), n)))
        builder.measure(observables[-1], range(n), bit)
    signs = sign_map(lower(builder.finish(), merge=True), 1)
    rows = unpack_rows(signs.columns(signs.faults(True).rows, np.zeros(0, int)), n)
    clashes = [
        [not stim.PauliString(error).commutes(stim.PauliString(seen)) for seen in observables]
        for error in errors
    ]
    assert (rows == np.triu(clashes)).all()
