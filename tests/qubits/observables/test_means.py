import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisymagic.noise import Dephasing
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.observables.builder import TransferBuilder
from noisymagic.qubits.observables.cones import past_cone, sweep_order
from noisymagic.qubits.observables.dense import dense_means, price_dense
from noisymagic.qubits.observables.keys import encode
from noisymagic.qubits.observables.means import Observed, Obstacle
from noisymagic.qubits.observables.propagation import Budget, Mean, bounded_mean, exact_mean
from noisymagic.qubits.observables.steps import compile_steps
from tests.qubits.observables.circuits import (
    DYNAMIC,
    NOISY,
    UNITARY,
    build,
    density_matrix,
    random_operation,
)
from tests.qubits.oracle import pauli

AMPLE = Budget(60, 1e9, lambda: None)


def term(letters, qubits):
    return tuple(sorted((q, a) for q, a in zip(qubits, letters, strict=True) if a != "I"))


def keyed(builder, terms):
    builder.observe(terms)
    steps, rows = compile_steps(builder, lower(builder.finish(), merge=True))
    order = sweep_order(steps, past_cone(steps, np.arange(len(steps.kinds)), rows))
    return encode(steps, order, rows), steps.angles


def brickwork(n, depth, angle, p=0.0, seed=1):
    rng = np.random.default_rng(seed)
    builder = TransferBuilder(n, Dephasing(0), fermionic=False)
    for layer in range(depth):
        for qubit in range(n):
            builder.rotate("X", [qubit], angle * rng.uniform(0.5, 1))
            builder.pauli_channel(dict.fromkeys("XYZ", p / 3), [qubit])
        for qubit in range(layer % 2, n - 1, 2):
            builder.rotate("ZZ", [qubit, qubit + 1], angle * rng.uniform(0.5, 1))
    return builder


@pytest.mark.parametrize(("kinds", "p"), [(UNITARY, 0), (NOISY, 0.1), (DYNAMIC, 0.1)])
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6))
def test_every_route_gives_the_density_matrix_s_means(kinds, p, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 5))
    operations = [random_operation(n, rng, kinds) for _ in range(rng.integers(18))]
    rho, places = density_matrix(n, operations, p), rng.permutation(130)[:n].tolist()
    strings = list(itertools.product("IXYZ", repeat=n))
    strings = [strings[i] for i in rng.permutation(len(strings))[: rng.integers(1, 20)]]
    wanted = np.array([np.trace(rho @ pauli(n, letters, range(n))).real for letters in strings])
    weights = rng.normal(size=len(strings))
    steps, angles = keyed(build(130, operations, p, places), [term(s, places) for s in strings])
    value, bound, _ = exact_mean(steps, weights, AMPLE)
    assert bound == 0 and value == pytest.approx(wanted @ weights, abs=1e-11)
    if price_dense(steps, angles).width < 8:
        np.testing.assert_allclose(dense_means(steps, angles, AMPLE.tick), wanted, atol=1e-11)


