from pathlib import Path

import pytest
import stim

from stim_noisymagic import Circuit
from tests.stim_adapter.faulty import assert_faults_make_it_fail
from tests.stim_adapter.test_circuit import CHECKED, exact_outcomes, random_text

FACTORY = (Path(__file__).parents[2] / "examples" / "ccz_factory.stim").read_text(encoding="utf-8")


@pytest.mark.parametrize("p", [1e-5, 0.05])
def test_the_error_rate_of_the_ccz_factory_is_its_closed_form(p):
    rate = Circuit(FACTORY).error_rate(magic_noise=p, seed=1)
    parity = (1 - p) ** 8
    expected = 7 / 8 * ((1 - parity) / (1 + parity)) ** 2
    assert rate.value == pytest.approx(expected, rel=1e-9, abs=5 * rate.std_error)
    assert rate.std_error <= 0.05 * rate.value
    assert rate.acceptance == pytest.approx((1 + parity) ** 2 / 4, rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_error_rates_of_random_programs_agree_with_a_density_matrix(seed):
    text = random_text(seed)
    exact = exact_outcomes(text, flip=0.05)
    rate = Circuit(text).error_rate([0], 0.02, seed, raw=True, magic_noise=0.1)
    expected = exact["error"] / (1 - exact["discard"])
    assert rate.value == pytest.approx(expected, rel=1e-9, abs=5 * rate.std_error)


def test_an_error_rate_counts_flips_against_the_reference():
    rate = Circuit(CHECKED).error_rate(seed=1)
    assert rate.value == pytest.approx(0.004 / 0.58, rel=1e-9, abs=5 * rate.std_error)


@pytest.mark.parametrize("method", ["error_rate", "fewest_faults"])
def test_errors_name_their_cause(method):
    with pytest.raises(ValueError, match=r"no observable.*OBSERVABLE_INCLUDE"):
        getattr(Circuit("T 0\nM(0.1) 0\nDETECTOR rec[-1]"), method)()
    with pytest.raises(ValueError, match="detector 7, which is out of range"):
        getattr(Circuit(CHECKED), method)([7])
    hopeless = Circuit("M !0\nDETECTOR rec[-1]\nM(0.1) 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    with pytest.raises(ValueError, match=r"never|[Nn]o shot"):
        getattr(hopeless, method)(raw=True)


@pytest.mark.parametrize("precision", [0, 1.5, float("nan")])
def test_a_precision_out_of_range_is_named(precision):
    with pytest.raises(ValueError, match="precision"):
        Circuit(CHECKED).error_rate(precision=precision)


def test_two_bad_magic_states_in_one_pass_break_the_factory():
    first, second = faults = Circuit(FACTORY).fewest_faults(magic_noise=0.01)
    assert (first.kind, first.pauli, first.passes) == ("magic", "Z", second.passes)
    assert FACTORY.split("\n")[first.line - 1].split()[0] in ("T", "T_DAG")
    assert_faults_make_it_fail(FACTORY, faults)


@pytest.mark.parametrize(
    ("task", "distance"),
    [
        ("repetition_code:memory", 5),
        ("surface_code:rotated_memory_x", 3),
        ("surface_code:unrotated_memory_z", 2),
        ("color_code:memory_xyz", 3),
    ],
)
def test_the_count_agrees_with_stims_search(task, distance):
    circuit = stim.Circuit.generated(
        task,
        distance=distance,
        rounds=4,
        after_clifford_depolarization=0.001,
        before_measure_flip_probability=0.001,
    )
    theirs = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=6,
        dont_explore_edges_with_degree_above=100,
        dont_explore_edges_increasing_symptom_degree=False,
    )
    faults = Circuit(circuit).fewest_faults()
    assert len(faults) == len(theirs)
    assert_faults_make_it_fail(str(circuit), faults)


@pytest.mark.parametrize(
    ("noise", "described"),
    [
        ("PAULI_CHANNEL_2(0,0,0,0,0,0,0.1,0,0,0,0,0,0,0,0) 9 4", "line 2: Z4*X9"),
        ("E(0.1) X4\nELSE_CORRELATED_ERROR(0.1) Y9 Z4", "line 3: Z4*Y9"),
        ("HERALDED_PAULI_CHANNEL_1(0,0.1,0,0) 4 9", "line 2: X9, heralded by measurement 1"),
        (
            "HERALDED_PAULI_CHANNEL_1(0.1,0,0,0) 9 4\nCX rec[-1] 9",
            "line 2: I4, heralded by measurement 1",
        ),
        ("MZZ(0.1) 4 9\nCX rec[-1] 9", "line 2: measurement 0 of qubit(s) 4 9 is misread"),
        ("MPAD 0\nREADOUT_NOISE(0.1) rec[-1]\nCX rec[-1] 9", "line 3: measurement 0 is misread"),
        (
            "REPEAT 3 {\nR 9\nREPEAT 4 {\nR 9\nX_ERROR(0.1) 9\n}\n}",
            "line 6, pass 2, pass 3: X9",
        ),
    ],
)
def test_a_fault_is_placed_in_the_file(noise, described):
    ending = "M 4 9\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    assert list(map(str, Circuit(f"R 4 9\n{noise}\n{ending}").fewest_faults())) == [described]


def test_a_circuit_that_fails_by_itself_needs_no_fault():
    assert Circuit("RX 0\nT 0\nMX 0\nOBSERVABLE_INCLUDE(0) rec[-1]").fewest_faults() == []


def test_two_errors_of_one_chain_never_strike_together():
    text = "E(0.1) X0 X1\n%s(0.1) X0\nM 0 1\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    assert [fault.line for fault in Circuit(text % "E").fewest_faults()] == [1, 2]
    with pytest.raises(ValueError, match="faults"):
        Circuit(text % "ELSE_CORRELATED_ERROR").fewest_faults()
