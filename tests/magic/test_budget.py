import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisymagic.kernels.bits import unpack_rows
from noisymagic.kernels.streams import new_stream
from noisymagic.magic import chernoff_cutoff, subspace_fidelity
from noisymagic.magic.budget import (
    MagicSites,
    allocate,
    mixed_subspace_infidelity,
    subspace_infidelity,
    top_pivots,
)
from noisymagic.magic.doubling import MAX_DEPTH, draw_generators, new_terms
from noisymagic.magic.subspace import subspace_dimension
from tests.statistics import assert_fits

T_EXTENT = math.cos(math.pi / 8) ** -2
PIVOTS = [
    (5, []),
    (5, [4, 3]),
    (5, [0, 1]),
    (6, [1, 5, 3]),
    (7, [2, 6]),
    (6, [0, 5, 1, 4]),
    (3, [1, 0, 2]),
]
quick = settings(derandomize=True, deadline=None, max_examples=200)


def all_generators(sites, pivots):
    """Every matrix with these highest ones, and zeros at the other pivots."""
    free = [(row, s) for row, pivot in enumerate(pivots) for s in range(pivot) if s not in pivots]
    for bits in itertools.product((0, 1), repeat=len(free)):
        generators = np.eye(sites, dtype=np.uint8)[pivots]
        for place, bit in zip(free, bits, strict=True):
            generators[place] = bit
        yield generators


def drawn_generators(sites, pivots, count):
    terms, stream = new_terms(True, sites), new_stream(5)
    for _ in range(count):
        draw_generators(terms, np.array(pivots, np.int64), stream)
        yield unpack_rows(terms.generators[: len(pivots)], sites)


@pytest.mark.parametrize(("sites", "pivots"), PIVOTS)
def test_generators_are_drawn_uniformly(sites, pivots):
    possible = [generators.tobytes() for generators in all_generators(sites, pivots)]
    counts = Counter(g.tobytes() for g in drawn_generators(sites, pivots, 8000))
    assert_fits(counts, dict.fromkeys(possible, 1 / len(possible)))


@pytest.mark.parametrize("extent", [T_EXTENT, 1.01, 2.0])
@pytest.mark.parametrize(("sites", "pivots"), PIVOTS)
def test_subspace_infidelity_comes_from_the_exact_mean_of_one_over_f(sites, pivots, extent):
    nu = extent**-0.5
    fidelities = np.array([subspace_fidelity(g, nu) for g in all_generators(sites, pivots)])
    bound = subspace_infidelity(sites, np.array(pivots, int), extent)
    assert bound == pytest.approx(1 - 1 / np.mean(1 / fidelities))
    assert bound >= 1 - fidelities.mean() - 1e-12


@pytest.mark.parametrize("sites", [64, 65, 130])
def test_subspace_infidelity_holds_for_drawn_subspaces_beyond_one_word(sites):
    extent, pivots = 1.02, [sites - 1, 60, 40, sites - 3, 17, 55, 3]
    inverses = np.array(
        [1 / subspace_fidelity(g, extent**-0.5) for g in drawn_generators(sites, pivots, 400)]
    )
    predicted = 1 / (1 - subspace_infidelity(sites, np.array(pivots), extent))
    assert abs(inverses.mean() - predicted) < 5 * inverses.std() / math.sqrt(len(inverses))


def infidelity(sites, magic, depth, pivots):
    """The error of one trajectory, whose magic sites are marked in `magic`."""
    extents = sites.extents[magic]
    if not len(extents) or (sites.subspace and depth >= len(extents)):
        return 0.0
    if sites.subspace:
        return subspace_infidelity(len(extents), pivots(len(extents), depth), extents.max())
    return extents.prod() / (2**depth - 1 + extents.prod())


def error_over_all_trajectories(sites, budget, pivots):
    tail = kept = 0.0
    for flags in itertools.product((False, True), repeat=len(sites.rates)):
        magic = np.array(flags, bool)
        probability = np.where(magic, sites.rates, 1 - sites.rates).prod()
        if magic.sum() > budget.cutoff:
            tail += probability
        elif probability:
            depth, deeper = divmod(budget.depths[magic.sum()], 1)
            errors = [infidelity(sites, magic, int(depth) + step, pivots) for step in (0, 1)]
            kept += probability * ((1 - deeper) * errors[0] + deeper * errors[1])
    return tail + kept / (1 - tail)


def low_pivots(sites, depth):
    return np.arange(depth)


