"""Pauli frames against density matrices, and their kernels against plain NumPy."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisymagic.kernels.bits import unpack_rows
from noisymagic.kernels.stopping import new_flag
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.signs import sign_map
from noisymagic.qubits.dense import tape
from noisymagic.qubits.dense.grouped_route import GroupedRoute
from noisymagic.qubits.dense.tape import compile_tape
from noisymagic.qubits.frames import reference
from noisymagic.qubits.frames.batches import BATCH, gather_rows
from noisymagic.qubits.frames.reference import compile_frames
from noisymagic.qubits.frames.routes import frame_route
from tests.qubits.oracle import build, distribution, draw, random_operations, request
from tests.qubits.test_routes import BITS, SIGNS_ONLY
from tests.statistics import assert_fits

SHOTS = 20_000


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_random_programs_follow_their_density_matrix(seed):
    rng = np.random.default_rng(seed)
    n, p = int(rng.integers(1, 5)), rng.choice([0, 0, 0.03, 0.3, 0.9, 1])
    operations = random_operations(n, BITS, 25, rng, [*SIGNS_ONLY, "angle"])
    operations += random_operations(n, BITS, 3, rng, ["misread"])[: seed % 4]
    if seed % 5 == 0:  # A misread value that is then overwritten is no output.
        operations.append(("measure", "X", [0], 0, False))
    places = rng.permutation(140)[:n].tolist() if rng.random() < 0.2 else None
    route = frame_route(compile_frames(build(n, BITS, operations, p, places), 1e9), request(SHOTS))
    assert_fits(draw(route, SHOTS, seed), distribution(n, operations, p))


@pytest.mark.parametrize("seed", range(4))
def test_tilts_may_keep_their_signs(seed, monkeypatch):
    monkeypatch.setattr(tape, "MAX_CLEARING_WORDS", 0)
    monkeypatch.setattr(reference, "MAX_CLEARING_WORDS", 0)
    operations = random_operations(3, BITS, 30, np.random.default_rng(seed), SIGNS_ONLY)
    program, expected = build(3, BITS, operations, 0.05), distribution(3, operations, 0.05)
    frames = compile_frames(program, 1e9)
    table = compile_tape(sign_map(lower(program, merge=True), SHOTS))
    assert not len(frames.source.gauges)
    for route in (frame_route(frames, request(SHOTS)), GroupedRoute(table, request(SHOTS))):
        assert_fits(draw(route, SHOTS, seed), expected)


def test_a_pickled_route_draws_the_same_shots_and_a_stopped_one_none():
    operations = random_operations(3, BITS, 30, np.random.default_rng(0), SIGNS_ONLY)
    route = frame_route(compile_frames(build(3, BITS, operations, 0.05), 1e9), request(700))
    copy, stop = pickle.loads(pickle.dumps(route)), new_flag()
    assert (copy.sample(1, 0, 700, stop).packed == route.sample(1, 0, 700, stop).packed).all()
    assert len(route.sample(1, 0, 700, stop + 1)) == 0


def test_a_bit_that_is_read_after_an_uneven_readout_error_has_no_frames():
    operations = [("measure", "X", [0], 0, False), ("misread", [0], [[0.9, 0.1], [0.3, 0.7]])]
    assert compile_frames(build(1, 2, operations, 0), 1e9)
    assert compile_frames(build(1, 2, [*operations, ("xor", 1, 0, 1)], 0), 1e9) is None


@pytest.mark.parametrize("lanes", [1, 65, BATCH])
def test_gathering_rows_is_a_transposition(lanes):
    rng = np.random.default_rng(lanes)
    cells, base = rng.integers(-(2**63), 2**63, (90, 8)), rng.integers(-(2**63), 2**63, 3)
    columns, rows = rng.integers(90, size=192), np.zeros((lanes, 3), np.int64)
    gather_rows(cells.ravel(), columns, base, np.zeros(BATCH, np.int64), rows)
    assert (unpack_rows(rows ^ base, 192) == unpack_rows(cells, lanes)[columns].T).all()


def test_traced_rows_equal_those_of_the_table():
    """More dense outcomes than one batch has lanes, each feeding a later Pauli and a parity."""
    operations = []
    for step in range(BATCH + 40):
        operations += [
            ("rotate", "XY", [0, 1], 0.3),
            ("fault", {"Y": 0.01}, [step % 2]),
            ("measure", "Z", [0], step + 1, step % 3 == 0),
            ("if", step + 1, [("rotate", "Z", [1], np.pi)]),
            ("xor", 0, 0, step + 1),
        ]
    program = build(2, BATCH + 41, operations, 0)
    frames = compile_frames(program, 1e9)
    table = compile_tape(sign_map(lower(program, merge=False), 10**6))
    visible = table.readout.words
    assert len(table.tape.byproducts) > BATCH
    assert (frames.tape.byproducts[:, :visible] == table.tape.byproducts[:, :visible]).all()
    assert (frames.source.base[:visible] == table.base[:visible]).all()
    assert compile_frames(program, max_row_bytes=1000) is None
