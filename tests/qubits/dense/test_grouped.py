"""Playing a tape for groups of shots, against playing it for one shot at a time."""

import numpy as np
import pytest

from noisymagic.kernels.bits import unpack_rows
from noisymagic.kernels.stopping import new_flag
from noisymagic.kernels.streams import keyed_uniform, new_stream
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.compile.signs import sign_map
from noisymagic.qubits.dense.amplitudes import collapse, evolve, outcome_weights, state_size
from noisymagic.qubits.dense.grouped_order import by_signs
from noisymagic.qubits.dense.grouped_route import GroupedRoute
from noisymagic.qubits.dense.register import COLLAPSE, GROW, KIND
from noisymagic.qubits.dense.tape import compile_tape
from noisymagic.qubits.dense.tape_steps import SAME_SIGN
from tests.qubits.oracle import build, random_operations, request
from tests.qubits.test_routes import SIGNS_ONLY


@pytest.mark.parametrize(("shots", "words"), [(1, 2), (2, 2), (500, 1), (500, 2), (500, 4)])
def test_shots_are_sorted_by_their_lowest_sign_first(shots, words):
    rng = np.random.default_rng(words)
    choices = np.array([0, 0, 1, 2, 256, -1, -(2**63), 2**40 + 5])
    flips = rng.choice(choices, (shots, words))
    signs = unpack_rows(flips, 64 * words)[:, 64:].tolist()
    assert by_signs(flips, 1).tolist() == sorted(range(shots), key=signs.__getitem__)


def play_alone(tape, row, key, shot, shots):
    state = np.zeros(state_size(6))
    state[0] = 1
    for step, angle, link in zip(tape.steps, tape.angles, tape.links.tolist(), strict=True):
        if step[KIND] == COLLAPSE:
            weights = outcome_weights(state, step)
            outcome = int(keyed_uniform(key, link * shots + shot) >= weights[0] / sum(weights))
            collapse(state, state, step, outcome, weights[outcome])
            row ^= outcome * tape.byproducts[link]
        else:
            reverse = link != SAME_SIGN and row[link >> 6] >> (link & 63) & 1
            evolve(state, step, -angle if reverse else angle)


@pytest.mark.parametrize(("seed", "length", "bits"), [(0, 40, 5), (1, 60, 700), (2, 500, 5)])
def test_each_shot_gets_what_it_would_get_alone(seed, length, bits):
    rng, shots = np.random.default_rng(seed), 60
    operations = random_operations(5, 5, length, rng, [*SIGNS_ONLY, *["angle"] * 6])
    compiled = compile_tape(sign_map(lower(build(5, bits, operations, 0.01), merge=True), shots))
    route, tape = GroupedRoute(compiled, request(shots)), compiled.tape
    assert (tape.links[tape.steps[:, KIND] == GROW] == SAME_SIGN).all()
    flips = np.empty((shots, len(compiled.base)), np.int64)
    route._source.draw(flips, new_stream(seed), new_flag())
    flips[shots // 2 :] = flips[0]  # so that there is a large group
    expected = flips.copy()
    for shot, row in enumerate(expected):
        play_alone(tape, row, 77, shot, shots)
    assert (expected != flips).any()
    route._play(flips, 77, new_flag(), None, 1)
    assert (flips == expected).all()
