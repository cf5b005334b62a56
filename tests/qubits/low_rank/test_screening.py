"""Attempts side by side: their proposals, and the exact law of shots that take several stages."""

import itertools
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from noisymagic.kernels.bits import pack_rows, unpack_rows
from noisymagic.kernels.stopping import new_flag
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.budget import allocate
from noisymagic.magic.certified import _FOUND
from noisymagic.magic.doubling import draw_generators, new_terms
from noisymagic.qubits.compile.decompositions import thinned
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.signs import sign_map
from noisymagic.qubits.gauss.graph import HIGH, ODD, SWAPPED, VANISHES, new_constraints
from noisymagic.qubits.gauss.level_sums import gauss_sum, new_amplitudes, staircase_pivots
from noisymagic.qubits.gauss.site_graph import site_graph
from noisymagic.qubits.low_rank import pricing
from noisymagic.qubits.low_rank.proposals import MAX_SITES, new_proposals, propose_attempts
from noisymagic.qubits.low_rank.sign_only import Trajectory
from noisymagic.qubits.low_rank.sign_only_route import SignOnlyRoute
from tests.kernels.test_interpreter import interpreted
from tests.qubits.oracle import build, distribution, draw, request
from tests.statistics import assert_fits, assert_rate, fits

TAU = 3 - 2 * np.sqrt(2)


