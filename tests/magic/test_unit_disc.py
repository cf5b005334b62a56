import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from noisymagic.magic.unit_disc import split, thin

quick = settings(derandomize=True, deadline=None, max_examples=300)
angles = st.floats(-20, 20) | st.integers(-32, 32).map(lambda k: k * math.pi / 8)
radii = st.floats(-1, 1) | st.sampled_from([1, 1 - 1e-15, 1 - 1e-13, math.sqrt(0.5)])
CORNERS = np.array([1, 1j, -1, -1j])


@quick
@given(angles, radii)
def test_thinning_is_a_mixture_with_the_right_mean(angle, radius):
    magic_angle, magic, cliffords = thin(angle, radius)
    assert min(magic, *cliffords) >= 0
    assert magic + sum(cliffords) == pytest.approx(1, abs=1e-9)
    mean = magic * cmath.exp(1j * magic_angle) + CORNERS @ cliffords
    assert mean == pytest.approx(cmath.rect(radius, angle), abs=1e-9)


@pytest.mark.parametrize("radius", [0.5, 0.72, 0.8, 0.9, 0.97])
@pytest.mark.parametrize("angle", [math.pi / 4, -3 * math.pi / 4, 0.6, 2.1, 0.25])
def test_no_mixture_with_the_same_magic_member_has_less_magic(angle, radius):
    found = thin(angle, radius)
    points = np.array([cmath.exp(1j * found.magic_angle), *CORNERS])
    target = cmath.rect(radius, angle)
    best = linprog(
        [1, 0, 0, 0, 0],
        A_eq=[points.real, points.imag, np.ones(5)],
        b_eq=[target.real, target.imag, 1],
    )
    assert found.magic == pytest.approx(best.fun, abs=1e-7)


@pytest.mark.parametrize("p", [0, 0.05, 0.2, 0.29, 0.3, 0.9])
def test_a_noisy_t_gate_stays_magic_as_often_as_the_papers_state(p):
    assert thin(math.pi / 4, 1 - p).magic == pytest.approx(max(0, 1 - (2 + math.sqrt(2)) * p))


@quick
@given(angles)
def test_split_rebuilds_the_rotation_up_to_a_sign(angle):
    def rotation(theta):
        return np.exp([-0.5j * theta, 0.5j * theta])

    k, a, b = split(angle)
    rebuilt = a * rotation(k * math.pi / 2) + b * rotation((k + 1) * math.pi / 2)
    assert min(np.abs(rebuilt - sign * rotation(angle)).max() for sign in (1, -1)) < 1e-12
    assert k in range(4)
    assert min(a, b) >= 0
    assert 1 - 1e-12 <= (a + b) ** 2 <= math.cos(math.pi / 8) ** -2 + 1e-12
