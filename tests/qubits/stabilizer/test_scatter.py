"""Faults drawn as Poisson flips, against the convolution of their channels."""

from collections import Counter, defaultdict

import numpy as np
import pytest

from noisymagic.kernels.streams import new_stream
from noisymagic.program.tables import ChannelTable
from noisymagic.qubits.stabilizer.flips import Faults, draw_all_flips, gather_sources
from noisymagic.qubits.stabilizer.scatter import poisson_means, split_faults
from tests.statistics import assert_fits

TWO_QUBITS = [a + b for a in "IXYZ" for b in "IXYZ"][1:]
PRODUCTS = [
    dict.fromkeys("XYZ", 0.05),
    dict.fromkeys(TWO_QUBITS, 0.01),
    {"X": 0.2},
    {"X": 0.1 * 0.7, "Z": 0.9 * 0.3, "Y": 0.1 * 0.3},
]
OTHERS = [{"X": 0.1, "Z": 0.1}, dict.fromkeys("XYZ", 0.25), {"X": 0.9}]


def channel_table():
    table = ChannelTable()
    for errors in PRODUCTS + OTHERS:
        table.add(errors)
    return table.finish()


def branches(channels, channel):
    own = slice(channels.starts[channel], channels.starts[channel + 1])
    chances = np.diff(channels.cumulative[own], prepend=0)
    return {0: 1 - chances.sum()} | dict(zip(channels.masks[own].tolist(), chances, strict=True))


def convolve(distributions):
    total = {0: 1.0}
    for distribution in distributions:
        total, earlier = defaultdict(float), total
        for value, chance in earlier.items():
            for flip, weight in distribution:
                total[value ^ flip] += chance * weight
    return total


@pytest.mark.parametrize("channel", range(len(PRODUCTS + OTHERS)))
def test_poisson_flips_multiply_out_to_the_channel_or_are_refused(channel):
    channels = channel_table()
    means = poisson_means(channels, channel)
    assert (means is not None) == (channel < len(PRODUCTS))
    if means is not None:
        odd = -np.expm1(-2 * means) / 2
        product = convolve([(0, 1 - chance), (mask, chance)] for mask, chance in enumerate(odd))
        assert product == pytest.approx(branches(channels, channel), abs=1e-15)


@pytest.mark.parametrize(("words", "chunk"), [(1, 50_000), (3, 300), (9, 100)])
@pytest.mark.parametrize("seed", range(3))
def test_scattered_and_remaining_faults_have_the_law_of_all(words, chunk, seed):
    """Each word of a row is the same small number, so that many rows are equal."""
    rng, channels = np.random.default_rng(seed), channel_table()
    which = np.array([0, 0, 1, 2, 3, 4, -1, -1, -1, 6])
    sizes = np.where(which < 0, 1, channels.generators[which])
    values, starts = rng.integers(64, size=sizes.sum()), np.cumsum(sizes) - sizes
    laws = [branches(channels, channel) for channel in which[:6]]
    laws += [{0: 1 - p, 1: p} for p in (0.01, 0.3, 1.0)] + [branches(channels, 6)]
    chances = np.array([1 - law[0] for law in laws])
    faults = Faults(chances, which, starts, np.repeat(values[:, None], words, axis=1))
    scatter, rest = split_faults(faults, channels)
    assert rest.channels.tolist() == [4, -1, 6]
    sources = gather_sources(np.zeros(words, np.int64), faults.rows[:0], rest, channels)
    flips, stream = np.empty((50_000, words), np.int64), new_stream(seed)
    for first in range(0, len(flips), chunk):
        draw_all_flips(sources, flips[first : first + chunk], stream)
        scatter.add_to(flips[first : first + chunk], stream)

    def row(start, mask):
        used = np.array([start + place for place in range(4) if mask >> place & 1], int)
        return int(np.bitwise_xor.reduce(values[used]))

    expected = convolve(
        [(row(start, mask), chance) for mask, chance in law.items()]
        for start, law in zip(starts, laws, strict=True)
    )
    assert (flips == flips[:, :1]).all()
    assert_fits(Counter(flips[:, 0].tolist()), expected)
