"""Subcircuits and loops."""

import cirq
import numpy as np
import pytest
import sympy

from cirq_noisymagic import InjectedT, NoisyMagicSampler
from noisymagic import LoopLimitError, TooCostlyError, UnsupportedOperationError
from tests.cirq_adapter.helpers import counts, needs_cirq_1_8, only_outcome, sample
from tests.statistics import assert_fits, assert_rate

a, b, c = cirq.LineQubit.range(3)
KEY = cirq.MeasurementKey("k")
IS_ONE = cirq.KeyCondition(KEY)


def block(*operations, **options):
    return cirq.CircuitOperation(cirq.FrozenCircuit(*operations), **options)


def as_cirq_runs_it(circuit):
    return {key: bits[0].tolist() for key, bits in cirq.Simulator().run(circuit).records.items()}


TOGGLE = [cirq.X(a), cirq.measure(a, key="k"), cirq.X(b).with_classical_controls("k")]
COUNT_UP = [cirq.CNOT(b, a), cirq.X(b), cirq.measure(a, b, key="k")]
t = sympy.Symbol("t")


@pytest.mark.parametrize(
    "operations",
    [
        [block(TOGGLE, repetitions=3)],
        [block(TOGGLE, repetitions=2, use_repetition_ids=True)],
        [block(block(TOGGLE, repetition_ids=["x"]), repetitions=2, use_repetition_ids=True)],
        [block(TOGGLE, qubit_map={a: c}, measurement_key_map={"k": "other"})],
        [block(TOGGLE).with_key_path(("path",)).with_tags("tag")],
        [TOGGLE, block(cirq.X(c).with_classical_controls("k"), TOGGLE, repetition_ids=["x"])],
        [TOGGLE, block(cirq.X(c), repetitions=3).with_classical_controls("k")],
        [block(cirq.X(a), repetitions=0)],
        [block(block(cirq.X(a), repetitions=t), param_resolver={t: 3})],
        [cirq.X(a) ** 0.5, block(cirq.X(a) ** 0.25, repetitions=-2)],
        [block(cirq.X(a) ** t, param_resolver={t: 0.5}, repetitions=2)],
        [block(COUNT_UP, repeat_until=cirq.SympyCondition(sympy.Eq(sympy.Symbol("k"), 3)))],
        [TOGGLE, block(TOGGLE, repeat_until=IS_ONE), TOGGLE],
        [block(TOGGLE, repeat_until=IS_ONE, qubit_map={a: c}, measurement_key_map={"k": "x"})],
        [block(block(TOGGLE, repeat_until=IS_ONE), repetitions=2, use_repetition_ids=True)],
        [TOGGLE, block(cirq.X(c).with_classical_controls("k"), TOGGLE, repeat_until=IS_ONE)],
        [
            block(
                block(TOGGLE, repeat_until=IS_ONE),
                cirq.measure(b, key="j"),
                cirq.X(c).with_classical_controls("k"),
                repeat_until=cirq.SympyCondition(sympy.Eq(sympy.Symbol("j"), 0)),
            )
        ],
    ],
)
def test_deterministic_blocks_run_as_in_cirq(operations):
    circuit = cirq.Circuit(operations, cirq.measure(a, b, c, key="end"))
    assert only_outcome(circuit) == as_cirq_runs_it(circuit)


@pytest.mark.parametrize(
    "condition",
    [
        cirq.KeyCondition(KEY, 0),
        cirq.BitMaskKeyCondition("k", bitmask=0b01),
        cirq.BitMaskKeyCondition("k", index=-2, target_value=1, equal_target=True),
        sympy.IndexedBase("k")[1],
        sympy.Symbol("k") > 1,
    ],
    ids=str,
)
def test_a_condition_means_the_same_inside_a_subcircuit(condition):
    flat = [cirq.measure(a, b, key="k"), COUNT_UP, COUNT_UP]
    flat += [cirq.X(c).with_classical_controls(condition), cirq.measure(c, key="out")]
    expected = as_cirq_runs_it(cirq.Circuit(flat))["out"]
    wrapped = block(block(flat, measurement_key_map={"k": "j"}), repetition_ids=["x"])
    assert only_outcome(cirq.Circuit(wrapped))["x:out"] == expected


def test_a_loop_can_look_back_several_records():
    two_before = cirq.BitMaskKeyCondition("k", index=-3, target_value=2, equal_target=True)
    circuit = cirq.Circuit(COUNT_UP, COUNT_UP, block(COUNT_UP, repeat_until=two_before))
    assert only_outcome(circuit) == {"k": [[0, 1], [1, 0], [1, 1], [0, 0]]}


