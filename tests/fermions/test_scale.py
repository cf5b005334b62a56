"""Circuits that no state vector could hold, against values computed another way."""

import itertools

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

from noisymagic import Dephasing, ParticleLoss
from noisymagic.fermions.compile.matchgates import majoranas
from noisymagic.fermions.determinants import particles
from noisymagic.fermions.pfaffians import gaussian
from noisymagic.fermions.pfaffians.inputs import load_term, new_trajectory, tabulate_inputs
from noisymagic.fermions.pfaffians.level_sums import eliminate
from noisymagic.kernels.stopping import new_flag
from noisymagic.kernels.streams import new_stream
from noisymagic.magic.fermionic import fermion_ensemble
from tests.fermions.circuits import Circuit, Gate, Magic, draw_bits, flip, measure_all, routes_for
from tests.fermions.oracle import noisy_state
from tests.statistics import assert_rate

QUARTER_TURN = np.array([[0, 1], [-1, 0]])


def generated_brickwork(modes, depth, passive):
    """Return gates exp(sum of h[a, b] c[a] c[b] / 4), and the product of their rotations e^h."""
    rng, c = np.random.default_rng(modes), majoranas(2)
    pool = []
    for h in rng.normal(size=(40, 4, 4)):
        h = h - h.T
        if passive:  # Keep the part that commutes with the total phase.
            h = (h - np.kron(np.eye(2), QUARTER_TURN) @ h @ np.kron(np.eye(2), QUARTER_TURN)) / 2
        pool.append((expm(np.einsum("ab,aij,bjk->ik", h, c, c) / 4), expm(h)))
    gates, rotation = [], np.eye(2 * modes)
    for layer in range(depth):
        for low in range(layer % 2, modes - 1, 2):
            matrix, block = pool[rng.integers(len(pool))]
            gates.append(Gate(matrix, (low, low + 1)))
            rotation[2 * low : 2 * low + 4] = block @ rotation[2 * low : 2 * low + 4]
    return gates, rotation


def wick(two):
    terms = [np.einsum(f"{pairs}->abcd", two, two) for pairs in ("ab,cd", "ac,bd", "ad,bc")]
    return terms[0] - terms[1] + terms[2]


def occupations(noises, rotation, pairs):
    """Return <n_i> for all modes and <n_i n_j> for some, from Wick's theorem plus cumulants."""
    c, size = majoranas(4), len(rotation)
    products = np.einsum("aij,bjk->abik", c, c)
    moments = {}
    for noise in set(noises):
        weighted = noisy_state(noise) @ products
        two = np.einsum("abii->ab", weighted)
        moments[noise] = two, np.einsum("abij,cdji->abcd", weighted, products) - wick(two)
    two = np.zeros((size, size), complex)
    for site, noise in enumerate(noises):
        two[8 * site : 8 * site + 8, 8 * site : 8 * site + 8] = moments[noise][0]
    two = rotation @ two @ rotation.T
    z = two.diagonal(1)[::2].imag
    cumulants = np.array([moments[noise][1].real for noise in noises])
    both = []
    for i, j in pairs:
        rows = [2 * i, 2 * i + 1, 2 * j, 2 * j + 1]
        vectors = rotation[rows].reshape(4, -1, 8)
        four = np.einsum("sabcd,sa,sb,sc,sd", cumulants, *vectors)
        zz = -(four + wick(two[np.ix_(rows, rows)])[0, 1, 2, 3].real)
        both.append((1 - z[i] - z[j] + zz) / 4)
    return (1 - z) / 2, both


MOSTLY_DEPHASED = [Dephasing(0 if site in (15, 16) else 0.35) for site in range(24)]


@pytest.mark.parametrize(
    ("name", "noises", "depth", "shots"),
    [
        ("determinants", [ParticleLoss(0.5)] * 24, 96, 10_000),
        ("determinants", [Dephasing(0.14)] * 24, 4, 10_000),
        ("Pfaffians", MOSTLY_DEPHASED, 3, 3_000),
    ],
)
def test_occupations_of_96_modes(name, noises, depth, shots):
    gates, rotation = generated_brickwork(96, depth, passive=name == "determinants")
    inputs = [Magic(4 * site, noise) for site, noise in enumerate(noises)]
    bits = draw_bits(routes_for(Circuit(96, 96, inputs + gates + measure_all(96)))[name], shots)
    pairs = [(i, j) for i, j in itertools.combinations(range(96), 2) if j - i in (1, 2, 3, 64)]
    singles, doubles = occupations(noises, rotation, pairs)
    for mode, p in enumerate(singles):
        assert_rate(bits[:, mode].sum(), shots, p)
    for (i, j), p in zip(pairs, doubles, strict=True):
        assert_rate((bits[:, i] & bits[:, j]).sum(), shots, p)


