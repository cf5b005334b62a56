import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from noisymagic.kernels.stopping import new_flag
from noisymagic.program.selection import Selection
from noisymagic.qubits.checks.checked import checked, signs_of
from noisymagic.qubits.checks.routes import CheckedTally, checked_routes
from noisymagic.qubits.narrowing.narrowed import narrowed
from noisymagic.route import Request
from noisymagic.running.options import Options
from stim_noisymagic.parsing import parse
from stim_noisymagic.readings import detector_reading
from tests.qubits import oracle
from tests.qubits.checks.cases import BITS, QUBITS, has, random_case
from tests.statistics import FALSE_ALARM_RATE, assert_fits, assert_rate

stim = pytest.importorskip("stim")


def request(shots, selection, answer="tally", memory=1e9):
    return Request(shots, 0.0, "auto", "tight", memory, selection, answer)


def route_for(case, shots, answer="tally", memory=1e9):
    return next(checked_routes(case.program, request(shots, case.selection, answer, memory)))


def tally_of(route, shots, seed):
    step = route.estimate.chunk_shots
    first, *rest = (
        route.tally(seed, start, min(step, shots - start), new_flag())
        for start in range(0, shots, step)
    )
    return sum(rest, first)


def assert_binomial(hits, shots, chance):
    """For more shots than SciPy's distribution function takes. The oracle is good to 1e-14."""
    assert abs(hits - shots * chance) <= 5.5 * np.sqrt(shots * abs(chance * (1 - chance))) + 20


def assert_tally_fits(tally, case):
    assert_binomial(tally.kept, tally.shots, case.acceptance)
    assert_binomial(tally.errors, tally.shots, case.chance(case.selection.expected))
    for flips, (column, bit) in zip(
        tally.observable_flips, case.selection.expected.items(), strict=True
    ):
        assert_binomial(flips, tally.shots, case.chance({column: bit}))


def surface_code(distance, p):
    noises = ["after_clifford_depolarization", "before_measure_flip_probability"]
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=distance, rounds=3, **dict.fromkeys(noises, p)
    )
    return circuit, detector_reading(parse(str(circuit)), Options(), postselect="all", raw=True)


@pytest.mark.parametrize("seed", range(60))
def test_a_tally_of_very_many_shots_matches_the_density_matrix(seed):
    case, shots = random_case(seed), 10 ** (9 + seed % 7)
    tally = tally_of(route_for(case, shots), shots, seed)
    assert tally.shots == shots
    assert_tally_fits(tally, case)


@pytest.mark.parametrize("seed", range(10))
def test_the_narrowed_tape_gives_the_same_tally(seed):
    case = random_case(seed)
    signs = signs_of(case.program, 1e9)
    program = checked(narrowed(signs) or signs, case.selection)
    route = CheckedTally(program, request(10**10, case.selection), np.inf)
    assert_tally_fits(tally_of(route, 10**10, seed), case)


@pytest.mark.parametrize(("seed", "shots"), [(3, 30), (4, 3000), (7, 10**7), (11, 10**13)])
def test_tallies_have_the_binomial_mean_and_spread(seed, shots):
    cases, count = map(random_case, range(10 * seed, 1000)), 400
    case = next(case for case in cases if case.acceptance < 0.9 and case.rate > 0.1)
    route = route_for(case, max(shots, 10**5))
    tallies = [route.tally(each, 0, shots, new_flag()) for each in range(count)]
    chances = case.acceptance, case.chance(case.selection.expected)
    for hits, chance in zip(
        np.array([(t.kept, t.errors) for t in tallies]).T, chances, strict=True
    ):
        scores = (hits - shots * chance) / np.sqrt(shots * chance * (1 - chance))
        assert abs(scores.mean()) < 5 / np.sqrt(count)
        assert min(tail((scores**2).sum(), count) for tail in (stats.chi2.cdf, stats.chi2.sf)) > (
            FALSE_ALARM_RATE
        )


