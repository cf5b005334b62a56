"""Kernels that run as Python give what their compiled forms give."""

import contextlib

import numpy as np
import pytest
from numba.core.registry import CPUDispatcher

from benchmarks.workloads import scrambled
from noisymagic.kernels import jit
from noisymagic.kernels.bits import xor_bit
from noisymagic.kernels.interpreter import Meter, interpret
from noisymagic.kernels.twins import INTRINSICS
from noisymagic.qubits.compile.lowering import lower
from qiskit_noisymagic import NoisyMagicBackend
from stim_noisymagic import Circuit
from tests.fermions.circuits import draw_bits, random_circuit, routes_for
from tests.kernels.test_jit import values_in_the_core
from tests.qubits.oracle import build, draw_packed, random_operations, request
from tests.qubits.test_routes import ADAPTIVE, ROUTES, SIGNS_ONLY

FACTORY = """
RX 0 1
T 0 1
DEPOLARIZE2(0.05) 0 1
CX 0 1
T 0
MX(0.01) 0 1
T_DAG 1
MY 1
DETECTOR rec[-2] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


@contextlib.contextmanager
def interpreted():
    """Interpret every kernel that can be. The set holds the names of those that were."""
    names = set()

    def call(kernel, *arguments):
        finished, result = interpret(kernel.py_func, arguments, Meter(300_000))
        names.update([kernel.py_func.__name__] * finished)
        return result if finished else CPUDispatcher.__call__(kernel, *arguments)

    jit._Entry.__call__ = call
    try:
        yield names
    finally:
        del jit._Entry.__call__


def assert_same_both_ways(work, least):
    with interpreted() as names:
        found = work()
    assert len(names) >= least
    np.testing.assert_equal(found, work())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["thinned", "flipped", "grouped", "walsh"])
def test_a_route_draws_the_same_shots(name, seed):
    rng = np.random.default_rng(seed)
    kinds = ADAPTIVE if name in ("thinned", "flipped") else SIGNS_ONLY
    operations = random_operations(4, 5, 20, rng, [*kinds, "angle"])
    program = build(4, 5, operations, 0.1, places=[63, 0, 64, 5])
    assert_same_both_ways(
        lambda: draw_packed(ROUTES[name](lower(program, True), request(20)), 20, seed), least=3
    )


def test_a_whole_job_gives_the_same_counts():
    backend = NoisyMagicBackend(magic_noise=0.1, seed_simulator=1)
    circuit = scrambled(5, 6)
    assert_same_both_ways(lambda: backend.run(circuit, shots=200).result().get_counts(), least=5)


def test_post_selection_gives_the_same_answers():
    def work():
        circuit = Circuit(FACTORY)
        rate = circuit.error_rate(magic_noise=0.1, seed=1)
        return circuit.tally(10**8, magic_noise=0.1, seed=1), round(rate.value, 12)

    assert_same_both_ways(work, least=8)


def test_fermions_draw_the_same_shots():
    route = routes_for(random_circuit("passive", 3))["determinants"]
    assert_same_both_ways(lambda: draw_bits(route, 20), least=1)


def toggle_all(words, count):
    for index in range(count):
        xor_bit(words, index, 1)


def test_words_wrap_and_a_call_that_is_given_up_leaves_no_trace():
    words = np.array([5, 0])
    assert interpret(toggle_all, (words, 128), Meter(100)) == (False, None)
    assert words.tolist() == [5, 0]
    assert interpret(toggle_all, (words, 128), Meter(128)) == (True, None)
    assert words.tolist() == [~5, -1]


def test_every_intrinsic_has_a_twin():
    names = {v.__name__ for v in values_in_the_core() if type(v).__name__ == "_Intrinsic"}
    assert {"popcount", "load"} <= names <= INTRINSICS.keys()
