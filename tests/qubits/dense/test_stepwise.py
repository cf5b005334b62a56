"""The stepwise route's plans against closed forms, and its Kraus kernel against matrices."""

import math

import numpy as np
import pytest

from noisymagic import Dephasing, TooCostlyError
from noisymagic.errors import NoRouteError
from noisymagic.kernels.lanes import aligned_zeros
from noisymagic.program.builder import Label, ProgramBuilder
from noisymagic.qubits.compile.lowering import lower
from noisymagic.qubits.dense.amplitudes import state_size
from noisymagic.qubits.dense.register import X_MASK, Z_MASK
from noisymagic.qubits.dense.stepwise_channels import add_terms
from noisymagic.qubits.dense.stepwise_route import StepwiseRoute
from noisymagic.qubits.routes import qubit_routes
from noisymagic.running.options import Options
from noisymagic.running.reading import Reading
from noisymagic.running.run import prepare
from tests.kraus import damping, relaxation
from tests.qubits.oracle import draw_packed, request
from tests.statistics import assert_rate


@pytest.mark.parametrize("width", [1, 2, 3, 6])
def test_a_sum_of_paulis_on_the_amplitudes(width):
    rng, size = np.random.default_rng(width), 2**width
    psi = rng.normal(size=size) + 1j * rng.normal(size=size)
    terms, factors = np.zeros((3, 6), np.int64), rng.normal(size=(3, 2))
    terms[:, [X_MASK, Z_MASK]] = rng.integers(size, size=(3, 2))
    expected = psi.copy()
    for (x, z), (real, imag) in zip(terms[:, [X_MASK, Z_MASK]], factors, strict=True):
        for b in range(size):
            expected[b] += complex(real, imag) * (-1) ** int(z & b).bit_count() * psi[b ^ x]
    state = aligned_zeros((2 * state_size(width),), np.float64)
    places = np.arange(size) + np.arange(size) // 8 * 8
    state[places], state[places + 8] = psi.real, psi.imag
    add_terms(state, width, terms, factors)
    assert np.allclose(state[places] + 1j * state[places + 8], expected / np.linalg.norm(expected))


def entangle(builder, width, bits):
    """Make the first `width` qubits dense, and measure them."""
    for qubit in range(width):
        builder.rotate("X", [qubit], 0.7)
    builder.rotate("Y" * width, range(width), 0.7)
    for qubit in range(width):
        builder.measure("Z", [qubit], bits[qubit])


def rarely_wide(trigger, width):
    """Return a program that is wide under a condition, which holds in 1/512 of its shots."""
    builder = ProgramBuilder(width + 1, Dephasing(0))
    bits = builder.new_bits(width + 1, output=True)
    condition, chance = bits[width], 1 / 512
    if trigger == "fault":
        builder.pauli_channel({"X": chance}, [width])
    elif trigger == "amplitude":
        builder.rotate("X", [width], 2 * math.asin(chance**0.5))
    elif trigger == "always":
        builder.rotate("X", [width], math.pi)
    builder.measure("Z", [width], condition)
    if trigger == "readout":
        builder.misread([condition], np.array([[1 - chance, chance], [0, 1]]))
    if trigger == "coins":
        condition = 1
        for toss, bit in enumerate(builder.new_bits(9)):
            builder.measure("XZ"[toss % 2], [width], bit)
            condition = builder.and_(condition, bit)
    with builder.only_if(condition):
        entangle(builder, width, bits)
    return lower(builder.finish(), merge=True)


def estimate(lowered, shots):
    return StepwiseRoute(lowered, request(shots), thin=False).estimate


@pytest.mark.parametrize("trigger", ["fault", "amplitude", "readout", "coins"])
def test_a_rare_branch_is_priced_at_its_chance(trigger):
    rare, always = (estimate(rarely_wide(each, 24), 5000) for each in (trigger, "always"))
    assert (rare.width, rare.memory_bytes) == (24, always.memory_bytes)
    assert 1 / 4 < rare.seconds / (always.seconds / 512) < 4
    assert "Rare faults or branches" in rare.obstacle.cause


