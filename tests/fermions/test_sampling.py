"""Both routes against a simulation with Kraus operators."""

import functools

import numpy as np
import pytest

from noisymagic import Dephasing, ParticleLoss
from noisymagic.fermions.compile.composing import dense_blocks
from noisymagic.fermions.compile.matchgates import PAULIS
from tests.fermions.circuits import (
    Circuit,
    Fault,
    Gate,
    If,
    Magic,
    Measure,
    Reset,
    brickwork,
    draw_bits,
    flip,
    measure_all,
    random_circuit,
    random_matchgate,
    routes_for,
    tally,
)
from tests.fermions.oracle import distribution
from tests.statistics import assert_fits, fits

SHOTS = 30_000
SPLITTER = np.eye(4, dtype=complex)
SPLITTER[1:3, 1:3] = np.array([[1, -1], [1, 1]]) / np.sqrt(2)
FERMIONIC_SWAP = np.diag([1, 1, 1, -1])[[0, 2, 1, 3]]


@functools.cache
def truth(kind, states, noise):
    return distribution(random_circuit(kind, states), noise)


def check_every_route(circuit, noise=None, shots=SHOTS, recipes=("tight", "paper")):
    expected = distribution(circuit, noise or Dephasing(0))
    for recipe in recipes:
        for route in routes_for(circuit, noise, recipe=recipe).values():
            assert route.estimate.error_bound == 0
            assert_fits(tally(draw_bits(route, shots)), expected)


@pytest.mark.parametrize("recipe", ["tight", "paper"])
@pytest.mark.parametrize("noise", [ParticleLoss(0.8), Dephasing(0.06)])
@pytest.mark.parametrize("states", [2, 3])
@pytest.mark.parametrize("kind", ["passive", "active", "adaptive"])
def test_samples_agree_with_kraus_operators(kind, states, noise, recipe):
    routes = routes_for(random_circuit(kind, states), noise, recipe=recipe)
    assert ("determinants" in routes) == (kind == "passive" and recipe == "tight")
    for route in routes.values():
        assert_fits(tally(draw_bits(route, SHOTS)), truth(kind, states, noise))


@pytest.mark.parametrize("kind", ["passive", "active", "adaptive"])
def test_that_check_notices_a_wrong_coherence(kind):
    """Dephasing changes nothing but the interference between terms."""
    for route in routes_for(random_circuit(kind, 2), Dephasing(0.12)).values():
        assert not fits(tally(draw_bits(route, SHOTS)), truth(kind, 2, Dephasing(0.06)))


@pytest.mark.parametrize("noise", [*map(ParticleLoss, (0, 1)), *map(Dephasing, (0, 0.5, 0.9, 1))])
def test_the_ends_of_the_noise_range(noise):
    check_every_route(random_circuit("passive", 2), noise, 10_000)


def test_each_state_can_have_its_own_noise():
    rng = np.random.default_rng(1)
    inputs = [Magic(0, ParticleLoss(0.7)), Magic(4)]
    gates = brickwork(rng, 8, 5, passive=True)
    check_every_route(Circuit(8, 8, inputs + gates + measure_all(8)), Dephasing(0.05))


@pytest.mark.parametrize("seed", range(6))
def test_circuits_full_of_vanishing_amplitudes(seed):
    """Swaps and balanced splitters make most amplitudes and pivots exactly zero."""
    rng = np.random.default_rng(seed)
    gates = [
        Gate(SPLITTER if rng.random() < 0.3 else FERMIONIC_SWAP, (low, low + 1))
        for low in rng.integers(11, size=10 * seed).tolist()
    ]
    inputs = [Magic(first) for first in (0, 4, 8)]
    check_every_route(Circuit(12, 12, inputs + gates + measure_all(12)), shots=8_000)


def test_paulis_resets_and_pauli_noise_anywhere():
    rng = np.random.default_rng(2)
    operations = [
        *(Reset(1), Magic(1), flip(2), flip(6), *brickwork(rng, 7, 3, passive=False)),
        Fault({"X": 0.2, "Y": 0.1, "Z": 0.15}, (3,)),
        *(Gate(PAULIS["Y"], (4,)), Reset(2), *brickwork(rng, 7, 2, passive=False)),
        Fault({"XZ": 0.2, "YY": 0.2}, (5, 0)),
        *brickwork(rng, 7, 3, passive=False),
        Gate(np.kron(PAULIS["Y"], PAULIS["X"]), (6, 1)),
        Gate(np.kron(PAULIS["X"], PAULIS["I"]) @ SPLITTER, (3, 2)),
        *brickwork(rng, 7, 2, passive=True),
    ]
    check_every_route(Circuit(7, 7, operations + measure_all(7)), ParticleLoss(0.9))


