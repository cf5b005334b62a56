"""Runs of rotations, tile by tile, against one pass a rotation."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from noisymagic.kernels.stopping import new_flag
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.signs import sign_map
from noisymagic.qubits.dense import tape_tiles
from noisymagic.qubits.dense.amplitudes import evolve, state_size
from noisymagic.qubits.dense.tape import compile_tape
from tests.qubits.oracle import build, random_axis


@pytest.mark.parametrize(("rank", "threads", "local"), [(2, 1, True), (4, 3, False), (5, 2, True)])
def test_tiles_give_the_same_amplitudes(rank, threads, local, monkeypatch):
    monkeypatch.setattr(tape_tiles, "TILED_WIDTH", 8)
    monkeypatch.setattr(tape_tiles, "TILE_RANK", rank)
    rng, n = np.random.default_rng(rank), 11
    axes = [
        random_axis(n, rng) if local else (rng.choice(list("XYZ"), n), range(n)) for _ in range(90)
    ]
    operations = [("rotate", "".join(axis), on, rng.uniform(0, 1)) for axis, on in axes]
    operations += [("measure", "Z", [qubit], qubit, False) for qubit in range(n)]
    lowered = lower(build(n, n, operations, 0), merge=True)
    tape = compile_tape(sign_map(lowered, 1, reorder=False)).tape
    tiled, plain = np.zeros((2, state_size(n)))
    tiled[0] = plain[0] = 1
    with ThreadPoolExecutor(threads) as pool:
        taken = tape_tiles.play_shared_steps(tape, tiled, new_flag(), pool, threads)
    assert taken > 60
    for step, angle in zip(tape.steps[:taken], tape.angles, strict=False):
        evolve(plain, step, angle)
    assert tiled == pytest.approx(plain, abs=1e-14)
