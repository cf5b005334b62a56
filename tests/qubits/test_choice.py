"""Reductions and the choice of route, seen through the plan."""

import contextlib
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit

from benchmarks.workloads import scrambled
from noisymagic import NoisyState, TooCostlyError
from noisymagic.choice import best_offer
from noisymagic.errors import finished_shots
from noisymagic.kernels.stopping import new_flag
from noisymagic.qubits.compile.components import independent_factors
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.dense.stepwise_route import StepwiseRoute
from noisymagic.qubits.product_route import ProductRoute
from noisymagic.qubits.routes import qubit_routes
from qiskit_noisymagic import MagicState, NoisyMagicBackend
from tests.qubits.oracle import build, distribution, draw, random_operations, request
from tests.qubits.test_routes import SIGNS_ONLY
from tests.statistics import assert_fits, assert_rate


def shifted(operation, qubits, bits):
    match operation:
        case "rotate", letters, on, angle:
            return "rotate", letters, [q + qubits for q in on], angle
        case "measure", letters, on, bit, invert:
            return "measure", letters, [q + qubits for q in on], bit + bits, invert
        case (("reset" | "magic") as kind, qubit):
            return kind, qubit + qubits
        case "fault", errors, on:
            return "fault", errors, [q + qubits for q in on]
        case "misread", read, matrix:
            return "misread", [bit + bits for bit in read], matrix
        case "xor", *operands:
            return "xor", *(bit + bits for bit in operands)
        case "if", bit, body:
            return "if", bit + bits, [shifted(inner, qubits, bits) for inner in body]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["exact", "low_rank"])
def test_factors_sampled_apart_give_the_joint_distribution(seed, method):
    rng = np.random.default_rng(seed)
    half = random_operations(2, 2, 45, rng, [*SIGNS_ONLY, *["t"] * 5])
    # Equal halves would be correlated if they shared a random stream.
    operations = [each for one in half for each in (one, shifted(one, 2, 2))]
    operations += [("rotate", "X", [4], 1.0), ("measure", "Z", [4], 4, False)]
    factors = independent_factors(build(5, 5, operations, 0.1))
    assert len(factors) == 3
    wanted = request(10_000, 0.002, method)
    route = ProductRoute([best_offer(qubit_routes(factor, wanted), wanted) for factor in factors])
    expected = distribution(5, operations, 0.1)
    assert_fits(draw(route, 10_000, seed), expected, slack=route.estimate.error_bound)


def test_a_shared_bit_ties_two_factors_together():
    half = random_operations(2, 2, 30, np.random.default_rng(0), ["t"])
    operations = half + [shifted(one, 2, 2) for one in half]
    assert len(independent_factors(build(4, 4, operations, 0))) == 2
    operations.append(("if", 0, [("rotate", "X", [3], np.pi)]))
    assert len(independent_factors(build(4, 4, operations, 0))) == 1


def test_independent_blocks_cost_their_sum():
    block, circuit = scrambled(40, 60), QuantumCircuit(160, 160)
    for start in range(0, 160, 40):
        circuit.compose(block, range(start, start + 40), range(start, start + 40), inplace=True)
    backend = NoisyMagicBackend(magic_noise=0.15)
    plan = backend.plan(circuit, shots=1000)
    assert plan.route == "4 factors"
    assert plan.error_bound <= 0.01
    assert plan.seconds < 30 * backend.plan(block, shots=1000).seconds


@pytest.mark.parametrize("p", [0, 0.01])
def test_toffolis_on_classical_bits_need_no_amplitudes(p):
    circuit = QuantumCircuit(80)
    circuit.x([0, 1])
    for target in [*range(2, 80), *range(78, 1, -1)]:
        circuit.ccx(target - 2, target - 1, target)
    circuit.measure_all()
    backend = NoisyMagicBackend(magic_noise=p, seed_simulator=1)
    plan = backend.plan(circuit, shots=200)
    assert (plan.error_bound, plan.t_count) == (0, 7 * 155)
    assert (plan.width or 0) <= 3
    counts = backend.run(circuit, shots=200).result().get_counts()
    assert (counts == {"1" + "0" * 77 + "11": 200}) == (p == 0)