def proposed(size, coins, density, count, inherited):
    """Return attempts on a random graph whose coins span all HIGH bits, and each one's Gauss sum.

    If `inherited`, the first and the last coin must differ.
    """
    rng, words = np.random.default_rng(size), -(-size // 64)
    effects = rng.integers(2, size=(size, coins))
    effects[:, 1 : size + 1] = np.triu(effects[:, 1 : size + 1], 1) + np.eye(size, dtype=int)
    coin_words, upper = -(-coins // 64), np.triu(rng.random((size, size)) < density, 1)
    amplitudes = new_amplitudes(size, 0, coin_words, np.zeros(1, np.int64))
    graph, base = amplitudes.graph, rng.integers(2, size=size)
    graph.edges[:, :size] = np.hstack([pack_rows(upper | upper.T), pack_rows(effects)]).T
    graph.masks[[ODD, SWAPPED], :words] = pack_rows(rng.random((2, size)) < [[density], [0.5]])
    high, constraints = np.zeros(words + coin_words, np.int64), new_constraints(coins, coin_words)
    high[:words] = pack_rows(base)
    constraints[1] = *pack_rows(np.isin(np.arange(coins), (0, coins - 1))), 1, 0
    trajectory = Trajectory(
        amplitudes, high, np.zeros(coin_words, np.int64), constraints, np.array([int(inherited)])
    )
    terms, proposals = new_terms(True, size), new_proposals(count, coin_words)
    terms.sites[0] = size
    propose_attempts(proposals, trajectory, terms, count, new_stream(size))

    ys, highs, records = (rows[:, :count].T.copy() for rows in proposals.attempts)
    records = unpack_rows(records, coins).astype(int)
    assert (unpack_rows(highs, size) == (records @ effects.T + base) % 2).all()
    assert not inherited or (records[:, 0] != records[:, -1]).all()
    values = []
    for y, shown in zip(ys, highs, strict=True):
        graph.masks[HIGH, :words] = shown[:words]
        values.append(gauss_sum(graph, amplitudes.work, y, size))
    return unpack_rows(ys, size), records, np.array(values)


@pytest.mark.parametrize("size", [1, 30, 52, 53, 63, 64, 65, MAX_SITES])
@pytest.mark.parametrize("density", [0.5, 0.02])
@pytest.mark.parametrize("inherited", [False, True])
def test_terms_are_uniform_and_can_give_their_records(size, density, inherited):
    ys, _, values = proposed(size, size + 20, density, 400, inherited)
    assert VANISHES not in values
    for side in ys.T:
        assert_rate(side.sum(), len(side), 0.5)


@pytest.mark.parametrize("density", [0.5, 0.1])
@pytest.mark.parametrize("inherited", [False, True])
def test_a_record_is_uniform_among_those_of_its_term(density, inherited):
    """A term with sqrt(2)^k in its sum gives one record in 2^k."""
    size, coins = 4, 6
    ys, records, values = proposed(size, coins, density, 40_000, inherited)
    assert VANISHES not in values
    keys = (np.hstack([ys, records]) @ 2 ** np.arange(size + coins)).tolist()
    law = dict(zip(keys, 2.0 ** (values // 8 - size - coins + inherited), strict=True))
    assert sum(law.values()) == pytest.approx(1)
    assert_fits(Counter(keys), law)


def turns(structured):
    """Fourteen T rotations. Those about X axes commute, so their terms have few records each."""
    rng = np.random.default_rng(3)
    if not structured:
        axes = [("".join(rng.choice(list("XYZ"), 3)), rng.permutation(4)[:3]) for _ in range(14)]
        return [(letters, qubits.tolist()) for letters, qubits in axes]
    subsets = [list(s) for k in (1, 2, 3) for s in itertools.combinations(range(4), k)]
    return [("X" * len(qubits), qubits) for qubits in subsets]


def circuit(axes, angles):
    rotations = [("rotate", *axis, angle) for axis, angle in zip(axes, angles, strict=True)]
    return rotations + [("measure", "Z", [q], q, False) for q in range(4)]


def law_with_errors(axes, words, weights):
    law = Counter()
    for word, weight in zip(words, weights / weights.sum(), strict=True):
        for value, chance in distribution(4, circuit(axes, np.pi * (word + 0.25)), 0).items():
            law[value] += weight * chance
    return law


@pytest.mark.parametrize("structured", [False, True])
@pytest.mark.parametrize(
    ("depth", "attempts", "early"), [(7, 8, 0), (8, 256, 0), (11, 8, 1), (12, 512, 2)]
)
def test_any_schedule_gives_the_errors_of_the_dual_code(
    monkeypatch, structured, depth, attempts, early
):
    """The subspace is fixed, and leaves its lowest sites bare, so that its errors are frequent."""
    axes, shots = turns(structured), 3000
    sites = len(axes)
    lowered = lower(build(4, 4, circuit(axes, [np.pi / 4] * sites), 0), merge=False)
    magic = thinned(lowered.site_angles, lowered.site_radii).magic_sites()
    budget = replace(allocate(magic, 0.01, "tight"), depths=np.full(sites + 1, float(depth)))
    schedule = pricing.schedule(budget)
    schedule.extents[:], schedule.attempts[:], schedule.early[:] = 1e4, attempts, early
    monkeypatch.setattr(pricing, "schedule", lambda _: schedule)
    graph = site_graph(sign_map(lowered, 1, reorder=False))
    assert not graph.idle.any()
    route = SignOnlyRoute(graph, request(shots), budget)

    terms = new_terms(True, sites)
    draw_generators(terms, staircase_pivots(sites, depth), new_stream(depth))
    generators = terms.generators[:depth] & ~3
    tables = route._compiled[0].subspaces
    tables = tables._replace(generators=np.tile(generators, (sites + 1, 1, 1)))
    tables.status[:] = _FOUND
    route._compiled = route._compiled[0]._replace(subspaces=tables), route._compiled[1]

    words = np.array(list(itertools.product((0, 1), repeat=sites)))
    words = words[~(words @ unpack_rows(generators, sites).T % 2).any(axis=1)]
    counts = draw(route, shots, depth)
    assert_fits(counts, law_with_errors(axes, words, TAU ** words.sum(axis=1)))
    assert not fits(counts, law_with_errors(axes, words[:1], np.ones(1)))


def test_a_stopped_run_returns_no_shot():
    lowered = lower(build(4, 4, circuit(turns(False), [np.pi / 4] * 14), 0), merge=False)
    route, stop = SignOnlyRoute(site_graph(sign_map(lowered, 1)), request(8)), new_flag()
    flips = np.zeros((8, len(route._sites.base)), np.int64)
    stop[0] = 1
    assert route._sampler()(0, 0, (0, -1), flips, stop) == (0, -1)


def test_shots_do_not_depend_on_what_the_route_drew_before_or_on_pickling():
    lowered = lower(build(4, 4, circuit(turns(False), [np.pi / 4] * 14), 0.05), merge=False)
    route = SignOnlyRoute(site_graph(sign_map(lowered, 1)), request(300))
    whole = route.sample(1, 0, 300, new_flag()).packed
    for each in (route, pickle.loads(pickle.dumps(route))):
        assert (each.sample(1, 100, 200, new_flag()).packed == whole[100:]).all()


def test_the_interpreter_draws_the_same_shots():
    lowered = lower(build(4, 4, circuit(turns(False)[:5], [np.pi / 4] * 5), 0.05), merge=False)
    route = SignOnlyRoute(site_graph(sign_map(lowered, 1)), request(4))
    with interpreted() as names:
        found = [route.sample(1, shot, 1, new_flag()).packed for shot in range(4)]
    assert "run_screened_shots" in names
    assert (np.concatenate(found) == route.sample(1, 0, 4, new_flag()).packed).all()