@pytest.mark.parametrize("seed", range(20))
def test_kept_shots_follow_the_density_matrix_in_any_prefix_and_in_pairs(seed):
    case, shots = random_case(seed), 100_000
    route = route_for(case, shots, "kept")
    samples = route.sample(seed, 0, route.estimate.chunk_shots, new_flag())
    assert samples.attempted == route.estimate.chunk_shots
    assert_rate(len(samples), samples.attempted, case.acceptance)
    values = samples.packed[:, 0].tolist()
    assert all(has(value, case.selection.required) for value in set(values))
    chances = {value: chance / case.acceptance for value, chance in case.kept.items()}
    assert_fits(Counter(values[: len(values) // 4]), chances)
    pairs = {(a, b): chances[a] * chances[b] for a in chances for b in chances}
    assert_fits(Counter(zip(values[::2], values[1::2], strict=False)), pairs)


@pytest.mark.parametrize("step", [1, 3])
def test_a_surface_code_agrees_with_stim(step):
    circuit, reading = surface_code(5, 0.002)
    required = dict.fromkeys(range(0, circuit.num_detectors, step), 0)
    selection, shots = replace(reading.selection, required=required), 10**8
    tally = tally_of(next(checked_routes(reading.program, request(shots, selection))), shots, 1)
    sampler = circuit.compile_detector_sampler(seed=1)
    detectors, observables = sampler.sample(200_000, separate_observables=True)
    kept = ~detectors[:, ::step].any(axis=1)
    assert_rate(kept.sum(), len(kept), tally.kept / shots, slack=3e-4)
    assert_rate(observables[kept].sum(), len(kept), tally.errors / shots, slack=3e-5)


def test_a_seed_gives_one_answer_whatever_the_capacity_and_after_pickling():
    reading = surface_code(3, 0.01)[1]
    route = next(checked_routes(reading.program, request(10**7, reading.selection)))
    cramped = pickle.loads(pickle.dumps(route))
    cramped._capacity = 4
    tally = route.tally(5, 0, 10**7, new_flag())
    assert cramped.tally(5, 0, 10**7, new_flag()) == tally
    assert route.tally(5, 10**7, 10**7, new_flag()) != tally != route.tally(6, 0, 10**7, new_flag())


def test_little_memory_means_shorter_chunks_whose_tables_do_not_overflow():
    reading, shots = surface_code(5, 0.002)[1], 10**12
    roomy, tight = (
        next(checked_routes(reading.program, request(shots, reading.selection, memory=memory)))
        for memory in (1e9, 8e6)
    )
    assert tight.estimate.memory_bytes <= 8e6
    assert tight.estimate.chunk_shots < roomy.estimate.chunk_shots
    program = tight._checked
    count = float(round(tight.estimate.chunk_shots * program.unit))
    walked = program.walk_shots(count, tight._capacity, 0, 0, new_flag())
    assert walked.peak < tight._capacity


def test_a_stopped_chunk_is_empty():
    case, stop = random_case(1), new_flag()
    stop[0] = 1
    assert route_for(case, 10**6).tally(0, 0, 10**6, stop).shots == 0
    assert route_for(case, 10**6, "kept").sample(0, 0, 1000, stop).attempted == 0


def test_a_certain_outcome_is_never_discarded_by_rounding():
    turns = [("rotate", "X", [0], 0.3), ("rotate", "ZY", [0, 1], 1.1), ("rotate", "Y", [0], 0.7)]
    undone = [(kind, letters, qubits, -angle) for kind, letters, qubits, angle in turns[::-1]]
    pause = ("fault", {"Y": 1.0}, [0])
    ends = [("measure", "Z", [qubit], qubit, False) for qubit in range(2)]
    program = oracle.build(2, 2, [*turns, pause, pause, *undone, *ends], 0.0)
    route = next(checked_routes(program, request(10**15, Selection({0: 0}, {1: 0}))))
    tally = tally_of(route, 10**15, 0)
    assert (tally.discards, tally.errors, route.estimate.width) == (0, 0, 2)


@pytest.mark.parametrize("seed", range(12))
def test_uneven_readout_errors_are_counted_or_declined(seed):
    case = random_case(seed, uneven=True)
    misread = {operation[1][0] for operation in case.operations[-4:]}
    expected = {c: bit for c, bit in case.selection.expected.items() if c not in misread}
    assert not list(checked_routes(case.program, request(10**9, case.selection, "kept")))
    case = case._replace(selection=replace(case.selection, expected=expected))
    for route in checked_routes(case.program, request(10**9, case.selection)):
        assert_tally_fits(tally_of(route, 10**9, seed), case)


@pytest.mark.parametrize(
    "operation",
    [("if", 0, [("rotate", "X", [1], 0.5)]), ("misread", [0, 1], np.full((4, 4), 0.25))],
)
def test_other_programs_are_left_to_the_plain_routes(operation):
    start = [("rotate", "X", [0], 1.0), ("measure", "Z", [0], 0, False)]
    program = oracle.build(QUBITS, BITS, [*start, ("measure", "Z", [1], 1, False), operation], 0.0)
    assert not list(checked_routes(program, request(10**9, Selection({0: 0}, {1: 0}))))
