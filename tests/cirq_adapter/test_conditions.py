"""Each condition on every input, against Cirq's own `resolve`."""

import cirq
import pytest
import sympy

from cirq_noisymagic.translate import write_circuit
from noisymagic import Dephasing, UnsupportedOperationError
from noisymagic.program import opcodes
from noisymagic.program.builder import ProgramBuilder
from tests.cirq_adapter.helpers import counts, sample

QUBITS = cirq.LineQubit.range(5)
TARGET = cirq.NamedQubit("target")
j, k = sympy.symbols("j k")
bit_of_j, bit_of_k = sympy.IndexedBase("j"), sympy.IndexedBase("k")
KEY = cirq.MeasurementKey("k")


def under(*conditions):
    return cirq.Circuit(
        cirq.H.on_each(QUBITS),
        cirq.measure(*QUBITS[:2], key="j"),
        cirq.measure(*QUBITS[2:], key="k"),
        cirq.X(TARGET).with_classical_controls(*conditions),
        cirq.measure(TARGET, key="out"),
    )


@pytest.mark.parametrize(
    "conditions",
    [
        ["k"],
        ["j", "k"],
        [cirq.BitMaskKeyCondition("k")],
        [cirq.BitMaskKeyCondition("k", bitmask=0b110, target_value=0b100, equal_target=True)],
        [cirq.BitMaskKeyCondition("k", bitmask=0b011, target_value=0b001)],
        [cirq.BitMaskKeyCondition("k", target_value=9, equal_target=True)],
        [sympy.Eq(k, 6)],
        [sympy.Ne(j, k)],
        [j < k - 2],
        [j * k >= 7],
        [(j - 2) * (k - 3) > 1],
        [j**2 <= k],
        [j - k],
        [sympy.Eq(sympy.Mod(j - 2 * k, 3), 1)],
        [sympy.Mod(bit_of_j[0] - bit_of_k[2] + bit_of_k[1] + 1, 2)],
        [sympy.Xor(bit_of_j[0], bit_of_k[-1])],
        [sympy.Or(sympy.And(j > 1, k < 3), sympy.Not(sympy.Xor(j > 0, k > 5)))],
        [sympy.ITE(j > 1, k > 4, k < 2)],
        [sympy.Implies(j > 1, k > 4)],
        [sympy.Eq(sympy.floor(k / 2), j)],
        [sympy.Abs(bit_of_j[1] - k) > 2.5],
    ],
    ids=str,
)
def test_truth_table(conditions):
    circuit = under(*conditions)
    (controlled,) = [op for op in circuit.all_operations() if op.classical_controls]
    seen = counts(sample(circuit, 600))
    assert len(seen) == 32
    for *bits, flipped in seen:
        store = cirq.ClassicalDataDictionaryStore()
        store.record_measurement(cirq.MeasurementKey("j"), bits[:2], QUBITS[:2])
        store.record_measurement(KEY, bits[2:], QUBITS[2:])
        assert flipped == all(each.resolve(store) for each in controlled.classical_controls)


@pytest.mark.parametrize(
    "condition",
    [
        bit_of_k[1],
        sympy.Eq(bit_of_k[1], 0),
        sympy.Ne(bit_of_j[0], bit_of_k[1]),
        sympy.Xor(bit_of_j[0], bit_of_j[1], bit_of_k[0]),
        sympy.Eq(sympy.Mod(bit_of_j[0] + bit_of_j[1] + bit_of_k[0], 2), 1),
        cirq.BitMaskKeyCondition.create_equal_mask(KEY, 0b010),
    ],
    ids=str,
)
def test_a_pauli_under_a_parity_needs_no_branch(condition):
    builder = ProgramBuilder(6, Dephasing(0))
    write_circuit(builder, under(condition), cirq.NO_NOISE)
    present = set(builder.finish().code[:, 0])
    assert opcodes.FEEDBACK in present
    assert not present & {opcodes.AND, opcodes.JUMP}


def test_keys_wider_than_a_machine_word():
    qubits = cirq.LineQubit.range(70)
    circuit = cirq.Circuit(cirq.X(qubits[0]), cirq.measure(*qubits, key="k"))
    for name, value in (("hit", 2**69), ("miss", 2**68)):
        target = cirq.NamedQubit(name)
        circuit += [
            cirq.X(target).with_classical_controls(sympy.Eq(k, value)),
            cirq.measure(target),
        ]
    assert counts(sample(circuit, 3), ["hit", "miss"]) == {(1, 0): 3}


@pytest.mark.parametrize(("index", "expected"), [(0, 1), (1, 0), (-1, 0), (-2, 1)])
def test_the_index_picks_a_record(index, expected):
    qubit = QUBITS[0]
    circuit = cirq.Circuit(
        [cirq.X(qubit), cirq.measure(qubit, key="k")] * 2,
        cirq.X(TARGET).with_classical_controls(cirq.KeyCondition(KEY, index)),
        cirq.measure(TARGET, key="out"),
    )
    assert counts(sample(circuit, 3)) == {(1, 0, expected): 3}


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("other", "'other', which has not been measured"),
        (cirq.KeyCondition(KEY, 1), "record 1 of the key 'k'"),
        (bit_of_k[3], "index below 3"),
        (1 / k > 0.3, "no truth value"),
    ],
)
def test_bad_conditions(condition, cause):
    with pytest.raises(UnsupportedOperationError, match=cause):
        sample(under(condition))
