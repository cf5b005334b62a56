import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import binom

from noisymagic import analysis
from noisymagic.analysis import CASES, cutoff, log2_tight_rank, log2_worst_rank, m0, total_error
from noisymagic.magic import chernoff_cutoff, dephased_ensemble


def rate_and_nu(case, p):
    if case == "qubit":
        return dephased_ensemble(p).magic_rate, math.cos(math.pi / 8)
    if case == "fermion_loss":
        rate = 2 * p**2 - 2 * p + 1
        return rate, math.sqrt(rate / (3 * p**2 - 2 * p + 1))
    return 1, math.sqrt(1 / (1 + (1 - 2 * p) ** 4))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("p", [0.03, 0.15, 0.27, 0.45, 0.8])
@pytest.mark.parametrize(("t", "delta"), [(0, 0.01), (12, 0.3), (70, 0.01), (200, 1e-4)])
def test_formulas_are_the_papers(case, p, t, delta):
    rate, nu = rate_and_nu(case, p)
    delta1, delta2 = delta / 2, delta**2 / 4
    k = chernoff_cutoff(t, rate, delta1)
    last_exact = max(m for m in range(1000) if (2 * nu**2) ** m <= 4 / delta2)
    approximated = binom.pmf(np.arange(last_exact + 1, k + 1), t, rate).sum()
    bound = delta1 + approximated / binom.cdf(k, t, rate) * math.sqrt(delta2)

    assert cutoff(case, t, p, delta) == k
    assert m0(case, p, delta2) == last_exact
    rank = min(2**k, 16 * nu ** (-2 * k) / delta**2)
    assert log2_worst_rank(case, t, p, delta) == pytest.approx(math.log2(rank))
    assert total_error(case, t, p, delta1, delta2) == pytest.approx(bound)
    assert bound <= delta * (1 + 1e-12)


@pytest.mark.parametrize("case", CASES)
def test_a_million_states_do_not_overflow(case):
    t, p = 10**6, 0.1
    rate, nu = rate_and_nu(case, p)
    assert log2_worst_rank(case, t, p) == pytest.approx(-2 * t * rate * math.log2(nu), rel=0.005)
    assert total_error(case, t, p, 0.005, 0.005**2) == pytest.approx(0.01)
    assert log2_tight_rank(case, t, p) == math.inf


def test_at_the_threshold_qubits_need_one_term_and_the_papers_fermions_2_to_the_17():
    assert [analysis.threshold(case) for case in CASES] == pytest.approx(
        [(1 - math.tan(math.pi / 8)) / 2, 0, 0.5]
    )
    ranks = [log2_worst_rank(case, 500, analysis.threshold(case)) for case in CASES]
    assert ranks == pytest.approx([0, math.log2(16e4), math.log2(16e4)])
    assert [log2_tight_rank(case, 500, analysis.threshold(case)) for case in CASES] == [0, 0, 0]


def test_without_an_error_allowance_or_noise_nothing_is_saved():
    assert log2_worst_rank("qubit", 40, 0.2, delta=0) == 40
    assert log2_tight_rank("qubit", 40, 0.2, delta=0) == 40
    assert m0("qubit", 0.2, 0) == m0("fermion_loss", 1, 0.01) == math.inf
    assert total_error("fermion_dephasing", 50, 0, 0.1, 0.01) == 0.1


def test_the_tight_rank_of_noiseless_t_gates_is_the_extent_over_delta():
    bits = math.log2(math.cos(math.pi / 8) ** -200 / 0.01)
    assert log2_tight_rank("qubit", 100, 0) == math.ceil(bits)


@pytest.mark.parametrize(("case", "p"), list(zip(CASES, [0.2, 0.44, 0.145], strict=True)))
def test_the_tight_recipe_needs_hundreds_of_times_fewer_terms(case, p):
    assert log2_worst_rank(case, 60, p) - log2_tight_rank(case, 60, p) > 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("boson", 1, 0.1), "'qubit', 'fermion_loss', 'fermion_dephasing', got 'boson'"),
        (("qubit", -1, 0.1), "t must be .* got -1"),
        (("qubit", 1, 2), "p must be .* got 2"),
        (("qubit", 1, 0.1, math.nan), "delta must be .* got nan"),
    ],
)
@pytest.mark.parametrize("formula", [cutoff, log2_worst_rank, log2_tight_rank])
def test_bad_input_is_named(formula, arguments, message):
    with pytest.raises(ValueError, match=message):
        formula(*arguments)


def test_the_formulas_load_neither_matplotlib_nor_scipys_routines():
    code = (
        "import sys, noisymagic.analysis as a; a.log2_worst_rank('qubit', 100, 0.1); "
        "print([m for m in ('matplotlib', 'scipy.special', 'scipy.stats') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
