"""Random Clifford+T circuits against a density matrix of the explicit gadget."""

import cirq
import numpy as np
import pytest

from cirq_noisymagic import NoisyMagicSampler
from noisymagic import Depolarizing, NoisyState
from tests.cirq_adapter.helpers import counts, sample
from tests.gadget_oracle import gadget_distribution, random_clifford_t
from tests.statistics import assert_fits, fits

GATES = {
    "h": cirq.H,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "x": cirq.X,
    "y": cirq.Y,
    "z": cirq.Z,
    "cx": cirq.CNOT,
    "cz": cirq.CZ,
    "t": cirq.T,
    "tdg": cirq.T**-1,
}


def random_case(width, seed, noise):
    gates = random_clifford_t(width, np.random.default_rng(seed))
    qubits = cirq.LineQubit.range(width)
    circuit = cirq.Circuit(GATES[name](*(qubits[i] for i in on)) for name, on in gates)
    circuit.append(cirq.measure(*reversed(qubits), key="m"))
    probabilities = gadget_distribution(width, gates, noise)
    return circuit, dict(zip(np.ndindex((2,) * width), probabilities, strict=True))


@pytest.mark.parametrize("p", [0, 0.05, 0.2, 0.2929, 0.5, 0.9])
@pytest.mark.parametrize("recipe", ["tight", "paper"])
@pytest.mark.parametrize("method", ["auto", "exact", "low_rank"])
def test_every_method_and_recipe(method, recipe, p):
    for width in (1, 3, 6):
        circuit, expected = random_case(width, [width, round(1000 * p)], p)
        sampler = NoisyMagicSampler(p, method=method, recipe=recipe, delta=0.002, seed=width)
        plan = sampler.plan(circuit, repetitions=6000)
        assert plan.t_count == 6
        assert plan.error_bound <= 0.002
        assert_fits(counts(sampler.run(circuit, repetitions=6000)), expected, plan.error_bound)


@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_the_check_notices_a_rate_that_is_off_by_30_percent(factor):
    qubit = cirq.LineQubit(0)
    gates = [("h", (0,)), *[("t", (0,))] * 4, ("h", (0,))]
    circuit = cirq.Circuit([GATES[name](qubit) for name, _ in gates], cirq.measure(qubit))
    expected = dict(zip([(0,), (1,)], gadget_distribution(1, gates, 0.2), strict=True))
    assert fits(counts(sample(circuit, 6000, magic_noise=0.2)), expected, 0.002)
    assert not fits(counts(sample(circuit, 6000, magic_noise=0.2 * factor)), expected, 0.002)


def test_noise_beyond_dephasing():
    state = np.array([np.cos(np.pi / 8), np.sin(np.pi / 8)])
    tilted = np.array([[0.7, 0.2 - 0.3j], [0.2 + 0.3j, 0.3]])
    depolarized = 0.7 * np.outer(state, state) + 0.15 * np.eye(2)
    for noise, matrix in [(Depolarizing(0.3), depolarized), (NoisyState(tilted), tilted)]:
        circuit, expected = random_case(2, 5, matrix)
        assert_fits(counts(sample(circuit, 20_000, magic_noise=noise)), expected)
