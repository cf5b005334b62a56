"""Every route, forced, against density matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.reordering import reschedule
from noisymagic.qubits.compile.signs import sign_map
from noisymagic.qubits.dense.grouped_route import GroupedRoute
from noisymagic.qubits.dense.stepwise_route import StepwiseRoute
from noisymagic.qubits.dense.tape import compile_tape
from noisymagic.qubits.gauss.site_graph import site_graph
from noisymagic.qubits.low_rank.adaptive_route import AdaptiveRoute
from noisymagic.qubits.low_rank.sign_only_route import SignOnlyRoute
from noisymagic.qubits.walsh.route import WalshRoute, surviving_stabilizers
from tests.qubits.oracle import build, distribution, draw, random_operations, request
from tests.statistics import assert_fits

UNITARY = ["clifford", "t", "t"]
SIGNS_ONLY = [*UNITARY, "clifford", "measure", "reset", "magic", "fault", "feedback", "xor"]
SIGNS_ONLY += ["even misread"]
ADAPTIVE = [*SIGNS_ONLY, "if", "if", "measure", "misread"]
BITS = 5


def walsh(lowered, wanted):
    sites = site_graph(sign_map(lowered, 1))
    return WalshRoute(sites, surviving_stabilizers(sites), wanted)


ROUTES = {
    "thinned": lambda lowered, wanted: StepwiseRoute(reschedule(lowered), wanted, thin=True),
    "flipped": lambda lowered, wanted: StepwiseRoute(lowered, wanted, thin=False),
    "adaptive": lambda lowered, wanted: AdaptiveRoute(reschedule(lowered), wanted),
    "grouped": lambda lowered, wanted: GroupedRoute(compile_tape(sign_map(lowered, 1)), wanted),
    "grouped in order": lambda lowered, wanted: GroupedRoute(
        compile_tape(sign_map(lowered, 1, False)), wanted
    ),
    "low rank": lambda lowered, wanted: SignOnlyRoute(site_graph(sign_map(lowered, 1)), wanted),
    "walsh": walsh,
}


def check(name, seed, kinds, length, late_misreads=0):
    rng = np.random.default_rng(seed)
    n, p = int(rng.integers(1, 6)), rng.choice([0, 0, 0.03, 0.15, 0.3, 0.6, 0.9, 1])
    operations = random_operations(n, BITS, length, rng, kinds)
    operations += random_operations(n, BITS, late_misreads, rng, ["misread"])[:late_misreads]
    # Spread over several words, the same circuit must give the same answer.
    places = rng.permutation(140)[:n].tolist() if rng.random() < 0.15 else None
    shots = 20_000 if name not in ("adaptive", "thinned", "flipped") else 1500 if places else 6000
    lowered = lower(build(n, BITS, operations, p, places), merge=bool(rng.integers(2)))
    route = ROUTES[name](lowered, request(shots, delta=0.002 if "angle" in kinds else 0))
    bound = route.estimate.error_bound
    assert_fits(draw(route, shots, seed), distribution(n, operations, p), slack=bound)


seeds = st.integers(0, 2**32)
quick = settings(max_examples=30, deadline=None, derandomize=True)


@pytest.mark.parametrize("name", ROUTES)
@quick
@given(seeds)
def test_unitary_circuits(name, seed):
    check(name, seed, UNITARY, 16)


@pytest.mark.parametrize("name", ROUTES)
@quick
@given(seeds)
def test_any_angles(name, seed):
    check(name, seed, [*UNITARY, "angle", "measure"], 12)


@pytest.mark.parametrize("name", ROUTES)
@quick
@given(seeds)
def test_noise_resets_and_pauli_feedback(name, seed):
    check(name, seed, SIGNS_ONLY, 25, late_misreads=seed % 3)


@pytest.mark.parametrize("name", ["thinned", "flipped", "adaptive"])
@quick
@given(seeds)
def test_any_feed_forward(name, seed):
    check(name, seed, ADAPTIVE, 22)


MIXTURES = [*UNITARY, "clifford", "mixture", "mixture", "measure", "if"]
CHANNELS = [*UNITARY, "clifford", "angle", "channel", "channel", "keyed", "measure", "fault"]
CHANNEL_CASES = pytest.mark.parametrize(
    ("name", "kinds"),
    [
        pytest.param("thinned", MIXTURES, id="thinned-mixtures"),
        pytest.param("adaptive", MIXTURES, id="adaptive-mixtures"),
        pytest.param("thinned", CHANNELS, id="thinned-any"),
        pytest.param("flipped", [*CHANNELS, "if"], id="flipped-any"),
    ],
)


@CHANNEL_CASES
@settings(quick, max_examples=20)
@given(seeds)
def test_channels(name, kinds, seed):
    check(name, seed, kinds, 14)


@pytest.mark.slow
@CHANNEL_CASES
def test_many_more_channels(name, kinds):
    for seed in range(100):
        check(name, seed, kinds, 14)
