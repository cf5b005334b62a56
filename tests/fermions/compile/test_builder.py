"""What the builder takes, and what it refuses."""

import math

import numpy as np
import pytest

from noisymagic import Dephasing, Depolarizing, UnsupportedOperationError
from noisymagic.fermions.compile.builder import MatchgateBuilder
from noisymagic.program.builder import Label
from tests.fermions.circuits import draw_bits, random_matchgate, routes_of, tally
from tests.kraus import RESET, X, Z, damping, depolarizing, mix, relaxation, tensor, then
from tests.qubits.oracle import distribution
from tests.statistics import assert_fits

MATCHGATE = random_matchgate(np.random.default_rng(0), passive=False)
HADAMARD = (X + Z) / math.sqrt(2)
ISWAP = np.array([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]])


def prepare_conditionally(builder):
    with builder.only_if(builder.new_bits(1)[0]):
        builder.fermion_magic_state(range(4))


def prepare_in_a_loop(builder):
    top = Label()
    builder.place(top)
    builder.fermion_magic_state(range(4))
    builder.jump(top)
    builder.finish()


def prepare_after(operation):
    return lambda builder: (operation(builder), builder.fermion_magic_state(range(4)))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda b: b.clifford("h", 0), "not a matchgate"),
        (lambda b: b.clifford("cx", 0, 1), "not a matchgate"),
        (lambda b: b.clifford("swap", 0, 1), "not a matchgate"),
        (lambda b: b.matchgate(np.diag([1, 1, 1, np.exp(1e-6j)]), (0, 1)), "not a matchgate"),
        (lambda b: b.matchgate(np.full((4, 4), np.nan), (0, 1)), "finite"),
        (lambda b: b.matchgate(np.diag([1, 2]), (0,)), "unitary"),
        (lambda b: b.matchgate(2 * MATCHGATE, (0, 1)), "unitary"),
        (lambda b: b.matchgate(MATCHGATE, (3, 1)), "positions 1 and 3, which are not neighbours"),
        (lambda b: b.rotate("XZX", (0, 1, 2), 0.3), "3 qubits"),
        (lambda b: b.rotate("Z", (0,), math.inf), "finite"),
        (lambda b: b.rotate("Z", (0,), math.pi / 4, Dephasing(0.1)), "does not apply"),
        (lambda b: b.measure("X", (0,), b.new_bits(1)[0]), "not X"),
        (lambda b: b.measure("ZZ", (0, 1), b.new_bits(1)[0]), "not ZZ"),
        (lambda b: b.magic_state(0), "Use FermionMagicState"),
        (lambda b: b.fermion_magic_state(range(4), Depolarizing(0.1)), "Depolarizing.*not apply"),
        (lambda b: b.fermion_magic_state([0, 1, 3, 4]), "neighbouring"),
        (lambda b: b.fermion_magic_state([0, 2, 1, 3]), "in order"),
        (prepare_after(lambda b: b.clifford("x", 2)), "fresh.*position 2"),
        (prepare_after(lambda b: b.fermion_magic_state(range(3, 7))), "fresh.*position 3"),
        (prepare_after(lambda b: b.pauli_channel({"X": 0.1}, (1,))), "fresh.*position 1"),
        (lambda b: b.channel(damping(0.1), [0], "The loss"), "^The loss cannot.*T2 <= T1"),
        (lambda b: b.channel([HADAMARD], [0], "The error"), "^The error cannot.*not a matchgate"),
        (lambda b: b.channel(mix([0.5, 0.5], [[X], [HADAMARD]]), [0], "It"), "not a matchgate"),
        (prepare_conditionally, "conditional block"),
        (prepare_in_a_loop, "loop"),
    ],
)
def test_a_refusal_gives_its_cause(write, cause):
    with pytest.raises(UnsupportedOperationError, match=cause):
        write(MatchgateBuilder(8, Dephasing(0)))


def sample(builder):
    for mode, bit in enumerate(builder.new_bits(builder.num_qubits, output=True)):
        builder.measure("Z", (mode,), bit)
    return tally(draw_bits(routes_of(builder.finish())["Pfaffians"], 4000))


def test_gates_that_leave_a_qubit_empty_leave_it_fresh():
    builder = MatchgateBuilder(4, Dephasing(0))
    builder.reset(0)
    builder.clifford("id", 1)
    builder.clifford("s", 2)
    builder.fermion_magic_state([3, 2, 1, 0])
    assert_fits(sample(builder), {0b0011: 0.5, 0b1100: 0.5})


def test_named_gates_and_rotations_become_matchgates():
    builder = MatchgateBuilder(4, Dephasing(0.3))
    builder.rotate("XIYZ", range(4), math.pi)
    builder.clifford("iswap", 0, 1)
    builder.rotate("Z", (1,), math.pi / 4)
    builder.rotate("IXY", (0, 2, 3), math.pi / 3)
    assert_fits(sample(builder), {0b0110: 0.75, 0b1010: 0.25})
    assert builder.finish().t_count == 0


def test_a_matrix_typed_with_six_digits_is_taken_as_the_nearest_unitary():
    builder, root = MatchgateBuilder(2, Dephasing(0)), 0.707107
    builder.clifford("x", 0)
    splitter = [[1, 0, 0, 0], [0, root, -root, 0], [0, root, root, 0], [0, 0, 0, 1]]
    builder.matchgate(np.array(splitter), (0, 1))
    assert_fits(sample(builder), {0b01: 0.5, 0b10: 0.5})


@pytest.mark.parametrize(
    ("kraus", "keyed"),
    [
        (then(depolarizing(0.2, 2), tensor(relaxation(0.5, 0.7, 0.2), relaxation(0.3, 1))), False),
        (mix([0.5, 0.2, 0.3], [[np.eye(4)], [ISWAP], tensor(RESET, RESET)]), False),
        (mix([0.4, 0.6], [[np.eye(4)], tensor([np.diag([1, np.exp(2j)])], [np.eye(2)])]), False),
        ([MATCHGATE], False),
        (mix([0.5, 0.5], [[ISWAP], tensor(RESET, [X])]), True),
    ],
)
def test_channels_that_are_mixtures_of_gaussian_operations(kraus, keyed):
    builder, rng = MatchgateBuilder(3, Dephasing(0)), np.random.default_rng(1)
    bits, operations = builder.new_bits(5, output=True), []
    for step, modes in enumerate([[0, 1], [1, 2], [0, 1], [2, 1], [0, 1], [1, 2]]):
        operators = kraus if step == 3 else [random_matchgate(rng, passive=False)]
        record = [3, 4] if keyed and step == 3 else []
        builder.channel(operators, modes, "It", [bits[bit] for bit in record])
        operations.append(("channel", operators, modes, record))
    for mode in range(3):
        builder.measure("Z", [mode], bits[mode])
        operations.append(("measure", "Z", [mode], mode, False))
    samples = draw_bits(routes_of(builder.finish())["Pfaffians"], 6000)
    assert_fits(tally(samples), distribution(3, operations, 0))
