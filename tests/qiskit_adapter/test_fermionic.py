"""A FermionMagicState is found wherever the translator would meet it."""

import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import AnnotatedOperation, PowerModifier

from noisymagic import TooCostlyError
from qiskit_noisymagic import FermionMagicState
from tests.qiskit_adapter.helpers import assert_samples, measured
from tests.qiskit_adapter.test_injections import holding, stored


def named(name):
    inner = holding(FermionMagicState())
    inner.name = name
    return holding(inner.to_instruction())


def boxed():
    circuit = QuantumCircuit(4)
    with circuit.box():
        circuit.compose(named("inner"), inplace=True)
    return circuit


@pytest.mark.parametrize(
    "circuit",
    [
        named("h"),
        named("barrier"),
        holding(named("inner").to_instruction()),
        holding(AnnotatedOperation(FermionMagicState(), PowerModifier(1))),
        stored(holding(FermionMagicState())).reverse_ops(),
        boxed(),
    ],
)
def test_it_is_found(circuit):
    assert_samples(measured(circuit), {"0011": 0.5, "1100": 0.5}, shots=500)


def test_the_search_does_not_walk_an_exponential_definition(backend):
    wires = "a, b, c, d"
    lines = [f'OPENQASM 2.0; include "qelib1.inc"; gate g0 {wires} {{ x a; }}']
    lines += [f"gate g{i + 1} {wires} {{ g{i} {wires}; g{i} {wires}; }}" for i in range(40)]
    circuit = qasm2.loads("\n".join([*lines, "qreg q[4]; g40 q[0], q[1], q[2], q[3];"]))
    with pytest.raises(TooCostlyError, match="after unrolling"):
        backend.run(circuit)
