"""A product of factors whose costs and chunks the test sets."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from noisymagic.errors import finished_shots, keep_shots
from noisymagic.kernels.stopping import new_flag
from noisymagic.qubits.product_route import ProductRoute
from noisymagic.route import Route, Samples
from tests.running.fakes import estimate

SHOTS = 400


class Factor(Route):
    """Fills its own 8 bytes with random numbers, and adds up what its chunks would cost."""

    def __init__(self, place, chunk_shots, each_chunk, each_shot):
        self.place, self.each_chunk, self.each_shot = place, each_chunk, each_shot
        seconds = -(-SHOTS // chunk_shots) * each_chunk + SHOTS * each_shot
        self.estimate = estimate(chunk_shots=chunk_shots, seconds=seconds)
        self.spent, self.ends_after, self.fails = 0.0, SHOTS, False

    def sample(self, seed, first, count, stop):
        assert first % self.estimate.chunk_shots == 0
        assert 0 < count <= self.estimate.chunk_shots
        self.spent += self.each_chunk + count * self.each_shot
        words = np.zeros((min(count, self.ends_after), 2), np.int64)
        words[:, self.place] = np.random.default_rng([seed, first]).integers(1, 2**62, len(words))
        self.ends_after -= len(words)
        if len(words) < count and self.fails:
            keep_shots(error := MemoryError(), Samples(words.view(np.uint8)))
            raise error
        stop[0] |= len(words) < count
        return Samples(words.view(np.uint8))


def draw(route):
    step = route.estimate.chunk_shots
    firsts = range(0, SHOTS, step)
    chunks = [route.sample(1, first, min(step, SHOTS - first), new_flag()) for first in firsts]
    return np.concatenate([chunk.packed for chunk in chunks])


@pytest.mark.parametrize("shared_seconds", [0.0001, 0.02, 0.19, 3.0, 50.0])
@pytest.mark.parametrize("short_chunk", [1, 7])
def test_the_price_is_that_of_the_chunks_that_the_factors_get(shared_seconds, short_chunk):
    factors = [Factor(0, short_chunk, 0.0, 0.01), Factor(1, SHOTS, shared_seconds, 0.0)]
    route = ProductRoute(factors)
    words = draw(route).view(np.int64)
    assert len(np.unique(words)) == 2 * SHOTS  # No random stream is used twice.
    spent, apart = sum(f.spent for f in factors), sum(f.estimate.seconds for f in factors)
    assert spent == pytest.approx(route.estimate.seconds, rel=0.15)
    assert spent <= 1.3 * apart


def test_a_cheap_factor_does_not_make_the_chunks_long():
    route = ProductRoute([Factor(0, 1, 0.0, 0.01), Factor(1, SHOTS, 0.0001, 0.0)])
    assert route.estimate.chunk_shots == 1


def unequal():
    return [Factor(0, 7, 0.0, 0.01), Factor(1, SHOTS, 50.0, 0.0)]


def test_threads_can_share_a_chunk():
    with ThreadPoolExecutor(3) as pool:
        shared = ProductRoute(unequal()).sample_together(1, 0, SHOTS, new_flag(), pool, 3)
    np.testing.assert_array_equal(shared.packed, draw(ProductRoute(unequal())))


@pytest.mark.parametrize(("stopped", "kept"), [(0, 30), (1, 0)])
def test_a_stop_keeps_the_shots_that_every_factor_has_finished(stopped, kept):
    factors = unequal()
    factors[stopped].ends_after = 30
    packed = ProductRoute(factors).sample(1, 0, SHOTS, new_flag()).packed
    np.testing.assert_array_equal(packed, draw(ProductRoute(unequal()))[:kept])


def test_an_error_does_not_pass_a_factors_shots_off_as_whole_ones():
    factors = unequal()
    factors[1].ends_after, factors[1].fails = 30, True
    with pytest.raises(MemoryError) as caught:
        draw(ProductRoute(factors))
    assert len(finished_shots(caught.value)) == 0
