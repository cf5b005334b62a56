"""The runner with the real engines."""

import json
import math
import threading
import time

import numpy as np
import pytest

from noisymagic import (
    Interrupted,
    LoopLimitError,
    ParticleLoss,
    TooCostlyError,
    UnsupportedOperationError,
)
from noisymagic.analysis import log2_worst_rank
from noisymagic.program.builder import Label
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.options import Options
from tests.running.fakes import assert_equal, prepared, when
from tests.statistics import assert_rate


def measure_all(builder):
    for qubit, bit in enumerate(builder.new_bits(builder.num_qubits, output=True)):
        builder.measure("Z", [qubit], bit)


def scrambled(t_count):
    """T gates about random Pauli axes, which leave nothing to simplify."""

    def translate(builder):
        random, qubits = np.random.default_rng(1), range(builder.num_qubits)
        for _ in range(t_count):
            builder.rotate("".join(random.choice(list("IXYZ"), len(qubits))), qubits, math.pi / 4)
        measure_all(builder)

    return translate


def brickwork(builder):
    """Matchgates at generic angles, with no magic state."""
    for layer in range(builder.num_qubits):
        for qubit in range(layer % 2, builder.num_qubits - 1, 2):
            builder.rotate("XX", [qubit, qubit + 1], 0.3 + 0.01 * qubit)
            builder.rotate("Z", [qubit], math.pi / 4)
    measure_all(builder)


def steps(*names):
    gates = {
        "t": lambda builder: builder.rotate("Z", [4], math.pi / 4),
        "h": lambda builder: builder.clifford("h", 4),
        "magic": lambda builder: builder.fermion_magic_state([0, 1, 2, 3]),
    }

    def translate(builder):
        for name in names:
            gates[name](builder)
        measure_all(builder)

    return translate


def seconds_to_stop_all_threads(run):
    cancellation, start, others = Cancellation(), time.monotonic(), set(threading.enumerate())
    times = when(lambda: time.monotonic() > start + 0.4, cancellation.cancel)
    with pytest.raises(Interrupted, match="after 0 shots"):
        run.sample(0, cancellation)
    for thread in set(threading.enumerate()) - others:
        if thread.name.startswith("noisymagic"):
            thread.join()
    return time.monotonic() - times[0]


def several_chunks(method, **options):
    shots = {"exact": 20_011, "low_rank": 3001}[method]
    return prepared(scrambled(14), 10, shots, Options(0.1, method=method, **options))


@pytest.mark.parametrize("method", ["exact", "low_rank"])
def test_a_seed_gives_the_same_shots_wherever_they_are_drawn(method, executor):
    alone = several_chunks(method, threads=1)
    assert alone.plan.engine == method
    expected = alone.sample(5)
    assert_equal(several_chunks(method, threads=3).sample(5), expected)
    assert_equal(several_chunks(method, executor=executor).sample(5), expected)
    assert not np.array_equal(alone.sample(6).packed, expected.packed)


@pytest.mark.parametrize(
    ("method", "qubits", "t_count"), [("exact", 22, 3000), ("low_rank", 60, 110)]
)
@pytest.mark.parametrize("threads", [1, 2])
def test_cancelling_reaches_inside_one_long_shot(method, qubits, t_count, threads):
    run = prepared(scrambled(t_count), qubits, 1, Options(0.01, method=method, threads=threads))
    assert run.plan.seconds > 3
    # With a cold cache, the first tries are cancelled while a kernel compiles.
    assert any(seconds_to_stop_all_threads(run) < 2 for _ in range(5))


def test_a_circuit_that_could_never_run_has_a_plan_and_is_refused():
    run = prepared(scrambled(600), 120, 1000, Options(0.001))
    assert run.plan.t_count == 600
    assert run.plan.seconds > 1e15
    assert run.plan.paper_log2_rank == log2_worst_rank("qubit", 600, 0.001, 0.01)
    assert json.loads(json.dumps(run.plan.as_dict(), allow_nan=False))["t_count"] == 600
    with pytest.raises(TooCostlyError, match="more noise"):
        run.check()
    prepared(scrambled(600), 120, 1000, Options(0.3)).check()


def test_an_error_in_a_shot_reaches_the_caller():
    def endless(builder):
        start = Label()
        builder.place(start)
        builder.jump(start)
        measure_all(builder)

    with pytest.raises(LoopLimitError):
        prepared(endless, 1, 100, Options()).sample(0)


def test_a_phase_gate_before_a_fermion_magic_state_is_no_injection():
    run = prepared(steps("t", "magic"), 5, 4000, Options(ParticleLoss(0.8)), fermionic=True)
    assert (run.plan.engine, run.plan.t_count) == ("gaussian", 1)
    assert run.plan.paper_log2_rank == log2_worst_rank("fermion_loss", 1, 0.8, 0.01)
    assert_rate(int((run.sample(0).packed & 1).sum()), 4000, 0.4, run.plan.error_bound)


@pytest.mark.parametrize(
    ("names", "noise", "message"),
    [
        (("h", "magic"), 0.1, "not a matchgate"),
        (("t", "magic", "h"), ParticleLoss(0.8), "not a matchgate"),
        (("t",), ParticleLoss(0.8), "applies to a FermionMagicState only"),
        (("t", "h"), ParticleLoss(0.8), "applies to a FermionMagicState only"),
    ],
)
def test_the_error_comes_from_the_reading_that_was_meant(names, noise, message):
    with pytest.raises(UnsupportedOperationError, match=message):
        prepared(steps(*names), 5, 10, Options(noise), fermionic="magic" in names)


def test_costly_matchgates_go_to_the_gaussian_engine_unless_their_t_gates_are_noisy():
    plan = prepared(brickwork, 36, 100, Options()).plan
    assert (plan.engine, plan.t_count, plan.ideal_rotations) == ("gaussian", 0, 0)
    plan = prepared(brickwork, 36, 100, Options(0.1)).plan
    assert plan.engine != "gaussian"
    assert plan.t_count == plan.ideal_rotations == 18 * 35
