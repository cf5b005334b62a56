"""The 15-to-1 example, against a count of every error pattern."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from tests.statistics import assert_rate

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "distillation.py"))
SHOTS = 30_000


def counted(p):
    """Return the acceptance rate and the output error."""
    errors = np.arange(2**15)[:, None] >> np.arange(15) & 1
    unseen = np.bitwise_xor.reduce(errors * np.arange(1, 16), axis=1) == 0
    weights = errors[unseen].sum(axis=1)
    chances = (p / 2) ** weights * (1 - p / 2) ** (15 - weights)
    return chances.sum(), chances[weights % 2 == 1].sum() / chances.sum()


@pytest.mark.parametrize("p", [1e-5, 1e-3, 0.1])
def test_the_error_rate_matches_the_count(p):
    rate, (acceptance, error) = EXAMPLE["output_error"](p), counted(p)
    assert EXAMPLE["closed_form"](p) == pytest.approx((acceptance, error), rel=1e-9, abs=0)
    assert rate.exact
    assert (rate.acceptance, rate.value) == pytest.approx((acceptance, error), rel=1e-9, abs=0)


@pytest.mark.parametrize("p", [0, 0.1, 0.2])
def test_acceptance_and_output_error_match_the_closed_form(p):
    acceptance, error = counted(p)
    assert EXAMPLE["closed_form"](p) == pytest.approx((acceptance, error))

    accepted, wrong = EXAMPLE["distil"](p, SHOTS)
    assert_rate(accepted, SHOTS, acceptance)
    assert_rate(wrong, accepted, error)
