import json
import math
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from noisymagic.errors import TooCostlyError
from noisymagic.kernels.stopping import new_flag
from noisymagic.program.selection import Selection
from noisymagic.qubits.checks.checked import Checked, checked, signs_of
from noisymagic.running.error_rates import error_rate
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.options import Options
from noisymagic.running.rates import refining
from noisymagic.running.reading import Reading
from tests.qubits import oracle
from tests.qubits.checks.cases import KINDS, random_case, random_operations, select
from tests.running.rates import circuits

pytestmark = pytest.mark.filterwarnings("ignore::noisymagic.errors.IdealRotationWarning")

ONE_THREAD = Options(threads=1)


@pytest.fixture
def thinned(monkeypatch):
    """Small circuits would have exact answers."""
    monkeypatch.setattr(refining, "_EXACT_ROWS", 2)


def reading_of(case):
    return Reading(case.program, selection=case.selection)


def small(operations, required, expected, qubits=2):
    program = oracle.build(qubits, 2, operations, 0.0)
    return Reading(program, selection=Selection(required, expected))


def measure(qubit, bit):
    return "measure", "Z", [qubit], bit, False


def with_a_branch(rate):
    """Half of the shots are kept, and a rotation that depends on a bit then fails some."""
    turn = ("rotate", "X", [1], 2 * math.asin(math.sqrt(rate)))
    start = [("rotate", "X", [0], np.pi / 2), measure(0, 0)]
    return small([*start, ("if", 0, [turn]), measure(1, 1)], {0: 1}, {1: 0})


@pytest.mark.parametrize("seed", range(60))
def test_exact_results_match_the_density_matrix(seed):
    case = random_case(seed, uneven=seed >= 40)
    result = error_rate(reading_of(case), 0.05, seed, ONE_THREAD)
    assert (result.exact, result.converged, result.std_error) == (True, True, 0)
    assert result.value == pytest.approx(case.rate, rel=1e-9, abs=1e-14)
    assert result.acceptance == pytest.approx(case.acceptance, rel=1e-9)
    assert result.failure_found == (case.rate > 1e-14)
    assert result.upper_bound == result.value


@pytest.mark.parametrize("flip", [1e-6, 1e-3, 0.1])
def test_distillation_matches_its_closed_form_however_rare_the_failures(flip):
    reading, kept, rate = circuits.distillation(flip)
    result = error_rate(reading, 0.05, 0, ONE_THREAD)
    assert result.exact
    assert (result.value, result.acceptance) == pytest.approx((rate, kept), rel=1e-9, abs=0)


def test_a_tiny_coherent_rotation_keeps_its_digits():
    turns = [("rotate", "X", [0], 0.8), ("rotate", "YZ", [0, 1], 2e-6), ("rotate", "X", [0], -0.8)]
    result = error_rate(small([*turns, measure(0, 0)], {}, {0: 0}), 0.05, 0, ONE_THREAD)
    assert result.value == pytest.approx((math.sin(1e-6) * math.cos(0.8)) ** 2, rel=1e-9, abs=0)


def test_a_clifford_circuit_matches_stims_error_model():
    reading, kept, rate = circuits.surface_code(0.001)
    result = error_rate(reading, 0.05, 0, ONE_THREAD)
    assert result.exact
    assert (result.value, result.acceptance) == pytest.approx((rate, kept), rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(16))
def test_thinned_walks_are_unbiased(seed):
    rng, count = np.random.default_rng(seed), 600
    case = select(random_operations(rng, [*KINDS, "angle", "fault"], length=24), rng)
    program = checked(signs_of(case.program, 1e9), case.selection)
    threshold = [0.02, 0.3, 30][seed % 3]
    repeats = [program.weigh(threshold, 999, 1.0, seed, each, new_flag()) for each in range(count)]
    found = program.unit * np.array([(repeat.kept, repeat.failed) for repeat in repeats])
    truth = np.array([case.acceptance, case.chance(case.selection.expected)])
    slack = 5 * found.std(axis=0) / math.sqrt(count) + 3 * threshold * program.unit / count
    assert (np.abs(found.mean(axis=0) - truth) <= slack).all()


