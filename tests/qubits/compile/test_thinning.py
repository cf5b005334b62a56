"""Pauli noise beside a site moves into its radius, and the distribution stays as it was."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisymagic.program.opcodes import FAULT
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.thinning import take_factor, thin_by_noise
from noisymagic.qubits.dense.stepwise_route import StepwiseRoute
from tests.qubits.oracle import build, distribution, draw, random_operations, request
from tests.statistics import assert_fits

MEASURE_X = ("measure", "X", [0], 0, False)


def thinned(operations, n=2):
    return thin_by_noise(lower(build(n, 2, operations, 0), merge=True))


def depolarizing(qubits, p):
    strings = ["".join(s) for s in itertools.product("IXYZ", repeat=len(qubits))][1:]
    return "fault", dict.fromkeys(strings, p / len(strings)), qubits


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_factor_and_the_rest_multiply_to_the_channel(seed):
    rng = np.random.default_rng(seed)
    chances, mask = rng.dirichlet(np.full(8, rng.choice([0.2, 5]))), int(rng.integers(1, 8))
    partners = np.arange(8) ^ mask
    if seed % 4 == 0:
        chances = (chances + chances[partners]) / 2
    q, rest = take_factor(chances, mask)
    assert rest.min() == 0  # so no larger factor is left
    np.testing.assert_allclose((1 - q) * rest + q * rest[partners], chances, atol=1e-13)


@pytest.mark.parametrize("gap", [1e-16, 1e-14, 1e-13, 1e-12, 1e-10, 1e-6])
def test_a_factor_close_to_a_half_leaves_the_right_rest(gap):
    chances = np.array([0.308 + gap, 0.308 - gap, 0.192 + gap / 7, 0.192 - gap / 7])
    q, rest = take_factor(chances, 1)
    np.testing.assert_allclose((1 - q) * rest + q * rest[[1, 0, 3, 2]], chances, rtol=0, atol=1e-13)


@pytest.mark.parametrize("angle", [np.pi / 4, 0.3])
@pytest.mark.parametrize("before", [False, True])
def test_an_error_on_the_axis_goes_into_the_site_whole(angle, before):
    pair = [("rotate", "Z", [0], angle), ("fault", {"Z": 0.1}, [0])]
    lowered = thinned([*(pair[::-1] if before else pair), MEASURE_X])
    assert lowered.site_radii == pytest.approx([0.8])
    assert FAULT not in lowered.code[:, 0]


def test_one_channel_thins_the_sites_on_both_its_qubits():
    sites = [("rotate", "Z", [qubit], np.pi / 4) for qubit in (0, 1)]
    radii = thinned([*sites, depolarizing([0, 1], 0.15), MEASURE_X]).site_radii
    # As 15 independent flips, it scales each Pauli by eight equal factors: 1 - 16 p / 15 in all.
    assert 1 - radii == pytest.approx([1 - 0.84 ** (1 / 8)] * 2, rel=0.1)


@pytest.mark.parametrize(
    "between", [[MEASURE_X], [("rotate", "X", [0], 0.2)], [("if", 1, [("rotate", "X", [0], 1.0)])]]
)
def test_what_anticommutes_keeps_noise_and_site_apart(between):
    lowered = thinned([("rotate", "Z", [0], 0.3), *between, ("fault", {"Z": 0.1}, [0]), MEASURE_X])
    assert (lowered.site_radii == 1).all()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_distribution_is_unchanged(seed):
    rng = np.random.default_rng(seed)
    n, kinds = int(rng.integers(1, 4)), ["clifford", "t", "angle", "measure", "feedback", "if"]
    operations = []
    for operation in random_operations(n, 4, 10, rng, kinds):
        qubits = rng.permutation(n)[:2].tolist()
        operations += [depolarizing(qubits, rng.uniform(0, 0.3))] * (rng.random() < 0.3)
        operations += [operation]
        if operation[0] == "rotate" and rng.random() < 0.5:
            operations += [("fault", {operation[1]: rng.choice([0.1, 0.5, 0.9])}, operation[2])]
    lowered = thin_by_noise(lower(build(n, 4, operations, 0.05), merge=bool(seed & 1)))
    route = StepwiseRoute(lowered, request(8000), thin=True)
    assert_fits(draw(route, 8000, seed), distribution(n, operations, 0.05))
