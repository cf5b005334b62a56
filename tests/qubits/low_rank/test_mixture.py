"""At small depths the low-rank engine is far from the truth, in a way that theory predicts."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from noisymagic.magic.budget import allocate, independent_infidelity, subspace_infidelity
from noisymagic.qubits.compile.decompositions import thinned
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.signs import sign_map
from noisymagic.qubits.gauss.level_sums import staircase_pivots
from noisymagic.qubits.gauss.site_graph import site_graph
from noisymagic.qubits.low_rank import sign_only_route
from noisymagic.qubits.low_rank.adaptive_route import AdaptiveRoute
from noisymagic.qubits.low_rank.sign_only_route import SignOnlyRoute
from tests.qubits.oracle import build, distribution, draw, request
from tests.statistics import assert_fits, fits

AXES = [("X", [0]), ("ZY", [0, 1]), ("XX", [1, 2]), ("YZ", [0, 2]), ("Y", [1]), ("XY", [0, 2])]
SITES = len(AXES)
EXTENT = 4 - 2 * np.sqrt(2)
SHOTS = 60_000


def circuit(angles, adaptive):
    turns = [("rotate", *axis, angle) for axis, angle in zip(AXES, angles, strict=True)]
    if adaptive:  # The fourth site is skipped in some records.
        body = [turns[3], ("rotate", "X", [2], np.pi / 2)]
        turns[3:4] = [("measure", "Z", [1], 3, False), ("if", 3, body)]
    return turns + [("measure", "Z", [q], q, False) for q in range(3)]


def mixture(weighted_angles, adaptive):
    total = Counter()
    for weight, angles in weighted_angles:
        for value, chance in distribution(3, circuit(angles, adaptive), 0).items():
            total[value] += weight * chance
    return total


def sample(angles, adaptive, depth):
    lowered = lower(build(3, 4, circuit(angles, adaptive), 0), merge=False)
    magic = thinned(lowered.site_angles, lowered.site_radii).magic_sites()
    budget = replace(
        allocate(magic, 0.01, "tight"), depths=np.minimum(np.arange(SITES + 1.0), depth)
    )
    if adaptive:
        return draw(AdaptiveRoute(lowered, request(SHOTS), budget), SHOTS, depth)
    sites = site_graph(sign_map(lowered, 1, reorder=False))
    assert not sites.idle.any()
    return draw(SignOnlyRoute(sites, request(SHOTS), budget), SHOTS, depth)


def error_words(depth):
    """Return the chance of each word of errors, averaged over the subspaces [R | I]."""
    words = np.array(list(itertools.product((0, 1), repeat=SITES)))
    free, chances = SITES - depth, np.zeros(len(words))
    for entries in itertools.product((0, 1), repeat=depth * free):
        generators = np.hstack([np.reshape(entries, (depth, free)), np.eye(depth)])
        weights = (EXTENT - 1) ** words.sum(axis=1) * ~(words @ generators.T % 2).any(axis=1)
        chances += weights / weights.sum() / 2 ** (depth * free)
    return chances, words


@pytest.mark.parametrize(("adaptive", "screened"), [(False, True), (False, False), (True, False)])
@pytest.mark.parametrize("depth", [0, 1, 2, 3, 6])
def test_a_subspace_gives_errors_on_words_of_its_dual(monkeypatch, adaptive, screened, depth):
    monkeypatch.setattr(sign_only_route, "MAX_SITES", SITES if screened else 0)
    angles = np.full(SITES, np.pi / 4)
    chances, words = error_words(depth)
    counts = sample(angles, adaptive, depth)
    assert_fits(counts, mixture(zip(chances, angles + np.pi * words, strict=True), adaptive))
    assert fits(counts, mixture([(1, angles)], adaptive)) == (depth == SITES)
    assert (
        1 - chances[0] <= subspace_infidelity(SITES, staircase_pivots(SITES, depth), EXTENT) + 1e-12
    )


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("depth", [0, 1, 2, 3])
def test_independent_terms_mix_the_truth_with_single_terms(adaptive, depth):
    angles = np.array([0.5, 1.1, np.pi / 4, 0.9, 0.3, 1.3])
    a, b = np.cos(angles / 2) - np.sin(angles / 2), np.sqrt(2) * np.sin(angles / 2)
    extent = np.prod((a + b) ** 2)
    fidelity = (2**depth - 1) / (2**depth - 1 + extent)
    terms = np.array(list(itertools.product((0, 1), repeat=SITES)))
    chances = (1 - fidelity) * (np.where(terms, b, a) / (a + b)).prod(axis=1)
    parts = [(fidelity, angles), *zip(chances, terms * np.pi / 2, strict=True)]
    counts = sample(angles, adaptive, depth)
    assert_fits(counts, mixture(parts, adaptive))
    assert not fits(counts, mixture([(1, angles)], adaptive))
    assert independent_infidelity(depth, np.log(extent)) == pytest.approx(1 - fidelity)