def test_a_branch_that_is_never_taken_is_not_priced():
    assert estimate(rarely_wide("never", 40), 1000).width == 0


def test_a_rare_flip_that_keeps_rotations_from_cancelling_is_priced():
    def program(chance):
        builder = ProgramBuilder(24, Dephasing(0))
        for sign in (1, -1):
            for qubit in range(24):
                builder.rotate("X", [qubit], sign * 0.7)
            builder.pauli_channel({"Z" * 24: chance if sign > 0 else 0}, range(24))
        builder.measure("Z" * 24, range(24), builder.new_bits(1, output=True)[0])
        return lower(builder.finish(), merge=False)

    rare, always = estimate(program(1e-4), 100_000), estimate(program(1), 1)
    assert rare.width == always.width == 24
    assert 1 / 3 < rare.seconds / (10 * always.seconds) < 3
    assert estimate(program(1e-4), 10).width == 0


def test_a_loop_is_priced_in_proportion_to_its_tries():
    def seconds(tries):
        builder, top = ProgramBuilder(1, Dephasing(0)), Label()
        (success,) = builder.new_bits(1, output=True)
        builder.place(top)
        builder.rotate("X", [0], 2 * math.asin(tries**-0.5))
        builder.measure("Z", [0], success)
        builder.jump(top, unless=success)
        return estimate(lower(builder.finish(), merge=True), 1000).seconds / tries

    assert all(1 / 2.5 < seconds(tries) / seconds(10) < 2.5 for tries in (200, 10_000))


def test_a_branch_beyond_memory_is_refused_before_the_run():
    reading = Reading(rarely_wide("coins", 30).program)
    with pytest.raises(TooCostlyError, match="30 qubits"):
        prepare(reading, 5000, Options(method="exact", max_memory_mb=100)).check()


def relaxing_cat(qubits, kraus, basis="X"):
    builder = ProgramBuilder(qubits, Dephasing(0))
    builder.clifford("h", 0)
    for qubit in range(1, qubits):
        builder.clifford("cx", qubit - 1, qubit)
    for qubit in range(qubits):
        builder.channel(kraus, [qubit], "The idling")
    for qubit, bit in enumerate(builder.new_bits(qubits, output=True)):
        builder.measure(basis, [qubit], bit)
    return builder.finish()


@pytest.mark.parametrize(("t2", "method"), [(0.8, "low_rank"), (1.5, "exact"), (2, "exact")])
def test_a_wide_cat_state_decays_as_it_should(t2, method):
    def sample(basis):
        program = relaxing_cat(100, relaxation(0.01, t2), basis)
        route = next(qubit_routes(program, request(2000, method=method)))
        assert route.estimate.error_bound == 0
        return np.bitwise_count(draw_packed(route, 2000, 1)).sum(axis=1)

    assert_rate((sample("X") % 2 == 0).sum(), 2000, (1 + math.exp(-1 / t2)) / 2)
    assert_rate((sample("Z") == 100).sum(), 2000, math.exp(-1) / 2)


def test_a_channel_that_makes_a_wide_circuit_too_costly_is_named():
    builder, rng = ProgramBuilder(100, Dephasing(0)), np.random.default_rng(0)
    for _ in range(1500):
        pair = rng.choice(100, 2, replace=False).tolist()
        builder.clifford("h", pair[0])
        builder.clifford("cx", *pair)
        builder.channel(relaxation(1e-3, 1.2), pair[:1], "The relaxation")
        builder.channel(damping(1e-3), pair[1:], "The damping after cx")
    for qubit, bit in enumerate(builder.new_bits(100, output=True)):
        builder.measure("Z", [qubit], bit)
    reading = Reading(builder.finish())
    with pytest.raises(TooCostlyError, match=r"The damping after cx is no mixture.*Pauli twirl"):
        prepare(reading, 10, Options()).check()
    with pytest.raises(NoRouteError, match=r"The damping after cx.*method="):
        prepare(reading, 10, Options(method="low_rank"))
