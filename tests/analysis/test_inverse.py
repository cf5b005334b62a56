import numpy as np
import pytest

from noisymagic.analysis import (
    CASES,
    least_noise,
    log2_storable,
    log2_tight_rank,
    log2_worst_rank,
    most_states,
    threshold,
)

TERABYTE = log2_storable(1e12)
RANKS = {"paper": log2_worst_rank, "tight": log2_tight_rank}


def quieter(case, p, step):
    return p + step if case == "fermion_loss" else p - step


@pytest.mark.parametrize(
    ("case", "t", "printed"),
    [
        ("qubit", 100, 0.0809),
        ("qubit", 200, 0.1993),
        ("fermion_loss", 40, 0.8320),
        ("fermion_loss", 60, 0.4402),
        ("fermion_dephasing", 40, 0.1015),
        ("fermion_dephasing", 60, 0.1453),
    ],
)
def test_the_rank_crosses_a_terabyte_where_the_paper_says(case, t, printed):
    assert least_noise(case, t, TERABYTE) == pytest.approx(printed, abs=0.0005)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("t", "recipe"), [(150, "paper"), (10**6, "paper"), (150, "tight")])
def test_least_noise_fits_and_less_does_not(case, t, recipe):
    p = least_noise(case, t, 30, recipe=recipe, tolerance=1e-7)
    assert RANKS[recipe](case, t, p) <= 30 < RANKS[recipe](case, t, quieter(case, p, 2e-7))


@pytest.mark.parametrize("t", [20, 26, 45])
@pytest.mark.parametrize("budget", [16.5, 17.5, 18.9, 20.3, 21.05, 24.6])
def test_least_loss_is_found_although_the_rank_is_not_monotone(t, budget):
    grid = np.linspace(0, 1, 1001).tolist()
    fitting = [p for p in grid if log2_worst_rank("fermion_loss", t, p) <= budget]
    found = least_noise("fermion_loss", t, budget)
    if fitting:
        assert found >= max(fitting) - 1e-9
        assert log2_worst_rank("fermion_loss", t, found) <= budget
    else:
        assert found is None


def test_least_noise_at_the_ends():
    assert [least_noise(case, 10, TERABYTE) for case in CASES] == [0, 1, 0]
    assert least_noise("qubit", 1000, 0) == pytest.approx(threshold("qubit"))
    assert least_noise("fermion_dephasing", 100, 10) is None


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("recipe", RANKS)
@pytest.mark.parametrize(("p", "budget"), [(0.1, 0), (0.1, 5), (0.28, TERABYTE)])
def test_most_states_fit_and_one_more_does_not(case, recipe, p, budget):
    t = most_states(case, p, budget, recipe=recipe)
    assert RANKS[recipe](case, t, p) <= budget < RANKS[recipe](case, t + 1, p)


@pytest.mark.parametrize("limit", [0, 1, 64, 100, 10**6, 10**12])
def test_beyond_the_threshold_any_number_of_states_fits(limit):
    assert most_states("qubit", 0.3, 0, limit=limit) == limit


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"log2_rank must be .* got -1"):
        least_noise("qubit", 10, -1)
    with pytest.raises(ValueError, match=r"tolerance must be .* got 0"):
        least_noise("qubit", 10, 1, tolerance=0)
    with pytest.raises(ValueError, match="'paper' or 'tight', got 'loose'"):
        most_states("qubit", 0.1, 10, recipe="loose")
    with pytest.raises(ValueError, match=r"size_bytes must be .* got 0"):
        log2_storable(0)
