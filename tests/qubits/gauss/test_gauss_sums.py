"""The Gauss-sum kernels against their definition, on both sides of 64 and 128 sites."""

import itertools
import math

import numpy as np
import pytest

from noisymagic.kernels.bits import pack_rows, unpack_rows, words_for
from noisymagic.kernels.stopping import new_flag
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.doubling import draw_generators, new_terms
from noisymagic.qubits.gauss.eight_sums import MAX_SITES, eight_sums
from noisymagic.qubits.gauss.graph import HIGH, ODD, SWAPPED, VANISHES
from noisymagic.qubits.gauss.level_sums import (
    first_amplitude,
    gauss_sum,
    level_sum,
    new_amplitudes,
    staircase_pivots,
)
from tests.statistics import assert_rate

SIZES = [1, 5, 14, 63, 64, 65, 90, 127, 128, 130]


def random_graph(size, rng, density, odd=0.5, first_batched=9):
    """Return amplitudes that hold the graph, and its edges, d and swapped bits as plain arrays."""
    upper = np.triu(rng.random((size, size)) < density, 1).astype(np.uint8)
    diagonal = (rng.random(size) < odd) + 2 * rng.integers(2, size=size)
    swapped = rng.integers(2, size=size)
    amplitudes = new_amplitudes(size, 13, 0, np.full(size + 1, first_batched))
    graph = amplitudes.graph
    graph.edges[:, :size] = pack_rows(upper + upper.T).T
    graph.masks[[ODD, HIGH, SWAPPED]] = pack_rows(np.array([diagonal & 1, diagonal >> 1, swapped]))
    return amplitudes, upper, diagonal, swapped


def by_definition(upper, diagonal, inside):
    u = np.array(list(itertools.product((0, 1), repeat=len(inside))), int)
    q = u @ diagonal[inside] + 2 * ((u @ upper[np.ix_(inside, inside)]) * u).sum(axis=1)
    return (1j ** (q % 4)).sum() / 2 ** (len(inside) / 2)


def scalar(amplitudes, term, size):
    value = gauss_sum(amplitudes.graph, amplitudes.work, term, size)
    return 0 if value == VANISHES else np.exp(0.25j * np.pi * (value % 8)) * 2 ** (value // 8 / 2)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("density", "odd"), [(0.5, 0.5), (0.5, 0), (0.1, 0.2)])
def test_one_sum_is_its_definition(size, density, odd):
    rng = np.random.default_rng(size)
    amplitudes, upper, diagonal, swapped = random_graph(size, rng, density, odd)
    for _ in range(40):
        inside = np.sort(rng.permutation(size)[: rng.integers(11)])
        term = swapped.copy()
        term[inside] ^= 1
        expected = by_definition(upper, diagonal, inside)
        assert scalar(amplitudes, pack_rows(term), size) == pytest.approx(expected, abs=1e-9)


def test_the_sum_over_no_sites_is_one_whatever_the_last_shot_left():
    amplitudes, *_ = random_graph(64, np.random.default_rng(0), 0.5)
    amplitudes.work.masks[:] = amplitudes.graph.masks
    assert first_amplitude(amplitudes, new_terms(True, 64), new_stream()) == 1


@pytest.mark.parametrize("size", [size for size in SIZES if size <= MAX_SITES])
@pytest.mark.parametrize(("density", "odd"), [(0.5, 0.5), (0.5, 0), (0.04, 0.9), (0.02, 0.1)])
def test_eight_sums_are_eight_single_ones(size, density, odd):
    rng = np.random.default_rng(size)
    amplitudes, _, _, swapped = random_graph(size, rng, density, odd)
    graph, group = amplitudes.graph, amplitudes.group
    for _ in range(30):
        terms = pack_rows(swapped ^ (rng.random((8, size)) < rng.random((8, 1))))
        group.terms[:] = terms.T
        eight_sums(graph, group.terms, group.changes, size, group.values)
        assert group.values.tolist() == [gauss_sum(graph, amplitudes.work, t, size) for t in terms]


@pytest.mark.parametrize("size", SIZES[1:])
@pytest.mark.parametrize(("density", "odd"), [(0.5, 0.5), (0.5, 0), (0.04, 0.9)])
@pytest.mark.parametrize("first_batched", [3, 6])
def test_each_level_is_the_sum_of_its_terms(size, density, odd, first_batched):
    rng, stream = np.random.default_rng(size), new_stream(size)
    amplitudes, *_ = random_graph(size, rng, density, odd, first_batched)
    depth = min(size, 13 if first_batched > 3 else 11)
    terms = new_terms(True, size)
    terms.sites[0] = size
    terms.first[:] = pack_rows(rng.integers(2, size=size))
    draw_generators(terms, staircase_pivots(size, depth), stream)
    block, first = terms.first[None].copy(), scalar(amplitudes, terms.first, size)
    assert first_amplitude(amplitudes, terms, stream) == pytest.approx(first / (abs(first) or 1))
    scale = math.sqrt(2) ** amplitudes.scale[0]
    for level in range(depth):
        new = block ^ terms.generators[level]
        expected = sum(scalar(amplitudes, term, size) for term in new)
        found = level_sum(amplitudes, terms, level, stream, new_flag())
        assert found * scale == pytest.approx(expected, abs=1e-7)
        block = np.concatenate([block, new])
    assert len(np.unique(block, axis=0)) == 2**depth


@pytest.mark.parametrize("size", [7, 65, 130])
def test_independent_batches_draw_each_side_with_its_odds(size):
    rng = np.random.default_rng(size)
    amplitudes, *_ = random_graph(size, rng, 0.5, first_batched=0)
    terms = new_terms(False, size)
    terms.sites[0], terms.odds[:] = size, rng.random(size)
    terms.odds[:2] = 0, 1
    found = level_sum(amplitudes, terms, 9, new_stream(1), new_flag())
    sides = unpack_rows(amplitudes.batches.sides.reshape(-1, 8)[:size], 512)
    for side, odds in zip(sides, terms.odds, strict=True):
        assert_rate(side.sum(), 512, odds)
    drawn = pack_rows(sides.T)
    assert drawn.shape == (512, words_for(size))
    assert found == pytest.approx(sum(scalar(amplitudes, term, size) for term in drawn), abs=1e-7)
