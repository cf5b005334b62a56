from collections import Counter

import numpy as np
import pytest
from scipy import stats

from noisymagic.kernels.streams import new_stream
from noisymagic.qubits.checks.draws import binomial
from noisymagic.qubits.checks.table import SIZE, drop_empty_rows, is_full, new_table, place_of
from tests.statistics import FALSE_ALARM_RATE, assert_fits


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(0, 0.3), (1, 0.3), (9, 0.0), (9, 1.0), (7, 0.9), (47, 0.5), (60, 0.45), (900, 0.8)],
)
def test_binomial_draws_follow_scipy(trials, chance):
    stream = new_stream(trials)
    drawn = Counter(int(binomial(float(trials), chance, stream)) for _ in range(30_000))
    assert_fits(drawn, dict(enumerate(stats.binom.pmf(range(trials + 1), trials, chance))))


@pytest.mark.parametrize("mean", [0.01, 3.0, 100.0])
def test_rare_hits_among_very_many_trials_are_poisson(mean):
    stream = new_stream(1)
    drawn = Counter(int(binomial(1e15, mean / 1e15, stream)) for _ in range(30_000))
    assert_fits(drawn, dict(enumerate(stats.poisson.pmf(range(300), mean))))


@pytest.mark.parametrize("chance", [1e-6, 0.3, 0.999])
def test_common_hits_among_very_many_trials_are_normal(chance):
    stream = new_stream(2)
    drawn = np.array([binomial(1e15, chance, stream) for _ in range(30_000)])
    assert (drawn == np.floor(drawn)).all()
    scores = (drawn - 1e15 * chance) / np.sqrt(1e15 * chance * (1 - chance))
    assert stats.kstest(scores, "norm").pvalue > FALSE_ALARM_RATE


def test_the_table_is_a_dictionary_in_order_of_arrival():
    rng, table, twin = np.random.default_rng(0), new_table(600, 2), {}
    for step, row in enumerate(rng.integers(-11, 11, (3000, 2)) << 59):
        weight = float(rng.integers(2))
        table.weights[place_of(table, row)] += weight
        twin[tuple(row)] = twin.get(tuple(row), 0) + weight
        if step % 700 == 0:
            drop_empty_rows(table)
            twin = {key: value for key, value in twin.items() if value}
    size = table.sizes[SIZE]
    rows = zip(map(tuple, table.rows[:size]), table.weights[:size], strict=True)
    assert list(rows) == list(twin.items())
    assert not is_full(table)
    for number in range(600):
        place_of(table, np.array([number, 1]))
    assert is_full(table)
