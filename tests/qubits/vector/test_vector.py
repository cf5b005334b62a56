"""The fused state vector against one NumPy update a rotation, and against density matrices."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit.library import quantum_volume
from qiskit.quantum_info import Statevector

from benchmarks.dense import grover
from noisymagic.kernels.stopping import new_flag
from noisymagic.program.controlled import joint_phase
from noisymagic.qubits.vector import stages
from noisymagic.qubits.vector.fusion import read_unitary
from noisymagic.qubits.vector.route import VectorRoute
from qiskit_noisymagic import NoisyMagicBackend
from tests.qubits.oracle import PAULI, build, distribution, draw, random_axis, request
from tests.statistics import assert_fits, assert_rate


def random_rotations(n, length, rng):
    angles = [rng.choice([np.pi / 2, np.pi, np.pi / 4, rng.uniform(-7, 7)]) for _ in range(length)]
    return [("rotate", *random_axis(n, rng), angle) for angle in angles]


def slow_state(operations, places):
    """Axis -1 - p of the tensor is bit p of the index."""
    state = np.zeros((2,) * (places.max() + 1), complex)
    state.flat[0] = 1
    for _, letters, qubits, angle in operations:
        image = state
        for letter, qubit in zip(letters, qubits, strict=True):
            axis = -1 - places[qubit]
            image = np.moveaxis(np.tensordot(PAULI[letter], image, (1, axis)), 0, axis)
        state = np.cos(angle / 2) * state - 1j * np.sin(angle / 2) * image
    return state.ravel()


def assert_same_state(program, operations, threads=1):
    unitary = read_unitary(program)
    route = VectorRoute(program, unitary, request(1))
    with ThreadPoolExecutor(threads) as pool:
        blocks = route.final_state(new_flag(), pool, threads).reshape(-1, 2, 8)
    state, expected = (
        (blocks[:, 0] + 1j * blocks[:, 1]).ravel(),
        slow_state(operations, unitary.places),
    )
    state = state[: len(expected)]
    assert np.abs(state * np.vdot(state, expected) - expected).max() < 1e-12
    return route


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(stages, "TILE_WIDTH", 8)


@pytest.mark.parametrize(("n", "threads"), [(1, 1), (2, 1), (6, 1), (9, 1), (10, 1), (12, 3)])
def test_fused_and_tiled_gates_give_the_same_state(n, threads, small_tiles):
    rng = np.random.default_rng(n)
    operations = random_rotations(n, 150, rng)
    operations.insert(70, ("rotate", "".join(rng.choice(list("XYZ"), n)), range(n), 0.3))
    assert_same_state(build(n, 1, operations, 0), operations, threads)


@pytest.mark.parametrize("n", [7, 11])
@pytest.mark.parametrize("leak", [0, 1e-9, 0.3])
def test_only_a_true_permutation_becomes_one_pass(n, leak, small_tiles):
    rng, on = np.random.default_rng(n), [n - 1, 0, 5, 3, 2]
    toffoli = [
        ("rotate", letters, [on[place] for place in places], angle)
        for letters, places, angle in joint_phase("ZZZZX", np.pi)
    ]
    toffoli += [("rotate", "Y", [0], np.pi + leak), ("rotate", "Z", [5], 0.7)]
    operations, spans = [("rotate", "X", [qubit], 1.0) for qubit in range(n)], []
    for _ in range(3):
        spans.append((len(operations), len(operations) + len(toffoli)))
        operations += toffoli + random_rotations(n, 10, rng)
    stale = [(2, 30), (1, 29), (40, 68), (100, 10_000)]
    program = replace(build(n, 1, operations, 0), spans=np.array(spans + stale))
    route = assert_same_state(program, operations)
    assert sum(len(stage.sources) > 0 for stage in route._stages) == (0 if leak else 3)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_samples_follow_the_density_matrix(seed):
    rng = np.random.default_rng(seed)
    operations = random_rotations(5, 25, rng)
    for qubit in rng.permutation(5)[: rng.integers(1, 6)].tolist():
        letter, bit, invert = rng.choice(list("XYZ")), int(rng.integers(4)), bool(rng.integers(2))
        operations.append(("measure", letter, [qubit], bit, invert))
    program = build(5, 4, operations, 0, rng.permutation(100)[:5].tolist())
    route = VectorRoute(program, read_unitary(program), request(20_000))
    assert_fits(draw(route, 20_000, seed), distribution(5, operations, 0))
    assert len(route.sample(seed, 0, 10, new_flag() + 1)) == 0


@pytest.mark.parametrize(
    "later",
    [
        ("rotate", "XZ", [0, 1], 0.3),
        ("measure", "X", [0], 1, False),
        ("measure", "ZZ", [1, 2], 1, False),
    ],
)
def test_measurements_must_be_final_and_on_one_qubit(later):
    first = [("rotate", "X", [0], 0.3), ("measure", "Z", [0], 0, False)]
    assert read_unitary(build(3, 2, first, 0))
    assert read_unitary(build(3, 2, [*first, later], 0)) is None


def test_quantum_volume_follows_its_state_vector():
    circuit, backend = quantum_volume(11, seed=3), NoisyMagicBackend(seed_simulator=1)
    ideal = Statevector(circuit).probabilities()
    circuit.measure_all()
    assert backend.plan(circuit, shots=50_000).route == "fused"
    counts = backend.run(circuit, shots=50_000).result().get_counts().int_outcomes()
    assert_fits(counts, dict(enumerate(ideal)))


def test_grover_search_succeeds_as_often_as_it_should():
    circuit, backend = (
        grover(12, 20).measure_all(inplace=False),
        NoisyMagicBackend(seed_simulator=1),
    )
    assert backend.plan(circuit, shots=20_000).route == "fused"
    found = backend.run(circuit, shots=20_000).result().get_counts()["1" * 12]
    assert_rate(found, 20_000, np.sin(41 * np.arcsin(2.0**-6)) ** 2)
