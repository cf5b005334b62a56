"""The bound that a low-rank route reports, against the subspaces that its shots really use."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy.stats import binom

from benchmarks.workloads import WORKLOADS
from noisymagic.kernels.bits import unpack_rows
from noisymagic.kernels.streams import new_stream
from noisymagic.magic import find_subspace, subspace_fidelity
from noisymagic.magic.certified import start_terms
from noisymagic.magic.doubling import new_terms
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.signs import sign_map
from noisymagic.qubits.gauss.site_graph import site_graph
from noisymagic.qubits.low_rank.adaptive_route import AdaptiveRoute
from noisymagic.qubits.low_rank.sign_only_route import SignOnlyRoute
from tests.qubits.oracle import build, draw, request
from tests.statistics import assert_fits

NU = np.cos(np.pi / 8)
BOTH = pytest.mark.parametrize("adaptive", [False, True])


def undone_rotations(sites, p, adaptive, **wanted):
    """Qubit q has sites 2q and 2q + 1, which cancel: it reads 1 if just one has an error."""
    qubits = -(-sites // 2)
    operations = [("rotate", "X", [s // 2], (-1) ** s * np.pi / 4) for s in range(sites)]
    operations += [("measure", "Z", [q], q, False) for q in range(sites // 2)]
    operations += [("measure", "Z", [qubits - 1], qubits - 1, False)] * (sites % 2)
    lowered, asked = lower(build(qubits, qubits, operations, p), merge=False), request(**wanted)
    if adaptive:
        return AdaptiveRoute(lowered, asked)
    return SignOnlyRoute(site_graph(sign_map(lowered, 1, reorder=False)), asked)


def drawn_infidelities(route, m, count):
    """Return 1 - F, by enumeration, for subspaces drawn from the tables that the shots read."""
    tables, stream, infidelities = route._compiled[0].subspaces, new_stream(m), []
    for _ in range(count):
        terms = new_terms(True, route.estimate.worst_magic)
        depth = start_terms(terms, tables, m, stream)
        infidelities.append(1 - subspace_fidelity(unpack_rows(terms.generators[:depth], m), NU))
    return np.array(infidelities)


@BOTH
def test_the_bound_is_the_error_of_the_pivots_that_run(adaptive):
    """Sixty sites go deep enough for the staircase, which errs far more than top pivots."""
    route = undone_rotations(60, 0, adaptive, shots=1, delta=0.3)
    assert 12 < route.estimate.log2_rank < 18
    errors = drawn_infidelities(route, 60, 400)
    spread, bound = 4 * errors.std() / np.sqrt(len(errors)), route.estimate.error_bound
    assert spread < 0.06 * bound
    assert 0.97 * bound - spread < errors.mean() < bound + spread  # Jensen's gap is small.


def test_a_hundred_noisy_sites_stay_within_delta():
    p = WORKLOADS["hundred"].p
    route, count = undone_rotations(100, p, False, shots=1, delta=0.01), 100
    cutoff, rate = route.estimate.cutoff, 1 - (2 + np.sqrt(2)) * p
    likely = np.arange(15, cutoff + 1)
    chances = binom.pmf(likely, 100, rate)
    errors = np.array([drawn_infidelities(route, int(m), count) for m in likely])
    error = 1 - chances.sum() + chances @ errors.mean(axis=1)
    spread = 4 * np.sqrt(chances**2 @ errors.var(axis=1) / count)
    assert spread < 0.002
    assert 0.009 - spread < error < route.estimate.error_bound + spread <= 0.01 + spread


def dual_words(generators):
    """Return the words orthogonal to generators in `Subspace`'s echelon form."""
    depth, sites = generators.shape
    free = np.array(list(itertools.product((0, 1), repeat=sites - depth)))
    return np.hstack([free, (free @ generators[::-1, : sites - depth].T) % 2])


@BOTH
def test_the_paper_recipe_samples_the_subspace_that_it_searched(adaptive):
    sites, delta, shots = 24, 0.6, 6000
    route = undone_rotations(sites, 0, adaptive, shots=shots, delta=delta, recipe="paper")
    found = find_subspace(sites, NU, delta**2 / 4, seed=sites)
    assert 2**9 < found.rank == 2**route.estimate.log2_rank < 2**sites
    words, expected = dual_words(found.generators), Counter()
    values = (words[:, ::2] ^ words[:, 1::2]) @ 2 ** np.arange(sites // 2)
    for value, weight in zip(values.tolist(), words.sum(axis=1), strict=True):
        expected[value] += found.fidelity * (NU**-2 - 1) ** weight
    counts = draw(route, shots, 1)
    assert counts[0] < shots * (1 - delta**2 / 40)  # The errors are there to be seen.
    assert_fits(counts, expected)
    assert 1 - found.fidelity <= route.estimate.error_bound


def test_the_paper_recipe_starts_to_search_at_23_sites():
    exact, searched = (
        undone_rotations(sites, 0, False, shots=4, delta=0.01, recipe="paper") for sites in (22, 23)
    )
    assert (exact.estimate.error_bound, searched.estimate.log2_rank) == (0, 22)
    assert set(draw(searched, 4, 1)) <= {0, 1 << 11}  # The last site has no partner.
    assert searched._compiled[0].subspaces.generators[23].any()