def test_keys_of_several_words_give_the_product_of_independent_blocks():
    rng, wanted, letters = np.random.default_rng(5), 1.0, ""
    operations = []
    while (block := len(letters) // 3) < 30:
        own = [random_operation(3, rng, NOISY) for _ in range(12)]
        rho = density_matrix(3, own, 0.1)
        means = {
            "".join(each): np.trace(rho @ pauli(3, each, range(3))).real
            for each in itertools.product("XYZ", repeat=3)
        }
        best = max(means, key=lambda each: abs(means[each]))
        if abs(means[best]) < 1e-9:  # A block whose mean is 0 would hide all the others.
            continue
        wanted, letters = wanted * means[best], letters + best
        for kind, *fields in own:
            place = 0 if kind == "reset" else 1
            fields[place] = (np.array(fields[place]) + 3 * block).tolist()
            operations.append((kind, *fields))
    steps, _ = keyed(build(90, operations, 0.1, range(90)), [term(letters, range(90))])
    assert steps.flips.shape[1] > 2 and wanted != 0
    assert exact_mean(steps, np.ones(1), AMPLE).value == pytest.approx(wanted, rel=1e-9, abs=0)


@pytest.mark.parametrize(("p", "route"), [(0, "state"), (0.02, "density")])
def test_propagation_agrees_with_the_dense_state_on_many_terms(p, route):
    terms = [term("ZZ", [2, 3]), term("YZZ", [0, 3, 6]), term("Z", [5])]
    steps, angles = keyed(brickwork(7, 9, 1.0, p), terms)
    assert price_dense(steps, angles).route == route
    wanted = dense_means(steps, angles, AMPLE.tick) @ [1, 2, 3]
    assert exact_mean(steps, np.array([1.0, 2, 3]), AMPLE).value == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("error", [0.3, 0.03, 0.003])
def test_a_bounded_mean_is_within_its_bound_and_cheaper(error):
    steps, angles = keyed(brickwork(10, 12, 0.35), [term("Z", [4])])
    (wanted,) = dense_means(steps, angles, AMPLE.tick)
    mean = bounded_mean(steps, np.ones(1), error, AMPLE)
    assert 0 < abs(mean.value - wanted) <= mean.error_bound <= error
    assert mean.seconds < exact_mean(steps, np.ones(1), AMPLE).seconds


def test_the_bound_is_the_whole_of_what_was_dropped():
    """One small rotation away and one back: the dropped sine is all that the value lacks."""
    builder = TransferBuilder(1, Dephasing(0), fermionic=False)
    builder.clifford("h", 0)
    builder.rotate("Y", [0], 1e-3)
    builder.rotate("Z", [0], 1e-4)
    builder.rotate("Y", [0], 0.01)
    steps, _ = keyed(builder, [term("Z", [0])])
    mean = bounded_mean(steps, np.ones(1), 0.5, AMPLE)
    assert mean.value == 0
    assert mean.error_bound == pytest.approx(math.sin(0.011), rel=1e-6)


def test_a_channel_on_no_qubit_still_writes_its_record():
    builder = TransferBuilder(1, Dephasing(0), fermionic=False)
    record = builder.new_bits(1)
    builder.channel([[[0.8]], [[0.6]]], [], "The coin", record)
    builder.feedback("X", [0], record[0])
    steps, _ = keyed(builder, [term("Z", [0])])
    assert exact_mean(steps, np.ones(1), AMPLE).value == pytest.approx(0.8**2 - 0.6**2)


def test_a_global_term_on_a_shallow_chain_needs_few_terms():
    steps, _ = keyed(brickwork(200, 4, 0.2), [term("Z" * 200, range(200))])
    mean = exact_mean(steps, np.ones(1), AMPLE._replace(memory_bytes=1e6))
    assert isinstance(mean, Mean) and 1e-30 < mean.value < 1


def test_a_narrow_deep_circuit_goes_to_the_state_even_after_resets():
    builder = TransferBuilder(12, Dephasing(0), fermionic=False)
    rng = np.random.default_rng(2)
    for qubit in range(12):
        builder.reset(qubit)
    for _ in range(200):
        builder.rotate("".join(rng.choice(list("IXYZ"), 12)), range(12), rng.uniform(0, 1))
    values = list(Observed(builder, [{term("Z", [q]): 1.0} for q in range(3)]).values(0.01, AMPLE))
    assert [(value.route, value.error_bound) for value in values] == [("state", 0.0)] * 3


@pytest.mark.parametrize("delta", [0, 0.01])
def test_a_hopeless_circuit_is_forecast_long_before_the_limits(delta):
    builder = TransferBuilder(60, Dephasing(0), fermionic=False)
    rng = np.random.default_rng(3)
    for _ in range(300):
        builder.rotate("".join(rng.choice(list("IXYZ"), 60)), range(60), np.pi / 4)
    (outcome,) = Observed(builder, [{term("Z", [0]): 1.0}]).values(
        delta, Budget(3600, 1e10, AMPLE.tick)
    )
    assert isinstance(outcome, Obstacle) and outcome.paulis.forecast
    assert outcome.paulis.terms > 1e9 and outcome.paulis.seconds < 5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100))
def test_longer_dynamic_circuits_give_every_mean(seed):
    rng, strings = np.random.default_rng(seed), list(itertools.product("IXYZ", repeat=3))[1:]
    operations = [random_operation(3, rng, DYNAMIC + UNITARY) for _ in range(24)]
    rho, weights = density_matrix(3, operations, 0.1), rng.normal(size=len(strings))
    wanted = weights @ [np.trace(rho @ pauli(3, letters, range(3))).real for letters in strings]
    steps, _ = keyed(build(3, operations, 0.1, range(3)), [term(s, range(3)) for s in strings])
    assert exact_mean(steps, weights, AMPLE).value == pytest.approx(wanted, abs=1e-12)
    mean = bounded_mean(steps, weights, 0.1, AMPLE)
    assert abs(mean.value - wanted) <= mean.error_bound + 1e-12
