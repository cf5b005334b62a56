"""The narrowed steps give the same distribution, whatever order they were written in."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.signs import sign_map
from noisymagic.qubits.dense.grouped_route import grouped_routes
from noisymagic.qubits.dense.register import WIDTH_BEFORE
from noisymagic.qubits.dense.tape import compile_tape
from noisymagic.qubits.narrowing import ordering
from noisymagic.qubits.narrowing.narrowed import narrowed
from noisymagic.running.options import Options
from qiskit_noisymagic import NoisyMagicBackend
from stim_noisymagic.parsing import parse
from stim_noisymagic.readings import detector_reading
from tests.qubits.oracle import build, distribution, draw, random_operations, request
from tests.qubits.test_routes import SIGNS_ONLY
from tests.statistics import assert_fits, assert_rate

seeds = st.integers(0, 2**32)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(seeds)
def test_the_distribution_is_unchanged(seed):
    rng = np.random.default_rng(seed)
    n, p, bits = int(rng.integers(1, 6)), rng.choice([0, 0, 0.1]), int(rng.integers(2, 6))
    kinds = [*SIGNS_ONLY, "angle", "measure", "feedback"] if seed % 3 else ["clifford", "angle"]
    operations = [("rotate", "X", [0], 1.0), ("measure", "Z", [0], 0, False)]
    operations += random_operations(n, bits, int(rng.integers(4, 24)), rng, kinds)
    operations += random_operations(n, bits, seed % 2, rng, ["misread"])[: seed % 2]
    places = rng.permutation(140)[:n].tolist() if rng.random() < 0.15 else None
    signs = sign_map(lower(build(n, bits, operations, p, places), merge=bool(seed & 4)), 1)
    (route,) = grouped_routes(narrowed(signs, run_seconds=0.1), request(20_000))
    assert_fits(draw(route, 20_000, seed), distribution(n, operations, p))


def rank(rows):
    basis = []
    for row in rows:
        vector = int("0" + "".join(map(str, row)), 2)
        for other in basis:
            vector = min(vector, vector ^ other)
        basis += [vector] * (vector > 0)
    return len(basis)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(seeds)
def test_the_search_counts_widths_as_ranks_across_a_cut(seed):
    rng, count, qubits = np.random.default_rng(seed), 9, 5
    xs, zs = (rng.random((2, count + qubits, qubits)) < 0.3).astype(np.uint8)
    xs[count:], zs[count:] = np.eye(qubits), 0  # Every qubit is read.
    clashes, order = ((xs @ zs.T + zs @ xs.T) % 2)[:count], rng.permutation(count)
    cost = ordering._follow(ordering._new_trial(clashes, xs.T), order)
    expected = 0
    for done, rotation in enumerate(order):
        assert not clashes[rotation, :rotation][order[done:][order[done:] < rotation]].any()
        later = [*order[done:], *range(count, count + qubits)]
        with_it = np.vstack([xs.T, clashes[order[: done + 1]]])[:, later]
        expected += 2 ** (rank(with_it) - qubits)
    assert cost == expected


@pytest.mark.parametrize("order", ["up", "down", "shuffled"])
def test_a_w_state_is_narrow_in_any_order(order):
    n, shots = 118, 6000
    circuit = QuantumCircuit(n, n)
    circuit.x(n - 1)
    for qubit in range(n - 1, 0, -1):
        circuit.cry(2 * np.arccos((qubit + 1) ** -0.5), qubit, qubit - 1)
        circuit.cx(qubit - 1, qubit)
    shuffled = np.random.default_rng(0).permutation(n).tolist()
    qubits = {"up": range(n), "down": range(n)[::-1], "shuffled": shuffled}[order]
    circuit.measure(qubits, qubits)
    backend = NoisyMagicBackend(delta=0, seed_simulator=1)
    assert backend.plan(circuit, shots).width <= 2
    counts = backend.run(circuit, shots=shots).result().get_counts().int_outcomes()
    assert_fits(counts, {1 << qubit: 1 / n for qubit in range(n)})


def test_a_swap_test_does_not_pay_for_the_qubits_that_it_never_reads():
    pairs, rng = 60, np.random.default_rng(0)
    circuit, overlap = QuantumCircuit(1 + 2 * pairs, 1), 1.0
    circuit.h(0)
    for pair in range(pairs):
        states = [QuantumCircuit(1), QuantumCircuit(1)]
        angles = rng.uniform(0, 3, 3) + rng.normal(0, 0.1, (2, 3))
        for side, state in enumerate(states):
            state.u(*angles[side], 0)
            circuit.compose(state, [1 + pair + side * pairs], inplace=True)
        overlap *= abs(Statevector(states[0]).inner(Statevector(states[1]))) ** 2
    for pair in range(pairs):
        circuit.cswap(0, 1 + pair, 1 + pair + pairs)
    circuit.h(0)
    circuit.measure(0, 0)
    assert 0.2 < overlap < 0.8
    result = NoisyMagicBackend(delta=0).run(circuit, shots=5000, seed_simulator=1).result()
    assert_rate(result.get_counts()["1"], 5000, (1 - overlap) / 2)


@pytest.mark.skipif("NOISYMAGIC_CIRCUITS" not in os.environ, reason="needs the public circuits")
def test_distance_5_cultivation_needs_six_qubits():
    file = Path(os.environ["NOISYMAGIC_CIRCUITS"], "stim", "msc_d5_inject_cultivate_p1e-3.stim")
    program = detector_reading(parse(file.read_text()), Options(), "all", raw=True).program
    compiled = compile_tape(narrowed(sign_map(lower(program, merge=True), 10**9)))
    assert compiled.tape.steps[:, WIDTH_BEFORE].max() <= 6