@pytest.mark.parametrize(
    ("distance", "p"),
    [(3, 0.0005), (3, 0.001), (3, 0.01), pytest.param(5, 0.001, marks=pytest.mark.slow)],
)
def test_cultivation_has_its_published_rate(distance, p):
    reading, kept, rate = circuits.cultivation(distance, p)
    result = error_rate(reading, 0.02, 0, Options())
    assert result.converged
    assert 0 < result.std_error <= 0.02 * result.value
    assert abs(result.value - rate) <= 3 * result.std_error
    assert result.acceptance == pytest.approx(kept, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("precision", [0.2, 0.05])
@pytest.mark.parametrize(
    ("make", "argument"),
    [(circuits.cultivation, 3), (circuits.distillation, 0.002), (circuits.surface_code, 0.001)],
)
def test_two_standard_errors_cover_the_truth(thinned, make, argument, precision):
    reading, _, rate = make(argument)
    results = [error_rate(reading, precision, seed, ONE_THREAD) for seed in range(200)]
    assert all(r.converged and 0 < r.std_error <= precision * r.value for r in results)
    covered = sum(abs(r.value - rate) <= 2 * r.std_error for r in results)
    assert covered >= 180


@pytest.mark.parametrize("checks", [3, 8, 20])
@pytest.mark.parametrize("ring", [2, 3])
def test_faults_that_flip_many_checks_and_cancel_are_not_missed(thinned, checks, ring):
    """All qubits of a ring flip together, or one apart from it does. Both are as likely."""
    p, qubits = 1e-3, list(range(ring))
    parities = "".join(f"MZZ {q} {q + 1}\nDETECTOR rec[-1]\n" for q in qubits[:-1])
    text = f"X_ERROR({p}) {' '.join(map(str, qubits))}\n{parities * checks}"
    text += f"X_ERROR({p**ring}) 9\nM 0 9\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]\n"
    # Harmless noise, so that there is something to thin at every threshold.
    harmless = "X_ERROR(0.01) 10 11\nMZZ 10 11\nDETECTOR rec[-1]\nM(0.01) 10\nDETECTOR rec[-1]\n"
    reading = circuits.from_stim(text + harmless * 12)
    together = p**ring / (p**ring + (1 - p) ** ring)
    rate = together + p**ring - 2 * together * p**ring
    results = [error_rate(reading, 0.1, seed, ONE_THREAD) for seed in range(10)]
    assert sum(abs(r.value - rate) <= 2 * r.std_error + 1e-9 * rate for r in results) >= 9


def test_a_seed_gives_one_answer_on_threads_and_executors(thinned):
    reading = circuits.distillation(0.002)[0]
    alone = error_rate(reading, 0.02, 7, ONE_THREAD)
    assert not alone.exact
    assert error_rate(reading, 0.02, 7, Options(threads=3)) == alone
    assert error_rate(reading, 0.02, 8, ONE_THREAD) != alone
    with ThreadPoolExecutor(2) as pool:
        assert error_rate(reading, 0.02, 7, Options(executor=pool)) == alone
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert error_rate(reading, 0.02, 7, Options(executor=pool)) == alone


def test_little_memory_means_more_and_coarser_repeats(monkeypatch):
    reading, weigh, thresholds = circuits.cultivation(3)[0], Checked.weigh, []

    def traced(*arguments):
        tracemalloc.start()
        repeat, peak = weigh(*arguments), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return repeat, peak

    def watched(self, threshold, *rest):
        thresholds.append(threshold)
        repeat, peak = traced(self, threshold, *rest)
        for _ in range(3):  # Other threads of the process are traced too, so try the same again.
            peak = min(peak, traced(self, threshold, *rest)[1]) if peak > 0.2e6 else peak
        peaks.append(peak)
        return repeat

    peaks = []
    error_rate(reading, 0.02, 0, ONE_THREAD)  # Loading kernels takes memory too.
    monkeypatch.setattr(Checked, "weigh", watched)
    error_rate(reading, 0.02, 0, ONE_THREAD)
    roomy, thresholds, peaks = thresholds, [], []
    result = error_rate(reading, 0.02, 0, Options(max_memory_mb=0.2, threads=1))
    assert result.converged
    assert abs(result.value - circuits.PUBLISHED[3, 0.001][1]) <= 3 * result.std_error
    assert thresholds[-1] > roomy[-1]
    assert thresholds.count(thresholds[-1]) > roomy.count(roomy[-1])
    assert max(peaks) <= 0.2e6


def test_max_seconds_gives_the_estimate_so_far():
    reading = circuits.from_stim(circuits.surface_code_circuit(5, 5, 0.01))
    result = error_rate(reading, 1e-6, 0, Options(max_seconds=0.3, threads=1))
    assert not (result.converged or result.exact or result.interrupted)
    assert result.std_error > 0


@pytest.mark.parametrize("by_keyboard", [False, True])
def test_stopping_gives_the_estimate_so_far(thinned, monkeypatch, by_keyboard):
    reading, _, rate = circuits.distillation(0.01)
    weigh, cancellation = Checked.weigh, Cancellation()

    def stopping(self, threshold, *rest):
        if 0 < threshold < 2e-8:
            if by_keyboard:
                raise KeyboardInterrupt
            cancellation.cancel()
        return weigh(self, threshold, *rest)

    monkeypatch.setattr(Checked, "weigh", stopping)
    result = error_rate(reading, 1e-4, 0, ONE_THREAD, cancellation)
    assert (result.interrupted, result.converged) == (True, False)
    assert abs(result.value - rate) <= 3 * result.std_error < rate
    assert "short of its precision" in str(result)
    assert not [thread for thread in threading.enumerate() if isinstance(thread, threading.Timer)]


@pytest.mark.parametrize("reading", [with_a_branch(0.1), circuits.distillation(0.01)[0]])
def test_stopping_before_any_estimate_is_a_keyboard_interrupt(reading):
    cancellation = Cancellation()
    cancellation.cancel()
    with pytest.raises(KeyboardInterrupt):
        error_rate(reading, 0.1, 0, ONE_THREAD, cancellation)


def test_with_no_failure_found_there_is_an_upper_bound():
    circuit = circuits.surface_code_circuit(7, 3, 1e-5)
    result = error_rate(circuits.from_stim(circuit), 0.1, 0, ONE_THREAD)
    assert not (result.failure_found or result.exact or result.converged)
    assert result.value == 0 < result.std_error < result.upper_bound < 1e-15
    assert str(result).startswith("no failure found, below")
    assert json.loads(json.dumps(result.as_dict()))["upper_bound"] == result.upper_bound


def test_progress_counts_repeats(thinned, capsys):
    error_rate(circuits.distillation(0.01)[0], 0.1, 0, Options(progress=True))
    assert "repeat" in capsys.readouterr().err


def test_other_circuits_are_sampled_with_an_error_bar_that_holds():
    results = [error_rate(with_a_branch(0.03), 0.2, seed, ONE_THREAD) for seed in range(60)]
    assert all(r.method == "sampling" and r.converged and not r.exact for r in results)
    assert all(r.std_error <= 0.2 * r.value and abs(r.acceptance - 0.5) < 0.06 for r in results)
    assert sum(abs(r.value - 0.03) <= 2 * r.std_error for r in results) >= 52
    assert error_rate(with_a_branch(0.03), 0.2, 0, Options(threads=2)) == results[0]


def test_sampling_that_finds_no_failure_says_what_it_rules_out():
    result = error_rate(with_a_branch(1e-12), 0.1, 0, Options(max_seconds=0.2, threads=1))
    assert not (result.failure_found or result.exact or result.converged)
    assert 1e-12 < result.upper_bound < 0.1


def test_an_approximate_route_is_held_to_the_error_bar():
    reading, _, rate = circuits.distillation(0.1)
    result = error_rate(reading, 0.2, 0, Options(method="low_rank", delta=0.2, threads=1))
    assert (result.method, result.converged) == ("sampling", True)
    assert abs(result.value - rate) <= 3 * result.std_error


def test_a_circuit_beyond_reach_is_refused_with_its_cost():
    rng, n = np.random.default_rng(0), 36
    axes = ["".join(rng.choice(list("XYZ"), n)) for _ in range(200)]
    turns = [("rotate", letters, list(range(n)), 0.9) for letters in axes]
    reading = small([*turns, measure(0, 0), measure(1, 1)], {0: 0}, {1: 0}, n)
    with pytest.raises(TooCostlyError, match="This run"):
        error_rate(reading, 0.1, 0, ONE_THREAD)


@pytest.mark.parametrize(
    "operations",
    [
        [("fault", {"Z": 0.1}, [0])],  # by a linear check
        [("fault", {"X": 1.0}, [0]), ("rotate", "X", [0], np.pi)],  # by a certain fault
        [("rotate", "X", [0], 0.3), ("fault", {"ZZ": 1.0}, [0, 1]), ("rotate", "X", [0], 0.3)],
        [measure(1, 1), ("if", 1, [("rotate", "X", [0], 0.3)])],  # by sampling
    ],
)
def test_a_post_selection_that_can_never_pass_is_an_error(operations):
    reading = small([*operations, measure(0, 0)], {0: 1}, {1: 0})
    with pytest.raises(ValueError, match=r"post-selection .*never"):
        error_rate(reading, 0.1, 0, Options(max_seconds=0.2))


@pytest.mark.parametrize(
    ("required", "expected", "precision", "kind", "cause"),
    [
        ({0: 0}, {}, 0.1, ValueError, "no observable"),
        ({2: 0}, {1: 0}, 0.1, ValueError, "Post-selection names bit 2"),
        ({}, {-1: 0}, 0.1, ValueError, "observable names bit -1"),
        *[({}, {1: 0}, bad, ValueError, "precision") for bad in (0, 1, -0.1, math.nan)],
        *[({}, {1: 0}, bad, TypeError, "precision") for bad in ("0.1", None, True)],
    ],
)
def test_bad_input_is_named(required, expected, precision, kind, cause):
    with pytest.raises(kind, match=cause):
        error_rate(small([measure(0, 0)], required, expected), precision, 0, ONE_THREAD)
