"""What the runner relies on, and the approximate superpositions."""

import dataclasses
import itertools
import math
import pickle
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from noisymagic import Dephasing, LoopLimitError, ParticleLoss
from noisymagic.fermions.compile.builder import MatchgateBuilder
from noisymagic.fermions.determinants.particles import SHARED_SUM
from noisymagic.kernels.stopping import new_flag
from noisymagic.magic.fermionic import fermion_ensemble
from noisymagic.magic.subspace import find_subspace
from noisymagic.program.builder import Label
from noisymagic.program.ops import ONE
from tests.fermions.circuits import (
    Circuit,
    Fault,
    Gate,
    Magic,
    brickwork,
    draw_bits,
    measure_all,
    random_circuit,
    random_matchgate,
    routes_for,
    routes_of,
    tally,
    write,
)
from tests.fermions.oracle import distribution
from tests.statistics import assert_fits, assert_rate

BOTH = pytest.mark.parametrize("name", ["determinants", "Pfaffians"])


def many_states(states, depth=0):
    gates = brickwork(np.random.default_rng(0), 4 * states, depth, passive=True)
    inputs = [Magic(4 * site) for site in range(states)]
    return Circuit(4 * states, 4 * states, inputs + gates + measure_all(4 * states))


@BOTH
def test_shots_depend_on_the_seed_and_their_number_only(name):
    route = routes_for(random_circuit("passive", 3), ParticleLoss(0.7))[name]
    copy = pickle.loads(pickle.dumps(route))
    copy.sites.usual = 0  # Its workspace has to grow along the way.
    whole = route.sample(5, 0, 300, new_flag()).packed
    parts = [copy.sample(5, first, 100, new_flag()).packed for first in (0, 100, 200)]
    np.testing.assert_array_equal(whole, np.concatenate(parts))
    used = pickle.loads(pickle.dumps(route))
    np.testing.assert_array_equal(whole, used.sample(5, 0, 300, new_flag()).packed)
    assert (whole != route.sample(6, 0, 300, new_flag()).packed).any()


@BOTH
def test_a_shot_that_would_take_years_can_be_stopped(name):
    route, stop = routes_for(many_states(50, depth=60))[name], new_flag()
    threading.Timer(0.3, stop.fill, [1]).start()
    assert len(route.sample(1, 0, 1, stop)) == 0


@BOTH
def test_a_route_that_was_stopped_at_once_still_samples_correctly(name):
    circuit = random_circuit("passive", 2)
    route = routes_for(circuit)[name]
    assert len(route.sample(1, 0, 10, np.ones(1, np.uint8))) == 0
    np.testing.assert_array_equal(draw_bits(route, 50), draw_bits(routes_for(circuit)[name], 50))


def test_methods_and_recipes_spend_delta_as_they_say():
    circuit, noise = many_states(60), ParticleLoss(0.4402)
    exact = routes_for(circuit, noise, delta=0.01, method="exact")["determinants"].estimate
    assert (exact.engine, exact.error_bound, exact.cutoff) == ("gaussian", 0, None)
    assert exact.expected_magic == pytest.approx(60 * 0.4402**2)

    tight = routes_for(circuit, noise, delta=0.01)["determinants"].estimate
    terms = [math.comb(60, m) * 0.4402 ** (2 * m) * (1 - 0.4402**2) ** (60 - m) for m in range(61)]
    assert tight.error_bound == pytest.approx(sum(terms[tight.cutoff + 1 :]))
    assert tight.error_bound <= 0.01 < sum(terms[tight.cutoff :])
    assert tight.seconds < exact.seconds
    assert tight.memory_bytes < 100e6

    (paper,) = routes_for(circuit, noise, delta=0.01, recipe="paper").values()
    assert paper.estimate.error_bound <= 0.01
    assert 1e12 / 2 < 8 * 2**paper.estimate.log2_rank <= 2e12


@pytest.mark.parametrize("recipe", ["tight", "paper"])
@pytest.mark.parametrize("delta", [0, 0.01])
def test_a_hopeless_circuit_has_a_price(recipe, delta):
    for route in routes_for(many_states(1200), delta=delta, recipe=recipe).values():
        assert route.estimate.seconds > 1e100
        assert route.estimate.chunk_shots == 1


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_shallow_doubling_gives_the_predicted_mixture(depth):
    """A word of the dual code turns |0011> + |1100> into their difference at its ones."""
    circuit, errors = random_circuit("active", 3), Counter()
    for free in itertools.product((0, 1), repeat=depth * (3 - depth)):
        generators = np.hstack([np.reshape(free, (depth, 3 - depth)), np.eye(depth)])
        for word in itertools.product((0, 1), repeat=3):
            if any(word) and not (generators @ word % 2).any():
                errors["".join("IZ"[bit] for bit in word)] += 0.5 ** (len(free) + 3 - depth)
    route = routes_for(circuit)["Pfaffians"]
    depths = np.minimum(route.sites.budget.depths, depth)
    route.sites.budget = dataclasses.replace(route.sites.budget, depths=depths)
    circuit.operations.insert(3, Fault(dict(errors), (0, 4, 8)))
    assert_fits(tally(draw_bits(route, 20_000)), distribution(circuit, Dephasing(0)))


