"""Run-time integer arithmetic, against Python's own integers."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisymagic import Dephasing
from noisymagic.program import words
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.opcodes import AND, XOR
from noisymagic.program.ops import ONE


def evaluate(builder, inputs):
    """Return a function that reads a word after the program ran from the bits `inputs`."""
    program = builder.finish()
    bits = dict.fromkeys(range(program.num_bits), 0) | {ONE: 1} | inputs
    for opcode, target, left, right in program.code.tolist():
        bits[target] = {XOR: bits[left] ^ bits[right], AND: bits[left] & bits[right]}[opcode]
    return lambda word: sum(bits[bit] << place for place, bit in enumerate(word))


@st.composite
def operands(draw):
    """A width, a value, and a mask of the bits that are known only at run time."""
    width = draw(st.sampled_from([1, 2, 3, 5, 8, 66]))
    values = st.integers(0, 2**width - 1)
    return width, draw(values), draw(values | st.just(2**width - 1))


def load(builder, inputs, width, value, variable):
    word = words.constant(value, width)
    for place in range(width):
        if variable >> place & 1:
            (word[place],) = builder.new_bits(1)
            inputs[word[place]] = value >> place & 1
    return word


@settings(max_examples=80, derandomize=True, deadline=None)
@given(operands(), operands())
def test_every_operation_matches_python(first, second):
    builder, inputs = ProgramBuilder(0, Dephasing(0)), {}
    left, right = load(builder, inputs, *first), load(builder, inputs, *second)
    x, y, modulus = first[1], second[1], 2 ** max(first[0], second[0])
    quotient, remainder = words.divide(builder, left, right)
    cases = [
        ([words.any_bit(builder, left)], x != 0),
        ([words.equal(builder, left, right)], x == y),
        ([words.less(builder, left, right)], x < y),
        (words.add(builder, left, right), (x + y) % modulus),
        (words.subtract(builder, left, right), (x - y) % modulus),
        (words.multiply(builder, left, right), x * y % modulus),
        (quotient, x // y if y else modulus - 1),
        (remainder, x % y if y else x),
        (words.shift_left(builder, left, right), (x << min(y, 100)) % 2 ** first[0]),
        (words.shift_right(builder, left, right), x >> y),
        (words.count_ones(builder, left), x.bit_count()),
    ]
    read = evaluate(builder, inputs)
    assert [read(word) for word, _ in cases] == [expected for _, expected in cases]


@pytest.mark.parametrize("variable", [0, 0b011, 0b111])
def test_signed_division_and_comparison_follow_c(variable):
    for x, y in itertools.product(range(-4, 4), [-4, -3, -2, -1, 1, 2, 3]):
        builder, inputs = ProgramBuilder(0, Dephasing(0)), {}
        left, right = load(builder, inputs, 3, x, 0b111), load(builder, inputs, 3, y, variable)
        found = (
            *words.divide_signed(builder, left, right),
            [words.less_signed(builder, left, right)],
        )
        quotient = int(x / y)
        expected = [quotient % 8, (x - y * quotient) % 8, x < y]
        assert list(map(evaluate(builder, inputs), found)) == expected


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 15), st.lists(st.integers(0, 3), min_size=4, max_size=4))
def test_a_store_may_overlap_its_source(value, order):
    builder, inputs = ProgramBuilder(0, Dephasing(0)), {}
    word = load(builder, inputs, 4, value, 15)
    words.store_word(builder, word, [word[place] for place in order])
    expected = sum((value >> source & 1) << place for place, source in enumerate(order))
    assert evaluate(builder, inputs)(word) == expected


def test_comparing_one_bit_with_1_costs_nothing():
    builder = ProgramBuilder(0, Dephasing(0))
    (bit,) = builder.new_bits(1)
    assert words.equal(builder, [bit], words.constant(1, 1)) == bit
    assert words.equal(builder, words.constant(1, 8), [bit]) == bit
    assert words.any_bit(builder, [bit]) == bit
    assert builder.size == 0
