"""Classical control, on circuits whose answers can be worked out by hand."""

import functools
import operator
from math import pi

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import BreakLoopOp, Clbit, IfElseOp
from qiskit.circuit.classical import expr, types

from noisymagic import LoopLimitError, TooCostlyError, UnsupportedOperationError
from tests.qiskit_adapter.helpers import assert_samples, only_outcome, run

METHODS = ["exact", "low_rank"]


def with_random_registers(**widths):
    """Return a circuit whose named registers hold uniformly random values."""
    registers = [ClassicalRegister(width, name) for name, width in widths.items()]
    circuit = QuantumCircuit(QuantumRegister(2), *registers)
    for clbit in circuit.clbits:
        circuit.h(0)
        circuit.measure(0, clbit)
    return circuit, *registers


def rows(circuit, **options):
    """Return the outcomes that occur, as the registers' values in order."""
    counts, _ = run(circuit, 2000, **options)
    return {tuple(int(field, 2) for field in key.split()[::-1]) for key in counts}


def add_register(circuit, width):
    circuit.add_register(register := ClassicalRegister(width, "out"))
    return register


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (expr.bit_and, operator.and_),
        (expr.bit_or, operator.or_),
        (expr.bit_xor, operator.xor),
        (expr.add, operator.add),
        (expr.sub, operator.sub),
        (expr.mul, operator.mul),
        (lambda a, b: expr.div(a, expr.bit_or(b, 1)), lambda a, b: a // (b | 1)),
        (expr.shift_left, operator.lshift),
        (expr.shift_right, operator.rshift),
        (expr.equal, operator.eq),
        (expr.not_equal, operator.ne),
        (expr.less, operator.lt),
        (expr.less_equal, operator.le),
        (expr.greater, operator.gt),
        (expr.greater_equal, operator.ge),
        (expr.logic_and, lambda a, b: bool(a and b)),
        (expr.logic_or, lambda a, b: bool(a or b)),
        (lambda a, b: expr.bit_not(a), lambda a, b: ~a),
        (lambda a, b: expr.logic_not(a), lambda a, b: not a),
        (expr.index, lambda a, b: a >> b & 1),
        (lambda a, b: expr.index(a, 2), lambda a, b: a >> 2),
        (lambda a, b: expr.cast(a, types.Uint(2)), lambda a, b: a % 4),
    ],
)
def test_expressions_match_python(build, expected):
    circuit, a, b = with_random_registers(a=3, b=3)
    circuit.store(add_register(circuit, 3), expr.cast(build(a, b), types.Uint(3)))
    assert rows(circuit) == {(x, y, expected(x, y) % 8) for x in range(8) for y in range(8)}


@pytest.mark.parametrize("method", METHODS)
def test_else_and_switch_are_decided_before_their_blocks_write(method):
    circuit, a, b = with_random_registers(a=1, b=1)
    out = add_register(circuit, 2)
    circuit.store(out[0], a[0])
    circuit.store(out[1], b[0])
    with circuit.if_test((a[0], 1)) as otherwise:
        circuit.store(a[0], False)
    with otherwise:
        circuit.store(a[0], True)
    with circuit.switch(b) as case:
        with case(0):
            circuit.store(b[0], True)
        with case(1):
            circuit.store(b[0], False)
    assert rows(circuit, method=method) == {
        (1 - x, 1 - y, x + 2 * y) for x in (0, 1) for y in (0, 1)
    }


@pytest.mark.parametrize("method", METHODS)
def test_switch_with_shared_labels_and_a_default(method):
    circuit, a = with_random_registers(a=3)
    out = add_register(circuit, 2)
    with circuit.switch(a) as case:
        with case(1, 6):
            circuit.store(out, 1)
        with case(0):
            circuit.store(out, 2)
        with case(3, case.DEFAULT):
            circuit.store(out, 3)
    assert rows(circuit, method=method) == {(x, {1: 1, 6: 1, 0: 2}.get(x, 3)) for x in range(8)}


@pytest.mark.parametrize("method", METHODS)
def test_for_with_a_variable_break_and_continue(method):
    circuit, a = with_random_registers(a=3)
    out = add_register(circuit, 3)
    with circuit.for_loop(range(1, 6), expr.Var.new("i", types.Uint(3))) as i:
        with circuit.if_test(expr.equal(i, 2)):
            circuit.continue_loop()
        with circuit.if_test(expr.equal(i, a)):
            circuit.break_loop()
        circuit.store(out, expr.add(out, i))
    sums = {1: 0, 3: 1, 4: 4, 5: 0}
    assert rows(circuit, method=method) == {(x, sums.get(x, 13 % 8)) for x in range(8)}


