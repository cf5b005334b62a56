import cirq
import pytest

from cirq_noisymagic import FermionMagicState, NoisyMagicSampler
from cirq_noisymagic.modes import holds_fermion_magic
from noisymagic import UnsupportedOperationError
from tests.cirq_adapter.helpers import needs_cirq_1_8

MODES = cirq.LineQubit.range(4)
MAGIC = FermionMagicState().on(*MODES)


class Holding(cirq.Gate):
    opened = 0

    def __init__(self, inner):
        self.inner = inner

    def _num_qubits_(self):
        return 4

    def _decompose_(self, qubits):
        self.opened += 1
        return self.inner.on(*qubits)


def wrapped(*operations, **arguments):
    return cirq.CircuitOperation(cirq.FrozenCircuit(operations), **arguments)


@pytest.mark.parametrize(
    "operation",
    [
        MAGIC.with_tags("tag"),
        MAGIC.with_classical_controls("k"),
        MAGIC.with_tags("in").with_classical_controls("k").with_tags("out"),
        wrapped(wrapped(MAGIC).with_classical_controls("k")),
        wrapped(
            MAGIC,
            cirq.measure(MODES[0], key="k"),
            repeat_until=cirq.KeyCondition(cirq.MeasurementKey("k")),
        ),
        Holding(Holding(MAGIC.gate)).on(*MODES).with_classical_controls("k"),
    ],
)
def test_a_fermion_magic_state_is_found_wherever_it_runs(operation):
    assert holds_fermion_magic(cirq.Circuit(cirq.X(MODES[0]), operation))


@needs_cirq_1_8
def test_it_is_found_in_the_blocks_of_cirq_1_8():
    assert holds_fermion_magic(cirq.Circuit(cirq.If("k", MAGIC)))
    body = wrapped(MAGIC, cirq.measure(MODES[0], key="k"))
    assert holds_fermion_magic(cirq.Circuit(cirq.While("k", body)))


def test_one_that_never_runs_does_not_make_the_circuit_fermionic():
    circuit = cirq.Circuit(wrapped(MAGIC, repetitions=0), cirq.T(MODES[0]), cirq.measure(MODES))
    assert NoisyMagicSampler().plan(circuit).t_count == 1


def test_one_under_a_condition_is_not_blamed_on_a_noise_model():
    flag = cirq.measure(cirq.LineQubit(4), key="k")
    with pytest.raises(UnsupportedOperationError) as refusal:
        NoisyMagicSampler().run(cirq.Circuit(flag, MAGIC.with_classical_controls("k")))
    assert "noise model" not in str(refusal.value)


def test_a_shared_body_or_gate_is_searched_once():
    gate = Holding(cirq.IdentityGate(4))
    operation = wrapped(gate.on(*MODES), gate.on(*MODES[::-1]))
    for _ in range(10):
        operation = wrapped(operation, operation)
    circuit, gate.opened = cirq.Circuit(operation), 0
    assert not holds_fermion_magic(circuit)
    assert gate.opened == 1