rates = st.sampled_from([0.0, 1.0, 0.5, 0.01, 1e-9]) | st.floats(0, 1)
extents = st.sampled_from([1.0, T_EXTENT, 2.0]) | st.floats(1, 2)
deltas = st.sampled_from([0, 1e-300, 1e-30, 1e-13, 1e-6, 0.01, 0.3, 1.0]) | st.floats(1e-9, 1)
recipes = st.sampled_from(["tight", "paper"])


@quick
@given(
    st.lists(st.tuples(rates, extents), max_size=7),
    st.booleans(),
    deltas,
    recipes,
    st.sampled_from([top_pivots, low_pivots]),
)
def test_the_bound_covers_every_trajectory(pairs, subspace, delta, recipe, pivots):
    sites = MagicSites(*np.array(pairs).reshape(-1, 2).T, subspace)
    budget = allocate(sites, delta, recipe, pivots)
    error = error_over_all_trajectories(sites, budget, pivots)
    assert error <= budget.error_bound * (1 + 1e-9) + 1e-300
    assert budget.reachable == (budget.error_bound <= delta)
    assert budget.probabilities.sum() == pytest.approx(1)


@quick
@given(st.integers(0, 150), rates, extents, st.booleans(), deltas, recipes)
def test_delta_is_met_unless_the_depth_runs_out(t, rate, extent, subspace, delta, recipe):
    budget = allocate(MagicSites(np.full(t, rate), np.full(t, extent), subspace), delta, recipe)
    assert budget.error_bound <= delta or budget.log2_rank == MAX_DEPTH
    assert 0 <= budget.error_bound <= 1
    assert 0 <= budget.depths.min() <= budget.depths.max() <= MAX_DEPTH
    assert len(budget.depths) == budget.cutoff + 1
    if subspace:
        assert (budget.depths <= np.arange(budget.cutoff + 1)).all()


def t_gates(t, rate):
    return MagicSites(np.full(t, rate), np.full(t, T_EXTENT), True)


def test_the_paper_recipe_is_lemmas_1_and_2():
    budget = allocate(t_gates(100, 0.6), 0.01, "paper")
    assert budget.cutoff == chernoff_cutoff(100, 0.6, 0.005)
    nu = T_EXTENT**-0.5
    expected = [subspace_dimension(m, nu, 0.01**2 / 4) for m in range(budget.cutoff + 1)]
    assert budget.depths.tolist() == expected


@pytest.mark.parametrize("rate", [0.3, 0.7, 1.0])
def test_the_tight_recipe_spends_delta_and_saves_terms(rate):
    tight, paper = (allocate(t_gates(100, rate), 0.01, recipe) for recipe in ("tight", "paper"))
    assert 0.0099 < tight.error_bound <= 0.01

    def terms(m, depth):
        return 2.0**depth

    assert tight.mean(terms) * 500 < paper.mean(terms)


def test_zero_delta_keeps_every_trajectory_and_term():
    budget = allocate(t_gates(20, 0.5), 0, "tight")
    assert (budget.error_bound, budget.truncates) == (0, False)
    assert budget.depths.tolist() == list(range(21))


def test_a_hopeless_number_of_sites_is_reported_as_unreachable():
    budget = allocate(t_gates(10**6, 0.5), 0.01, "tight")
    assert (budget.reachable, budget.error_bound) == (False, pytest.approx(1))


@pytest.mark.parametrize("pivots", [[5, 4, 3], [5, 2], [3, 1]])
def test_the_bound_for_mixed_extents_holds_in_every_order(pivots):
    """The mean of 1/F over all the subspaces with those pivots, by their dual codes."""
    taus, words = (
        np.array([0.9, 0.3, 0.1, 0.01, 0.01, 0.0]),
        np.arange(64)[:, None] >> np.arange(6) & 1,
    )
    free = [
        (row, site) for row, top in enumerate(pivots) for site in range(top) if site not in pivots
    ]
    in_dual = np.zeros(64)
    for entries in itertools.product((0, 1), repeat=len(free)):
        generators = np.eye(6, dtype=int)[pivots]
        generators[tuple(zip(*free, strict=True))] = entries
        in_dual += ~(words @ generators.T % 2).any(axis=1) / 2 ** len(free)
    worst = max(
        in_dual @ np.prod(taus[list(order)] ** words, axis=1)
        for order in itertools.permutations(range(6))
    )
    bound = mixed_subspace_infidelity(6, np.array(pivots), np.log1p(taus).sum())
    assert bound / 2 < 1 - 1 / worst <= bound