def test_variables_are_captured_by_blocks_and_start_afresh_inside_them():
    circuit, a = with_random_registers(a=2)
    total = circuit.add_var("total", expr.lift(1, types.Uint(4)))
    with circuit.for_loop(range(3)):
        step = circuit.add_var("step", expr.cast(a, types.Uint(4)))
        circuit.store(step, expr.add(step, 1))
        circuit.store(total, expr.add(total, step))
    circuit.store(add_register(circuit, 4), total)
    assert rows(circuit) == {(x, 1 + 3 * (x + 1)) for x in range(4)}


def test_for_binds_its_parameter(backend):
    circuit = QuantumCircuit(1, 1)
    with circuit.for_loop((1, -2, 5)) as i, circuit.box():
        circuit.rx(i * pi / 4, 0)
    circuit.measure(0, 0)
    assert only_outcome(circuit) == "1"
    assert backend.plan(circuit).t_count == 2


def test_a_store_to_a_run_time_index():
    circuit, a = with_random_registers(a=2)
    circuit.store(expr.index(add_register(circuit, 4), a), True)
    assert rows(circuit) == {(x, 1 << x) for x in range(4)}


def test_conditions_wider_than_a_word_and_deeper_than_the_stack():
    register = ClassicalRegister(1100)
    circuit = QuantumCircuit(QuantumRegister(3), register)
    circuit.x(0)
    circuit.measure(0, register[1099])
    with circuit.if_test((register, 1 << 1099)):
        circuit.x(1)
    with circuit.if_test((register, 1 << 1098)):
        circuit.x(0)
    flip = QuantumCircuit(1)
    flip.x(0)
    circuit.append(IfElseOp(functools.reduce(expr.bit_xor, register), flip), [2])
    circuit.measure([0, 1, 2], add_register(circuit, 3))
    assert only_outcome(circuit)[:3] == "111"


def test_blocks_map_their_wires_by_position():
    circuit = QuantumCircuit(3, 3)
    block = QuantumCircuit(QuantumRegister(2), [Clbit(), Clbit()])
    block.x(0)
    block.measure(0, 0)
    circuit.append(IfElseOp((circuit.clbits[0], False), block), [2, 0], [2, 1])
    circuit.measure(2, 0)
    assert only_outcome(circuit) == "101"


def until_zero():
    circuit = QuantumCircuit(QuantumRegister(1), ClassicalRegister(1, "c"))
    out = add_register(circuit, 2)
    circuit.store(circuit.clbits[0], True)
    with circuit.while_loop((circuit.clbits[0], 1)):
        circuit.reset(0)
        circuit.h(0)
        circuit.t(0)
        circuit.h(0)
        circuit.measure(0, 0)
        with circuit.if_test((out, 3)):
            circuit.continue_loop()
        circuit.store(out, expr.add(out, 1))
    return circuit


def test_while_draws_fresh_noise_in_every_round():
    again = (1 - 0.7 * 0.5**0.5) / 2
    expected = {"01 0": 1 - again, "10 0": again * (1 - again), "11 0": again**2}
    assert_samples(until_zero(), expected, magic_noise=0.3)


def test_a_loop_that_never_ends_is_an_error(backend):
    circuit = QuantumCircuit(1, 1)
    with circuit.while_loop((0, 0)):
        circuit.measure(0, 0)
    job = backend.run(circuit, shots=1)
    with pytest.raises(LoopLimitError):
        job.result()
    assert job.status().name == "ERROR"


@pytest.mark.parametrize("gates", [0, 1])
def test_a_huge_for_is_refused_without_unrolling(backend, gates):
    circuit = QuantumCircuit(1, 1)
    with circuit.for_loop(range(10**6)), circuit.for_loop(range(10**6)):
        for _ in range(gates):
            circuit.x(0)
    with pytest.raises(TooCostlyError, match="after unrolling is 1,000,000,000,000"):
        backend.run(circuit)


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (lambda c: c.add_var("angle", 0.5), "'angle' has the type Float"),
        (lambda c: c.store(c.clbits[0], c.add_input("flag", types.Bool())), "'flag' has no value"),
        (lambda c: c.store(c.cregs[0], expr.div(c.cregs[0], 0)), "divides by zero"),
        (lambda c: c.store(c.clbits[0], expr.index(c.cregs[0], 5)), "index 5"),
        (lambda c: c.append(BreakLoopOp(1, 0), [0]), "not inside a loop"),
    ],
)
def test_refusals(backend, add, cause):
    circuit = QuantumCircuit(1, 2)
    add(circuit)
    with pytest.raises(UnsupportedOperationError, match=cause):
        backend.run(circuit)