def test_repeat_until_pads_with_zeros():
    attempt = [cirq.reset(a), cirq.H(a), cirq.T(a), cirq.H(a), cirq.measure(a, key="k")]
    circuit = cirq.Circuit(block(attempt, repeat_until=IS_ONE))
    record = sample(circuit, magic_noise=0.4).records["k"][:, :, 0]
    assert (record.sum(axis=1) == 1).all()
    assert record[:, -1].any()
    success = (1 - 0.6 / np.sqrt(2)) / 2
    for round_ in range(3):
        assert_rate(record[:, round_].sum(), len(record), success * (1 - success) ** round_)


def test_a_loop_that_never_ends():
    with pytest.raises(LoopLimitError):
        sample(cirq.Circuit(block(cirq.measure(a, key="k"), repeat_until=IS_ONE)), 1)


def test_an_inverted_subcircuit_keeps_its_own_noise():
    gate = block(InjectedT(0.4)(a))
    circuit = cirq.Circuit(cirq.H(a), cirq.T(a), gate**-1, cirq.H(a), cirq.measure(a))
    assert_fits(counts(sample(circuit)), {(0,): 0.8, (1,): 0.2})


def test_symbolic_repetitions():
    circuit = cirq.Circuit(block(cirq.X(a), repetitions=t), cirq.measure(a, key="m"))
    results = NoisyMagicSampler().run_sweep(circuit, cirq.Points("t", [2, 3]))
    assert [result.measurements["m"].item() for result in results] == [0, 1]
    with pytest.raises(UnsupportedOperationError, match="not specified: t"):
        sample(circuit)


def test_size_limits():
    with pytest.raises(TooCostlyError, match="operations after unrolling"):
        sample(cirq.Circuit(block(cirq.H(a), repetitions=10**15), cirq.measure(a)))
    with pytest.raises(TooCostlyError, match="operations after unrolling"):
        sample(cirq.Circuit(block(cirq.CCZ(a, b, c), repetitions=10**7), cirq.measure(a)))
    doubled = cirq.H(a)
    for _ in range(40):
        doubled = block(doubled, doubled)
    with pytest.raises(TooCostlyError, match=f"unrolling is {2**40:,}"):
        sample(cirq.Circuit(doubled, cirq.measure(a)))

    class Endless(cirq.testing.SingleQubitGate):
        def _decompose_(self, qubits):
            return [self.on(*qubits)]

    with pytest.raises(TooCostlyError, match="nested"):
        sample(cirq.Circuit(Endless()(a), cirq.measure(a)))


def test_an_error_names_the_block_and_the_operation_inside():
    circuit = cirq.Circuit(cirq.H(a), block(block(cirq.rx(float("inf"))(a))), cirq.measure(a))
    with pytest.raises(
        UnsupportedOperationError,
        match=r"CircuitOperation on q\(0\) in moment 1, because of Rx\S+ inside it",
    ):
        sample(circuit)


@needs_cirq_1_8
def test_if_while_and_functions_run_as_in_cirq():
    flip = cirq.CircuitFunction("flip", cirq.FrozenCircuit(cirq.X(c) ** t, TOGGLE), [t])
    below_three = sympy.Symbol("k") < 3
    for operations in (
        [TOGGLE, cirq.If("k", cirq.X(c), cirq.X(b)), TOGGLE, cirq.If("k", cirq.X(c))],
        [COUNT_UP, cirq.While(below_three, COUNT_UP, cirq.X(c))],
        [TOGGLE, TOGGLE, cirq.While("k", TOGGLE), cirq.X(c).with_classical_controls("k")],
        [block(TOGGLE, cirq.While("k", TOGGLE), repetitions=2, use_repetition_ids=True)],
        [cirq.CallFunctionOperation(flip, [1])],
    ):
        circuit = cirq.Circuit(operations, cirq.measure(a, b, c, key="end"))
        assert only_outcome(circuit) == as_cirq_runs_it(circuit)


@needs_cirq_1_8
def test_a_while_loop_may_not_run_at_all():
    loop = cirq.While("k", cirq.X(a), cirq.measure(a, key="k"), cirq.measure(b, key="inner"))
    circuit = cirq.Circuit(cirq.H(a), cirq.X(b), cirq.measure(a, key="k"), loop)
    assert_fits(counts(sample(circuit)), {(0, 0, 0): 0.5, (1, 1, 0): 0.5})
    with pytest.raises(UnsupportedOperationError, match="sure to be there"):
        sample(circuit + cirq.X(c).with_classical_controls("inner"))


@needs_cirq_1_8
def test_run_time_variables_are_refused_by_name():
    with pytest.raises(UnsupportedOperationError, match="SetVariable is not supported"):
        sample(cirq.Circuit(cirq.SetVariable(t, 1), cirq.X(a) ** t, cirq.measure(a)))
    circuit = cirq.Circuit.from_moments(
        cirq.X(cirq.VariableLineQid(t)), cirq.measure(a, b, key="m")
    )
    with pytest.raises(UnsupportedOperationError, match="not specified: t"):
        sample(circuit)
    assert NoisyMagicSampler().run(circuit, {t: 1}).measurements["m"].tolist() == [[0, 1]]