def test_lemma_2s_subspace_errs_exactly_as_often_as_its_fidelity_says():
    """Under dephasing, every error leaves some state with 0 or 4 particles instead of 2."""
    rng, noise, delta, shots = np.random.default_rng(1), Dephasing(0.25), 0.9, 8000
    circuit = many_states(8)
    lows = [4 * site + offset for offset in (1, 0, 2, 1) for site in range(8)]
    circuit.operations[8:8] = [Gate(random_matchgate(rng, True), (low, low + 1)) for low in lows]
    (route,) = routes_for(circuit, noise, delta=delta, recipe="paper").values()
    found = find_subspace(8, fermion_ensemble(noise, "paper").splits[0].nu, delta**2 / 4, seed=8)
    assert 2**route.estimate.log2_rank == found.rank < 2**8
    assert 1 - found.fidelity <= route.estimate.error_bound <= delta
    errors = (draw_bits(route, shots).reshape(shots, 8, 4).sum(axis=2) != 2).any(axis=1)
    assert_rate(errors.sum(), shots, 1 - found.fidelity)


@pytest.mark.parametrize("first", [0.13, 0.08])
def test_the_paper_recipe_takes_states_of_different_noises(first):
    builder, shots = MatchgateBuilder(96, Dephasing(0.4)), 3
    for site in range(24):
        builder.fermion_magic_state(
            range(4 * site, 4 * site + 4), None if site else Dephasing(first)
        )
    for mode, bit in enumerate(builder.new_bits(96, output=True)):
        builder.measure("Z", [mode], bit)
    route = routes_of(builder.finish(), shots, 0.01, "paper")["Pfaffians"]
    assert route.estimate.seconds < math.inf
    assert route.estimate.error_bound == pytest.approx(0.01**2 / 4)
    states = draw_bits(route, shots).reshape(-1, 4) @ [8, 4, 2, 1]
    assert_fits(Counter(states.tolist()), {0b0011: 0.5, 0b1100: 0.5})


def test_threads_that_share_a_large_sum_draw_the_same_shot():
    """A wrong sum would show in the first state, which no gate touches."""
    states = SHARED_SUM + 1
    gates = brickwork(np.random.default_rng(0), 4 * states, 8, passive=True)
    operations = [Magic(4 * site) for site in range(states)]
    operations += [gate for gate in gates if min(gate.qubits) >= 4] + measure_all(4 * states)
    route = routes_for(Circuit(4 * states, 4 * states, operations))["determinants"]
    with ThreadPoolExecutor(3) as pool:
        together = route.sample_together(1, 0, 1, new_flag(), pool, 3).packed
    np.testing.assert_array_equal(together, route.sample(1, 0, 1, new_flag()).packed)
    bits = np.unpackbits(together[0], count=4 * states, bitorder="little")
    assert bits.sum() == 2 * states
    assert bits[:4].tolist() in ([0, 0, 1, 1], [1, 1, 0, 0])


@BOTH
def test_readout_errors_and_inverted_measurements_change_the_bit_only(name):
    builder = MatchgateBuilder(4, Dephasing(0))
    bits = builder.new_bits(3, output=True)
    builder.fermion_magic_state(range(4))
    builder.measure("Z", [0], bits[0])
    builder.misread([bits[0]], np.array([[0.8, 0.2], [0, 1]]))
    builder.measure("Z", [0], bits[1])
    builder.measure("Z", [3], bits[2], invert=True)
    counts = tally(draw_bits(routes_of(builder.finish())[name], 5000))
    assert_fits(counts, {0b111: 0.5, 0b000: 0.4, 0b001: 0.1})


def test_a_loop_logs_the_accepted_attempt_only():
    """Mix modes 1 and 2 and measure 1, until it is filled. Each later pass succeeds with 1/10."""
    builder = MatchgateBuilder(4, Dephasing(0))
    (bit,), top = builder.new_bits(1, output=True), Label()
    builder.fermion_magic_state(range(4))
    builder.place(top)
    for letters in ("XX", "YY"):
        builder.rotate(letters, [1, 2], math.asin(0.1**0.5))
    builder.measure("Z", [1], bit)
    builder.log(bit, 7)
    builder.jump(top, unless=bit)
    samples = routes_of(builder.finish())["Pfaffians"].sample(1, 0, 5000, new_flag())
    assert samples.packed.all()
    np.testing.assert_array_equal(np.flatnonzero(samples.log == 15) + 1, samples.log_ends)
    passes = Counter(np.diff(samples.log_ends, prepend=0).tolist())
    assert_fits(passes, {1: 0.5} | {k: 0.05 * 0.9 ** (k - 2) for k in range(2, 300)})


def test_a_loop_that_never_ends_is_an_error():
    builder = write(random_circuit("passive", 1), MatchgateBuilder(5, Dephasing(0)))
    top = Label()
    builder.place(top)
    builder.jump(top, unless=builder.xor(ONE, ONE))
    with pytest.raises(LoopLimitError):
        draw_bits(routes_of(builder.finish())["Pfaffians"], 1)
