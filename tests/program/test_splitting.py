"""The parts of a channel multiply back to it, and its costly member is as rare as it should be."""

from functools import cache, reduce

import numpy as np
import pytest

from noisymagic.program.channels import checked_kraus
from noisymagic.program.splitting.parts import KrausBranch, Mixture, PauliErrors, Site
from noisymagic.program.splitting.split import split_channel
from tests import kraus as channels
from tests.kraus import damping, depolarizing, relaxation, remixed, superoperator, tensor, then
from tests.qubits.oracle import pauli, rotation


def split(kraus):
    width = len(kraus[0]).bit_length() - 1
    return split_channel(checked_kraus(kraus, width, "It"), "It")


def costly_chances(kraus):
    return [p.costly_chance for p in split(kraus) if isinstance(p, Mixture) and p.costly_chance]


@cache
def matrix(letters):
    return pauli(len(letters), letters, range(len(letters)))


def turned(turns, operator):
    for letters, quarters in turns:
        operator = rotation(matrix(letters), quarters * np.pi / 2) @ operator
    return operator


def branch_kraus(branch, one):
    if isinstance(branch, KrausBranch):
        before, after = (np.eye(2 ** len(spare)) for spare in branch.spare_letters)
        return [np.kron(np.kron(before, operator), after) for operator in branch.operators]
    operators = []
    for outcomes, turns in enumerate(branch.turns):
        projector = one * branch.chance**0.5
        for place, letters in enumerate(branch.measured):
            projector = projector @ (one + (-1) ** (outcomes >> place) * matrix(letters)) / 2
        operators.append(turned(turns, projector))
    return operators


def part_superoperator(part, one):
    if isinstance(part, Site):
        turn, flip = rotation(matrix(part.letters), part.angle), (1 - part.radius) / 2
        return superoperator([(1 - flip) ** 0.5 * turn, flip**0.5 * matrix(part.letters) @ turn])
    if isinstance(part, PauliErrors):
        chance = sum(part.chances.values())
        kraus = [p**0.5 * matrix(letters) for letters, p in part.chances.items()]
    else:
        chance = sum(branch.chance for branch in part.branches)
        assert all(branch.chance > 0 for branch in part.branches)
        kraus = [operator for branch in part.branches for operator in branch_kraus(branch, one)]
    assert chance <= 1 + 1e-12
    return superoperator([0 * one, *kraus]) + (1 - chance) * superoperator([one])


def assert_exact(kraus):
    one = np.eye(len(kraus[0]))
    parts = [part_superoperator(part, one) for part in split(kraus)]
    product = reduce(lambda done, part: part @ done, parts, superoperator([one]))
    assert np.abs(product - superoperator(kraus)).max() < 1e-11


@pytest.mark.parametrize("family", channels.ALL_CHANNELS)
def test_the_parts_multiply_back_to_the_channel(family):
    rng = np.random.default_rng(0)
    for width in [1] * 12 + [2] * 8 + [3] * 2:
        kraus = family(width, rng)
        assert_exact(kraus)
        if width < 3:
            assert_exact(remixed(kraus, rng))


@pytest.mark.parametrize("family", channels.STABILIZER_CHANNELS)
def test_mixtures_of_cliffords_resets_and_measurements_need_no_amplitudes(family):
    rng = np.random.default_rng(1)
    for width in [1] * 12 + [2] * 12 + [3] * 3:
        kraus = family(width, rng)
        assert not costly_chances(kraus)
        assert width > 1 or not costly_chances(remixed(kraus, rng))


@pytest.mark.parametrize("time", [1e-9, 1e-6, 1e-3, 1, 20, 50])
@pytest.mark.parametrize("t2", [0.01, 1, 1 + 1e-9, 1.5, 2 - 1e-9, 2])
@pytest.mark.parametrize("excited", [0, 0.01, 0.5, 1])
def test_relaxation_at_any_times_and_temperature(time, t2, excited):
    kraus = relaxation(time, t2, excited)
    assert_exact(kraus)
    assert_exact(then(depolarizing(1e-3, 2), tensor(kraus, relaxation(time, 1.3))))
    if t2 <= 1:
        assert not costly_chances(kraus)


@pytest.mark.parametrize(("t2", "factor"), [(1.1, 4 - 4 / 1.1), (1.5, 4 / 3), (1.8, 1 / 0.36)])
def test_slow_dephasing_leaves_a_rare_damping(t2, factor):
    kraus = remixed(relaxation(1e-4, t2), np.random.default_rng(0))
    assert costly_chances(kraus) == pytest.approx([factor * 1e-4], rel=1e-2)


def test_pure_damping_has_no_rare_member_unless_other_errors_hide_it():
    both = tensor(damping(1e-3), damping(2e-3))
    assert costly_chances(both) == pytest.approx([1, 1])
    assert not costly_chances(then(depolarizing(1e-2, 2), both))
    assert max(costly_chances(then(depolarizing(2e-3, 2), both))) < 0.01


def test_pauli_errors_beside_any_weak_channel_leave_only_that_channel_costly():
    turn = rotation(matrix("XY"), 0.7)
    weak = then(then([turn], tensor(damping(1e-4), [np.eye(2)])), [turn.conj().T])
    assert costly_chances(then(weak, depolarizing(0.1, 2)))[0] < 1e-3


def test_enough_depolarizing_makes_a_coherent_error_a_mixture_of_cliffords():
    turn = [rotation((matrix("X") + matrix("Y")) / 2**0.5, 0.01)]
    assert not costly_chances(then(turn, depolarizing(0.03, 1)))
    assert costly_chances(then(turn, depolarizing(0.003, 1)))


@pytest.mark.parametrize("coherence", [1e-6, 6e-7, 1e-8, 1e-10])
def test_a_damping_that_is_nearly_a_reset_keeps_its_coherence(coherence):
    kraus = [np.diag([1, coherence]), np.diag([np.sqrt(1 - coherence**2)], 1)]
    assert_exact(np.array([[1, 1], [1, -1]]) / np.sqrt(2) @ np.array(kraus, complex))


def test_rotations_about_one_axis_are_one_site():
    kraus = channels.mix([0.7, 0.3], [[np.eye(2)], [np.diag([1, 1j])]])
    ((letters, angle, radius),) = split(kraus)
    assert (letters, radius * np.exp(1j * angle)) == ("Z", pytest.approx(0.7 + 0.3j))
