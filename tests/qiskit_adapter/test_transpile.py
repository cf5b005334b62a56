"""Transpiling for the backend, and the shield that keeps its T gates."""

from math import pi

import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import XXPlusYYGate
from qiskit.circuit.random import random_circuit, random_clifford_circuit
from qiskit.quantum_info import Operator

from qiskit_noisymagic import FermionMagicState, InjectedT
from tests.qiskit_adapter.helpers import assert_samples, measured, only_outcome, run
from tests.qiskit_adapter.test_against_aer import random_dynamic_circuit
from tests.statistics import assert_same

pytestmark = pytest.mark.parametrize("level", range(4))


def mergeable():
    """Thirteen injections, most of which Qiskit's optimization stage would merge away."""
    circuit = QuantumCircuit(3, 1)
    for step in (circuit.t, circuit.tdg, lambda q: circuit.rz(pi / 4, q), circuit.t):
        circuit.h(0)
        step(0)
    circuit.h(0)
    circuit.ccx(0, 1, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        for _ in range(2):
            circuit.t(1)
            circuit.h(1)
    return circuit


def test_the_shield_keeps_injections(backend, level):
    circuit = mergeable()
    by_manager = generate_preset_pass_manager(level, backend).run(circuit)
    for compiled in (transpile(circuit, backend, optimization_level=level), by_manager):
        assert backend.plan(compiled).t_count == 13
        assert "nm_shielded" not in compiled.count_ops()
    assert circuit.metadata == {}
    unshielded = transpile(circuit, target=backend.target, optimization_level=level)
    assert (backend.plan(unshielded).t_count < 13) == (level > 0)


def test_a_shield_that_is_left_up_still_runs(backend, level):
    circuit = QuantumCircuit(1)
    circuit.rx(theta := Parameter("theta"), 0)
    manager = generate_preset_pass_manager(level, backend)
    manager.scheduling = None
    assert only_outcome(manager.run(measured(circuit)).assign_parameters({theta: pi})) == "1"


def test_injected_t_survives_what_a_plain_t_does_not(backend, level):
    circuit = QuantumCircuit(1)
    for gate in (InjectedT(), InjectedT().inverse(), InjectedT()):
        circuit.append(gate, [0])
    compiled = transpile(measured(circuit), backend, optimization_level=level)
    assert backend.plan(compiled).t_count == 3


def test_only_a_noisy_run_of_an_optimized_circuit_warns(backend, level, recwarn):
    compiled = transpile(mergeable(), backend, optimization_level=level)
    run(compiled, 10)
    assert not recwarn
    run(compiled, 10, magic_noise=0.1)
    assert [f"optimization_level={level}" in str(w.message) for w in recwarn] == [True] * (
        level > 0
    )


def test_the_unitary_is_kept(backend, level):
    circuit = random_circuit(4, 8, max_operands=4, seed=level)
    circuit.rx(theta := Parameter("theta"), 0)
    compiled = transpile(circuit, backend, optimization_level=level)
    expected = Operator(circuit.assign_parameters({theta: 0.3}))
    assert Operator.from_circuit(compiled.assign_parameters({theta: 0.3})).equiv(expected)


def test_cliffords_stay_cliffords(backend, level):
    for seed in range(5):
        circuit = measured(random_clifford_circuit(3, 80, seed=seed))
        plan = backend.plan(transpile(circuit, backend, optimization_level=level))
        assert (plan.t_count, plan.ideal_rotations) == (0, 0)


def test_dynamic_circuits_are_kept(backend, level):
    circuit = random_dynamic_circuit(level, unbounded=True)
    compiled = transpile(circuit, backend, optimization_level=level)
    assert_same(run(compiled, 3000)[0], run(circuit, 3000, seed=2)[0])


def test_matchgates_stay_matchgates(backend, level):
    circuit = QuantumCircuit(5)
    circuit.append(FermionMagicState(), range(4))
    for _ in range(6):
        circuit.append(XXPlusYYGate(pi / 12), [3, 4])
    compiled = transpile(measured(circuit), backend, optimization_level=level)
    assert_samples(compiled, {"00011": 0.5, "01100": 0.25, "10100": 0.25}, shots=2000)
