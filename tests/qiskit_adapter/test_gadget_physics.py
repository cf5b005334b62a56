"""Noisy T gates against a density-matrix simulation of the explicit gadget."""

import numpy as np
import pytest
from qiskit import QuantumCircuit

from noisymagic import Depolarizing, NoisyState
from qiskit_noisymagic import gadgetize
from tests.gadget_oracle import dephased_magic_state, gadget_distribution, random_clifford_t
from tests.qiskit_adapter.helpers import SHOTS, run
from tests.statistics import assert_fits, fits

RATES = [0, 0.05, 0.2, 0.2929, 0.5, 0.9]
TILTED = np.array([[0.7, 0.25 - 0.2j], [0.25 + 0.2j, 0.3]])


def random_case(num_qubits, seed):
    gates = random_clifford_t(num_qubits, np.random.default_rng(seed))
    circuit = QuantumCircuit(num_qubits)
    for name, qubits in gates:
        getattr(circuit, name)(*qubits)
    circuit.measure_all()
    return gates, circuit


def oracle(num_qubits, gates, p):
    distribution = gadget_distribution(num_qubits, gates, p)
    return {f"{index:0{num_qubits}b}": chance for index, chance in enumerate(distribution)}


@pytest.mark.parametrize("p", RATES)
@pytest.mark.parametrize("recipe", ["tight", "paper"])
@pytest.mark.parametrize("method", ["auto", "exact", "low_rank"])
def test_every_method_and_recipe_matches_the_gadget(method, recipe, p):
    for num_qubits in (1, 3, 6):
        gates, circuit = random_case(num_qubits, [num_qubits, RATES.index(p)])
        shots = SHOTS // 4 if method == "low_rank" else SHOTS
        counts, bound = run(circuit, shots, magic_noise=p, method=method, recipe=recipe)
        assert bound <= 0.01
        assert_fits(counts, oracle(num_qubits, gates, p), bound)


@pytest.mark.parametrize("p", [0.05, 0.2])
def test_the_check_notices_a_rate_that_is_off_by_30_percent(p):
    gates, circuit = random_case(3, 4)
    counts, bound = run(circuit, 100_000, magic_noise=p)
    verdicts = [fits(counts, oracle(3, gates, factor * p), bound) for factor in (0.7, 1, 1.3)]
    assert verdicts == [False, True, False]


@pytest.mark.parametrize("explicit", [False, True])
@pytest.mark.parametrize("method", ["exact", "low_rank"])
@pytest.mark.parametrize(
    ("noise", "state"),
    [
        (0.15, dephased_magic_state(0.15)),
        (Depolarizing(0.3), 0.7 * dephased_magic_state(0) + 0.15 * np.eye(2)),
        (NoisyState(TILTED), TILTED),
    ],
)
def test_every_kind_of_noise_matches_the_gadget(noise, state, method, explicit):
    gates, circuit = random_case(3, 4)
    counts, bound = run(
        gadgetize(circuit) if explicit else circuit, SHOTS // 4, magic_noise=noise, method=method
    )
    own = {}
    for key, count in counts.items():
        own[key[-3:]] = own.get(key[-3:], 0) + count
    assert_fits(own, oracle(3, gates, state), bound)
