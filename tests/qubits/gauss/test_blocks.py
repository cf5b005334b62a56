"""Attempts that share a batch, against one Gauss sum at a time."""

import numpy as np
import pytest

from noisymagic.kernels.bits import pack_rows
from noisymagic.kernels.stopping import new_flag
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.doubling import draw_generators, new_terms
from noisymagic.qubits.gauss.blocks import (
    Attempts,
    block_sum,
    first_term,
    new_blocks,
    slots_for,
    start_blocks,
)
from noisymagic.qubits.gauss.graph import HIGH
from noisymagic.qubits.gauss.level_sums import staircase_pivots
from tests.qubits.gauss.test_gauss_sums import random_graph, scalar


@pytest.mark.parametrize("size", [13, 30, 64, 65, 116])
@pytest.mark.parametrize(("density", "odd"), [(0.5, 0.5), (0.01, 0.1)])
@pytest.mark.parametrize(
    ("early", "depth"), [(0, 0), (3, 3), (2, 4), (1, 5), (0, 6), (1, 8), (0, 8), (2, 12)]
)
def test_each_slot_has_the_level_sums_of_its_own_attempt(size, density, odd, early, depth):
    rng, first, stop = np.random.default_rng([size, depth]), 3, new_flag()
    amplitudes, *_ = random_graph(size, rng, density, odd)
    terms, blocks = new_terms(True, size), new_blocks(amplitudes.batches, early)
    terms.sites[0] = size
    draw_generators(terms, staircase_pivots(size, 13), new_stream(size))
    # With few HIGH bits a sparse graph's sums are large, where they would nearly all vanish.
    ys, highs = (pack_rows(rng.random((600, size)) < rate) for rate in (0.5, density))
    attempts = Attempts(ys.T.copy(), highs.T.copy(), np.zeros((1, 600), np.int64))
    start_blocks(blocks, amplitudes.graph, terms, attempts, first, early, depth, stop)

    order = [*range(9, 9 + early), *range(9), *range(9 + early, 13)]
    slots = slots_for(early, depth)
    for slot in {0, slots - 1, *rng.integers(slots, size=slots // 8).tolist()}:
        amplitudes.graph.masks[HIGH] = highs[first + slot]
        block = ys[first + slot][None]
        assert first_term(blocks, slot) == pytest.approx(scalar(amplitudes, block[0], size))
        largest = abs(first_term(blocks, slot))
        for level in range(depth):
            new = block ^ terms.generators[order[level]]
            each = np.array([scalar(amplitudes, term, size) for term in new])
            largest = max(largest, abs(each).max())
            found = block_sum(blocks, terms, slot, level, early, depth, stop)
            assert found == pytest.approx(each.sum(), abs=1e-11 * largest)
            block = np.concatenate([block, new])
