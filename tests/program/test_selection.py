"""Shots that stop at their first failed check are exactly those that would be discarded."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisymagic import Dephasing, LoopLimitError
from noisymagic.kernels.stopping import new_flag
from noisymagic.program.builder import Label, ProgramBuilder
from noisymagic.program.ops import ONE
from noisymagic.program.selection import Selection
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.dense.stepwise_route import StepwiseRoute
from noisymagic.route import Request

SHOTS = 200
bits = st.integers(0, 3)
blocks = st.recursive(
    st.lists(st.tuples(st.sampled_from(["coin", "xor", "misread", "log"]), bits, bits), max_size=3),
    lambda inner: st.lists(
        st.tuples(st.sampled_from(["if", "loop", "then"]), bits, inner), min_size=1, max_size=3
    ),
    max_leaves=6,
)


def toss(builder, bit):
    builder.clifford("h", 0)
    builder.measure("Z", [0], bit)


def write(builder, outputs, block):
    for kind, first, other in block:
        bit = outputs[first]
        if kind == "coin":
            toss(builder, bit)
        elif kind == "xor":
            builder.parity(bit, [bit, outputs[other], ONE])
        elif kind == "misread":
            builder.misread([bit], np.array([[0.7, 0.3], [0.4, 0.6]]))
        elif kind == "log":
            builder.log(bit, other)
        elif kind == "then":
            write(builder, outputs, other)
        elif kind == "if":
            with builder.only_if(bit):
                write(builder, outputs, other)
        else:
            builder.place(start := Label())
            write(builder, outputs, other)
            toss(builder, done := builder.new_bits(1)[0])
            builder.jump(start, unless=done)


def sample(program, selection):
    request = Request(SHOTS, 0.0, "exact", "tight", 1e9, selection)
    route = StepwiseRoute(lower(program, merge=True), request, thin=True)
    return route.sample(5, 0, SHOTS, new_flag())


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(blocks, st.dictionaries(bits, st.integers(0, 1), min_size=1, max_size=3))
def test_checks_change_no_kept_shot(block, required):
    builder = ProgramBuilder(1, Dephasing(0.0))
    outputs = builder.new_bits(4, output=True)
    write(builder, outputs, [("coin", 0, 0), ("coin", 1, 0), *block])
    program, selection = builder.finish(), Selection(required)
    whole, checked = sample(program, Selection()), sample(program, selection)
    kept = [
        all(row[0] >> bit & 1 == value for bit, value in required.items()) for row in whole.packed
    ]
    assert selection.keeps(checked.packed).tolist() == kept
    whole, checked = whole.keeping(np.array(kept)), checked.keeping(np.array(kept))
    for name in ("packed", "log", "log_ends"):
        np.testing.assert_array_equal(getattr(checked, name), getattr(whole, name))


@pytest.mark.parametrize(
    "block",
    [
        [("coin", 0, 0)],
        [("coin", 1, 0), ("if", 1, [("coin", 0, 0)])],
        [("loop", 0, [("coin", 0, 0)])],
    ],
)
def test_a_failed_shot_does_not_enter_the_branch_that_follows(block):
    builder = ProgramBuilder(1, Dephasing(0.0))
    outputs = builder.new_bits(2, output=True)
    write(builder, outputs, block)
    with builder.only_if(outputs[0]):
        builder.place(endless := Label())
        builder.jump(endless)
    program, selection = builder.finish(), Selection({0: 0})
    assert 0 < selection.keeps(sample(program, selection).packed).sum() < SHOTS
    with pytest.raises(LoopLimitError):
        sample(program, Selection())


def test_observable_flips_are_in_the_order_given():
    packed = np.array([[0b00000001, 0b10], [0b10000000, 0b00]], np.uint8)
    flips = Selection(expected={9: 0, 0: 1, 7: 1}).observable_flips(packed)
    assert flips.tolist() == [[True, False, True], [False, True, False]]