def test_a_magic_state_may_come_after_other_operations():
    rng = np.random.default_rng(3)
    before = [flip(0), Gate(SPLITTER, (0, 1)), Measure(0, 0), If(0, [flip(1), flip(6)])]
    after = [Magic(2), *brickwork(rng, 7, 6, passive=False), *measure_all(7, 1)]
    check_every_route(Circuit(7, 8, before + after), Dephasing(0.03))


def test_measurements_between_gates_keep_their_order_and_their_effect():
    rng = np.random.default_rng(4)
    layers = [brickwork(rng, 5, 3, passive=True) for _ in range(3)]
    operations = [Magic(0), *layers[0], Measure(2, 0), Measure(3, 1), *layers[1], Measure(4, 1)]
    operations += [Measure(1, 2), *brickwork(rng, 3, 3, True), Measure(0, 3), Measure(0, 4)]
    check_every_route(Circuit(5, 5, [*operations, Measure(2, 0), *layers[2]]))


def test_deep_blocks_between_measurements_become_one_matrix():
    rng = np.random.default_rng(5)
    shifted = [Gate(m, (a + 1, b + 1)) for m, (a, b) in brickwork(rng, 4, 12, passive=False)]
    operations = [Magic(1), *brickwork(rng, 6, 3, False), Measure(2, 0), If(0, shifted)]
    circuit = Circuit(6, 7, operations + brickwork(rng, 6, 12, False) + measure_all(6, 1))
    blocks = dense_blocks(routes_for(circuit)["Pfaffians"].stages.middle)
    assert [(block.first, block.modes) for block in blocks] == [(1, 4), (0, 6)]
    check_every_route(circuit, ParticleLoss(0.9))


@pytest.mark.parametrize("passive", [True, False])
def test_free_fermions_with_some_modes_measured(passive):
    rng = np.random.default_rng(6)
    operations = [flip(0), flip(3), flip(4), *brickwork(rng, 9, 9, passive)]
    reading = [Measure(mode, bit) for bit, mode in enumerate((7, 1, 4, 2))]
    check_every_route(Circuit(9, 4, operations + reading))


def test_states_that_no_measurement_can_see_cost_nothing():
    rng = np.random.default_rng(7)
    gates = brickwork(rng, 12, 2, passive=True)
    circuit = Circuit(12, 2, [*map(Magic, (0, 4, 8)), *gates, Measure(6, 0), Measure(7, 1)])
    assert routes_for(circuit)["determinants"].estimate.worst_magic == 2
    check_every_route(circuit)


@pytest.mark.parametrize("name", ["determinants", "Pfaffians"])
def test_truncation_drops_exactly_the_trajectories_that_the_bound_counts(name):
    """At a cut-off of 2 in 3 states, the kept part is the truth less the noiseless circuit."""
    circuit, noise, tail = random_circuit("passive", 3), ParticleLoss(0.8), 0.8**6
    # A few states are never truncated, so add some that have lost everything.
    empty = [Magic(first, ParticleLoss(0)) for first in range(12, 36, 4)]
    circuit = Circuit(36, 36, empty + circuit.operations + measure_all(36)[12:])
    route = routes_for(circuit, noise, delta=0.3)[name]
    assert (route.estimate.cutoff, route.estimate.error_bound) == (2, pytest.approx(tail))
    whole, dropped = truth("passive", 3, noise), truth("passive", 3, ParticleLoss(1))
    kept = {key: max(0, whole[key] - tail * dropped[key]) / (1 - tail) for key in whole}
    assert_fits(tally(draw_bits(route, 15_000)), kept)


def random_operations(rng, count, passive, nested=False):
    for _ in range(count):
        mode, low, bit = rng.integers([6, 5, 4]).tolist()
        kind = rng.choice(7, p=[0.6, 0.08, 0.1, 0.07, 0.05, 0.05, 0.05])
        if kind == 1:
            yield Gate(np.diag([1, np.exp(1j * rng.uniform(0, 6))]), (mode,))
        elif kind == 2:
            yield Measure(mode, bit)
        elif kind == 3:
            yield flip(mode)
        elif kind == 4:
            yield Reset(mode)
        elif kind == 5:
            yield Fault({"XY"[bit % 2]: 0.2, "Z": 0.1}, (mode,))
        elif kind == 6 and not nested:
            yield If(bit, list(random_operations(rng, rng.integers(4), passive, nested=True)))
        else:
            yield Gate(random_matchgate(rng, passive), (low, low + 1))


@pytest.mark.parametrize("seed", range(30))
def test_any_mixture_of_operations(seed):
    rng = np.random.default_rng(seed)
    operations = [Magic(seed % 3), *random_operations(rng, 4 + seed, passive=seed % 2 == 0)]
    reading = [Measure(mode, bit + 1) for bit, mode in enumerate(rng.integers(6, size=4).tolist())]
    check_every_route(Circuit(6, 5, operations + reading), ParticleLoss(0.9), shots=5_000)