def test_few_measured_qubits_take_the_walsh_route():
    plan = NoisyMagicBackend(magic_noise=0.01).plan(scrambled(80, 72, measured=24), shots=10_000)
    assert (plan.route, plan.error_bound) == ("walsh", 0)


def test_a_hopeless_circuit_has_an_honest_plan():
    backend, circuit = NoisyMagicBackend(), scrambled(200, 600)
    plan = backend.plan(circuit, shots=10)
    assert (plan.engine, plan.seconds) == ("low_rank", math.inf)
    assert plan.log2_rank == math.ceil(math.log2(100 * (4 - 2 * math.sqrt(2)) ** plan.worst_magic))
    assert NoisyMagicBackend(method="exact").plan(circuit, shots=10).width == 200
    with pytest.raises(TooCostlyError):
        backend.run(circuit, shots=10)


def test_a_shot_that_outgrows_the_rehearsal_gets_more_room_or_a_clear_error():
    rng = np.random.default_rng(1)
    body = random_operations(5, 5, 30, rng, ["t"])
    operations = [("fault", {"X": 0.002}, [5]), ("measure", "Z", [5], 5, False), ("if", 5, body)]
    lowered = lower(build(6, 6, operations, 0), merge=True)
    assert StepwiseRoute(lowered, request(50_000), thin=False).estimate.width == 5
    route = StepwiseRoute(lowered, request(1), thin=False)  # One shot is unlikely to branch.
    assert route.estimate.width == 0
    packed = route.sample(1, 0, 50_000, new_flag()).packed
    assert_fits(Counter(packed[:, 0].tolist()), distribution(6, operations, 0))
    cramped = StepwiseRoute(lowered, replace(request(1), max_memory_bytes=100), thin=False)
    with pytest.raises(TooCostlyError, match="dense register") as refusal:
        cramped.sample(1, 0, 50_000, new_flag())
    first_wide = np.flatnonzero(packed >> 5)[0]
    assert first_wide > 0
    assert np.array_equal(finished_shots(refusal.value).packed, packed[:first_wide])


@pytest.mark.parametrize("bloch", [(1, 1e-13), (-1e-13, 1), (1e-13, -1), (1, -1e-13), (-1, 1e-13)])
@pytest.mark.parametrize("conditional", [False, True])
def test_a_state_within_rounding_of_a_stabilizer_state(bloch, conditional):
    x, z = bloch
    state = MagicState(NoisyState([[(1 + z) / 2, x / 2], [x / 2, (1 - z) / 2]]))
    circuit = QuantumCircuit(2, 2)
    circuit.x(1)
    circuit.measure(1, 1)
    with circuit.if_test((1, 1)) if conditional else contextlib.nullcontext():
        circuit.append(state, [0])
    circuit.ry(np.pi / 4, 0)
    circuit.measure(0, 0)
    result = (
        NoisyMagicBackend(method="low_rank").run(circuit, shots=4000, seed_simulator=1).result()
    )
    assert_rate(result.get_counts()["10"], 4000, (1 + (z - x) / math.sqrt(2)) / 2, slack=0.01)


def test_a_huge_angle_is_not_taken_for_a_clifford_one():
    circuit = QuantumCircuit(1)
    circuit.rx(1e16, 0)
    circuit.measure_all()
    counts = NoisyMagicBackend().run(circuit, shots=4000, seed_simulator=1).result().get_counts()
    assert_rate(counts["1"], 4000, math.sin(0.5e16) ** 2)


def test_a_running_parity_over_many_words():
    operations = [("fault", {"X": 0.002}, [0]), ("measure", "Z", [0], 0, False), ("xor", 1, 1, 0)]
    route = best_offer(
        qubit_routes(build(1, 2, operations * 300, 0), request(20_000)), request(20_000)
    )
    assert route.estimate.route == "grouped"
    assert_fits(draw(route, 20_000, 1), distribution(1, operations * 300, 0))
