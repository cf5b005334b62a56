"""What the builder writes in bulk is what it would write one operation at a time."""

import numpy as np
import pytest

from noisymagic import Dephasing
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.cliffords import CLIFFORDS


def assert_same_program(in_bulk, one_by_one):
    programs = []
    for write in (in_bulk, one_by_one):
        builder = ProgramBuilder(4, Dephasing(0.1))
        builder.rotate("XY", (2, 0), np.pi / 4)
        write(builder)
        builder.measure("Z", (1,), builder.new_bits(1)[0])
        programs.append(builder.finish())
    first, second = programs
    assert (first.t_count, first.ideal_rotations) == (second.t_count, second.ideal_rotations)
    for fields in zip(
        *([p.code, *p.paulis, p.site_angles, p.site_radii] for p in programs), strict=True
    ):
        np.testing.assert_allclose(*fields, atol=1e-15)


@pytest.mark.parametrize("last", [("Z", (3,), np.pi / 4), ("X", (3,), np.pi), ("IY", (1, 3), 0.2)])
def test_ideal_rotations(last):
    rotations = [("Z", (1,), 7.0), ("XX", (3, 0), -0.3), last]

    def one_by_one(builder):
        with builder.ideal():
            for rotation in rotations:
                builder.rotate(*rotation)

    assert_same_program(lambda builder: builder.ideal_rotations(rotations), one_by_one)


def test_layers():
    pairs, errors = [[0, 1], [3, 2]], {"XI": 0.1, "YZ": 0.2, "IZ": 0.05}

    def in_bulk(builder):
        builder.clifford_layer(CLIFFORDS["cx"], np.array(pairs))
        builder.pauli_channel_layer(errors, np.array(pairs))

    def one_by_one(builder):
        for pair in pairs:
            builder.clifford("cx", *pair)
        for pair in pairs:
            builder.pauli_channel(errors, pair)

    assert_same_program(in_bulk, one_by_one)