@pytest.mark.parametrize("passive", [True, False])
def test_200_free_modes(passive):
    gates, rotation = generated_brickwork(200, 12, passive)
    circuit = Circuit(200, 200, [*map(flip, range(0, 200, 2)), *gates, *measure_all(200)])
    bits = draw_bits(routes_for(circuit)["determinants" if passive else "Pfaffians"], 1000)
    covariance = rotation @ np.kron(np.diag([-1, 1] * 100), QUARTER_TURN) @ rotation.T
    assert (bits.sum(axis=1) == 100).all() if passive else not (bits.sum(axis=1) % 2).any()
    for mode, z in enumerate(covariance.diagonal(1)[::2]):
        assert_rate(bits[:, mode].sum(), 1000, (1 - z) / 2)


def columns_of(sides, sites):
    """Return the input modes of a term, with the modes after the magic sites half filled."""
    pairs = [4 * site + 2 - 2 * side + k for site, side in enumerate(sides) for k in (0, 1)]
    return [*pairs, *range(4 * sites, 240, 2)]


def test_the_last_particles_amplitudes_at_240_modes_are_sums_of_determinants():
    sites, stream = 5, new_stream(3)
    unitary = unitary_group.rvs(240, random_state=1)
    orbitals = unitary[:, [*range(4 * sites), *range(4 * sites, 240, 2)]].T
    space = particles.new_particles(
        np.stack([orbitals.real, orbitals.imag], 1).copy(), sites, sites
    )
    particles.queue_particles(space, np.zeros(sites, np.int64), stream)
    particles.place_particles(space, sites, stream, new_flag())
    assert len(set(space.placed.tolist())) == 120

    terms = [columns_of(sides, sites) for sides in itertools.product((0, 1), repeat=sites)]
    expected = 0
    for columns in terms:
        square = unitary[np.ix_(space.placed, columns)]
        cofactors = np.linalg.det(square) * np.linalg.inv(square)[:, -1]
        expected = expected + unitary[:, columns] @ cofactors
    found, last = space.amplitudes[0] + 1j * space.amplitudes[1], space.placed[-1]
    assert abs(expected[last]) < 1e-30
    np.testing.assert_allclose(found / found[last], expected / expected[last], atol=1e-9)


def test_pfaffian_ratios_of_60_states_on_240_modes_are_ratios_of_determinants():
    rng, stream = np.random.default_rng(2), new_stream(2)
    unitary = unitary_group.rvs(240, random_state=2)
    rotation = np.kron(unitary.real, np.eye(2)) - np.kron(unitary.imag, QUARTER_TURN)
    circuit = Circuit(240, 240, [*map(Magic, range(0, 240, 4)), *measure_all(240)])
    stages = routes_for(circuit)["Pfaffians"].stages
    inputs = tabulate_inputs(stages, [fermion_ensemble(Dephasing(0))] * 60, rotation)
    trajectory, state = new_trajectory(240, 60), gaussian.new_state(240, 240, 0)
    trajectory.covariance[:], trajectory.magic[:, 0] = inputs.background, range(60)
    load_term(state, inputs, trajectory, 60, np.zeros(1, np.int64))
    record = [gaussian.measure_last(state, mode, np.ones(240, bool), stream) for mode in range(240)]
    ratios = np.zeros((240, 240), complex)
    gaussian.read_pairs(state, ratios)

    def amplitude(sides):
        return np.linalg.det(unitary[np.ix_(np.flatnonzero(record), columns_of(sides, 60))])

    for share in (0.1, 0.5, 1):
        sides = (rng.random(60) < share).astype(int)
        rows = np.flatnonzero(np.repeat(sides, 4))
        found, _ = eliminate(ratios[np.ix_(rows, rows)], 0, len(rows))
        assert found / (amplitude(sides) / amplitude([0] * 60)) == pytest.approx(1, abs=1e-7)
