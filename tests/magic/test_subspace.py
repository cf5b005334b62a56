import functools
import itertools
import math
import threading

import numpy as np
import pytest

from noisymagic import TooCostlyError
from noisymagic.kernels.stopping import new_flag
from noisymagic.magic import find_subspace, subspace, subspace_fidelity

NU = math.cos(math.pi / 8)


def span(generators):
    choices = np.array(list(itertools.product((0, 1), repeat=len(generators))), int)
    return np.unique(choices @ generators % 2, axis=0)


def dense_fidelity(generators, nu):
    """Build both state vectors. The sides lie at an angle acos(nu) either way from |0>."""
    across = math.sqrt(1 - nu**2)
    sides = np.array([[nu, across], [nu, -across]])
    total = sum(functools.reduce(np.kron, sides[word]) for word in span(generators))
    return total[0] ** 2 / (total @ total)


@pytest.mark.parametrize("nu", [NU, 0.99, math.sqrt(0.5), 0.6, 1.0])
@pytest.mark.parametrize("rows", range(10))
def test_fidelity_of_any_generators_is_that_of_the_state_vectors(rows, nu):
    generators = np.random.default_rng(rows).integers(0, 2, (rows, 8))
    assert subspace_fidelity(generators, nu) == pytest.approx(dense_fidelity(generators, nu))


@pytest.mark.parametrize("m", [63, 64, 65, 74, 75, 127, 129, 138, 139, 300])
def test_fidelity_beyond_one_word_is_the_papers_formula(m):
    nu, generators = 0.995, np.random.default_rng(m).integers(0, 2, (10, m))
    z = ((2 * nu**2 - 1) ** span(generators).sum(axis=1)).sum()
    assert subspace_fidelity(generators, nu) == pytest.approx(2**10 * nu ** (2 * m) / z)


@pytest.mark.parametrize("m", [65, 130])
def test_the_even_weight_code_has_a_dual_of_two_words(m):
    generators = np.eye(m - 1, m, dtype=int) + np.eye(m - 1, m, 1, dtype=int)
    nu = 0.71
    assert subspace_fidelity(generators, nu) == pytest.approx(1 / (1 + (nu**-2 - 1) ** m))


def test_enumeration_continues_across_kernel_calls(monkeypatch):
    generators = np.random.default_rng(0).integers(0, 2, (5, 11))
    monkeypatch.setattr(subspace, "_WORDS_PER_CALL", 7)
    assert subspace_fidelity(generators, NU) == pytest.approx(dense_fidelity(generators, NU))


@pytest.mark.parametrize(
    ("m", "nu", "delta2"),
    [
        (12, NU, 0.3),
        (24, NU, 0.01),
        (40, NU, 2.5e-5),
        (70, NU, 0.2),
        (200, 0.99, 0.01),
        (9, 1, 0.5),
    ],
)
def test_search_meets_lemma_2_in_echelon_form(m, nu, delta2):
    found = find_subspace(m, nu, delta2, seed=3)
    depth = len(found.generators)
    assert found.rank == 2**depth
    assert 2 <= found.rank * nu ** (2 * m) * delta2 <= 4
    assert 1 - delta2 <= found.fidelity == pytest.approx(subspace_fidelity(found.generators, nu))
    assert (found.generators.dtype, found.generators.shape) == (np.uint8, (depth, m))
    assert np.array_equal(found.generators[:, m - depth :], np.eye(depth)[::-1])


def test_search_draws_again_after_a_poor_subspace():
    m, delta2 = 10, 0.076
    first_tries = []
    for seed in range(150):
        found = find_subspace(m, NU, delta2, seed)
        assert found.fidelity >= 1 - delta2
        free = np.random.default_rng(seed).integers(0, 2, (8, 2), np.uint8)
        first_tries.append(np.array_equal(found.generators[:, :2], free))
    assert any(first_tries)
    assert not all(first_tries)


@pytest.mark.parametrize(
    ("m", "nu", "delta2"), [(0, NU, 0.1), (6, NU, 0.01), (90, NU, 0), (80, 0.7, 1)]
)
def test_the_whole_space_is_exact(m, nu, delta2):
    found = find_subspace(m, nu, delta2)
    assert (found.rank, found.fidelity) == (2**m, 1)


def test_another_thread_stops_a_search_that_would_take_years():
    stop = new_flag()
    threading.Timer(0.05, stop.fill, [1]).start()
    assert find_subspace(160, NU, 1e-5, stop=stop) is None


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"nu must be a number in \(0, 1\], got 0"):
        find_subspace(3, 0, 0.1)
    with pytest.raises(TooCostlyError, match=r"on 1000 sites takes 2\^233 steps"):
        find_subspace(1000, NU, 0.1)
    with pytest.raises(ValueError, match="matrix of zeros and ones"):
        subspace_fidelity([[0, 2]], NU)
