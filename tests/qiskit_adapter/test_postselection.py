"""`postselect` and `error_rate`, against closed forms."""

from math import sqrt

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit

from tests.statistics import assert_fits, assert_rate

P, SHOTS = 0.2, 20_000
FLAG, DATA = ClassicalRegister(1, "flag"), ClassicalRegister(2, "data")


def checked_copies():
    """Two qubits are each flipped with the chance 2q(1 - q). The flag says that they differ."""
    circuit = QuantumCircuit(QuantumRegister(3), FLAG, DATA)
    for step in (circuit.h, circuit.t, circuit.tdg, circuit.h):
        step([1, 2])
    circuit.cx([1, 2], 0)
    circuit.measure(range(3), range(3))
    return circuit


def chances(p):
    flip = p * (1 - p / 2)
    return (1 - flip) ** 2, flip * (1 - flip), flip**2


@pytest.mark.parametrize("postselect", [{FLAG: 0}, {"flag": "0"}, {FLAG[0]: False}, {0: 0}])
def test_only_the_kept_shots_come_back(backend, postselect):
    job = backend.run(
        checked_copies(), postselect=postselect, shots=SHOTS, magic_noise=P, memory=True
    )
    result = job.result()
    (experiment,), (neither, _, both) = result.results, chances(P)
    assert (experiment.metadata["attempted"], experiment.metadata["partial"]) == (SHOTS, False)
    assert experiment.shots == len(result.get_memory())
    assert_rate(experiment.shots, SHOTS, neither + both)
    kept = {"00 0": neither / (neither + both), "11 0": both / (neither + both)}
    assert_fits(result.get_counts(), kept)


def test_a_registers_value_has_qiskits_bit_order(backend):
    for value in (1, "01"):
        job = backend.run(checked_copies(), postselect={DATA: value}, magic_noise=P)
        assert job.result().get_counts().keys() == {"01 1"}


def test_a_selection_that_nothing_passes_gives_no_shots(backend):
    for circuit in (checked_copies(), QuantumCircuit(1, 1)):
        result = backend.run(circuit, postselect={0: 1}).result()
        assert result.success
        assert (result.get_counts(), result.results[0].metadata["attempted"]) == ({}, 1024)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({Clbit(): 0}, "no classical bit or register"),
        ({"nope": 0}, r"the registers \['flag', 'data'\]"),
        ({3: 0}, "has 3 bit"),
        ({DATA: 4}, "from 0 to 3"),
        ({DATA: "1"}, "string of 2 bit"),
        ({DATA: 1, 1: 0}, "bit 1 both values"),
        ([0], "must be a dictionary"),
    ],
)
def test_bad_selections_name_their_cause(backend, values, cause):
    with pytest.raises((ValueError, TypeError), match=f"postselect.*{cause}"):
        backend.run(checked_copies(), postselect=values)
    with pytest.raises((ValueError, TypeError), match=f"expect.*{cause}"):
        backend.error_rate(checked_copies(), expect=values)


@pytest.mark.parametrize("p", [1e-6, P])
def test_the_error_rate_of_the_kept_shots(backend, p):
    rate = backend.error_rate(
        checked_copies(), postselect={FLAG: 0}, expect={DATA: 0}, magic_noise=p
    )
    neither, _, both = chances(p)
    assert rate.exact
    assert rate.value == pytest.approx(both / (neither + both), rel=1e-9)
    assert rate.acceptance == pytest.approx(neither + both, rel=1e-9)


def test_an_error_rate_under_feed_forward_is_sampled(backend):
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        for step in (circuit.h, circuit.t, circuit.h):
            step(1)
    circuit.measure(1, 1)
    rate = backend.error_rate(circuit, postselect={0: 1}, expect={1: 0}, precision=0.02)
    assert 0 < rate.std_error <= 0.02 * rate.value
    assert rate.value == pytest.approx((1 - sqrt(0.5)) / 2, abs=5 * rate.std_error)


def test_an_error_rate_needs_something_to_expect(backend):
    with pytest.raises(ValueError, match="observable"):
        backend.error_rate(checked_copies(), expect={})
