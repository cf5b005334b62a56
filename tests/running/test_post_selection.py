"""Kept shots and tallies: their counts, their bound, their memory and their plans."""

import itertools
import math
import pickle
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

from noisymagic import Interrupted, ParticleLoss, TooCostlyError
from noisymagic.program.selection import Selection
from noisymagic.route import Estimate, Route, Samples, TallyRoute
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.options import Options
from noisymagic.running.planning import choosing
from noisymagic.running.planning.choosing import Choice
from noisymagic.running.reading import read
from noisymagic.running.run import Run, prepare
from noisymagic.running.tallies import TallyRun, prepare_tally
from noisymagic.tally import Tally
from tests.running.fakes import (
    NumberedRoute,
    assert_equal,
    coins,
    estimate,
    numbered,
    when,
)
from tests.running.test_end_to_end import measure_all, scrambled, steps
from tests.statistics import assert_fits, assert_rate, assert_same

# Of `numbered` shots, it keeps those that are 1 modulo 4. The observables are bits 2 and 3.
ONE_IN_FOUR = Selection(required={0: 1, 1: 0}, expected={2: 0, 3: 1})


def numbered_choice(answer, **route):
    return Choice(coins().selecting(ONE_IN_FOUR), NumberedRoute(**route), answer)


def kept_of(seed, shots):
    pieces = [numbered(seed, shot, 1, logs=True) for shot in range(shots) if (seed + shot) % 4 == 1]
    return Samples(
        np.concatenate([piece.packed for piece in pieces]),
        np.concatenate([piece.log for piece in pieces]),
        np.cumsum([len(piece.log) for piece in pieces]),
    )


def tally_of(seed, shots, error_bound=0.0):
    flips = [(n >> 2 & 1, 1 - (n >> 3 & 1)) for n in range(seed, seed + shots) if n % 4 == 1]
    counts = tuple(map(sum, zip(*flips, strict=True)))
    return Tally(shots, shots - len(flips), sum(map(any, flips)), counts, error_bound)


@pytest.mark.parametrize("where", [None, "thread_pool", "process_pool", "dask_client"])
def test_kept_shots_and_tallies_are_the_same_anywhere(where, request):
    options = Options(threads=3, executor=where and request.getfixturevalue(where))
    samples = Run(numbered_choice("kept", logs=True), 1003, options).sample(6)
    assert_equal(samples, kept_of(6, 1003))
    assert (samples.attempted, samples.discards) == (1003, 753)
    assert TallyRun(numbered_choice("tally"), 1003, options).tally(6) == tally_of(6, 1003)


def test_a_stopped_run_counts_the_shots_that_it_attempted(tmp_path):
    def stopped(draw):
        (tmp_path / "stuck").unlink(missing_ok=True)
        when((tmp_path / "stuck").exists, (cancellation := Cancellation()).cancel)
        with pytest.raises(Interrupted, match="after 34 shots") as caught:
            draw(0, cancellation)
        return pickle.loads(pickle.dumps(caught.value))

    route, options = {"logs": True, "stuck": 34, "folder": tmp_path}, Options(threads=1)
    samples = stopped(Run(numbered_choice("kept", **route), 99, options).sample).samples
    assert_equal(samples, kept_of(0, 34))
    assert samples.attempted == 34
    stop = stopped(TallyRun(numbered_choice("tally", **route), 99, options).tally)
    assert stop.partial == tally_of(0, 34, error_bound=1.0)
    assert "after 34 shots" in str(stop)


def test_an_error_in_a_tally_keeps_the_counts():
    with pytest.raises(ArithmeticError) as caught:
        TallyRun(numbered_choice("tally", broken=34), 99, Options(threads=1)).tally(0)
    assert caught.value.partial == tally_of(0, 30, error_bound=1.0)


@dataclass
class BinomialRoute(TallyRoute):
    estimate: Estimate

    def tally(self, seed, first, count, stop):
        kept = np.random.default_rng([seed, first]).binomial(count, 0.25)
        return Tally(count, count - kept, kept // 2, (kept // 2, 0))


def huge_tally(**options):
    route = BinomialRoute(estimate(seconds=10.0, chunk_shots=3 * 10**13))
    return TallyRun(
        Choice(coins().selecting(ONE_IN_FOUR), route, "tally"), 10**15, Options(**options)
    )


def test_a_tally_of_the_most_shots(dask_client, capsys):
    run = huge_tally(threads=1, progress=True)
    assert (run.plan.shots, run.plan.error_bound) == (10**15, 0)
    assert run.plan.memory_mb < 1
    tally = run.tally(3)
    assert "1.00P/1.00P" in capsys.readouterr().err
    assert abs(tally.kept - 2.5e14) < 5 * math.sqrt(10**15 * 0.25 * 0.75)
    assert {type(value) for value in tally.as_dict().values()} == {int, list, float}
    assert huge_tally(threads=4).tally(3) == huge_tally(executor=dask_client).tally(3) == tally
    with pytest.raises(TooCostlyError, match="limit is 1,000,000,000,000,000"):
        prepare_tally(coins(), 10**15 + 1, Options())


def test_tallies_add_up():
    total = Tally(10, 2, 1, (1, 0), 0.01) + Tally(5, 5, 0, (0, 0))
    assert (total, total.kept) == (Tally(15, 7, 1, (1, 0), 0.01), 8)
    with pytest.raises(ValueError, match="2 observable"):
        total + Tally(1, 0, 0, ())


def test_a_resized_run_keeps_its_route_and_checks_its_limits():
    run = Run(Choice(coins(), NumberedRoute()), 100, Options(threads=1, max_seconds=10))
    assert_equal(run.resized(333).sample(4), numbered(4, 0, 333))
    assert run.resized(500).resized(200).plan.seconds == pytest.approx(2 * run.plan.seconds, 0.01)
    assert len(run.resized(0).sample(4)) == 0
    with pytest.raises(TooCostlyError, match="max_seconds"):
        run.resized(10**4).check()


@dataclass
class LeakyRoute(Route):
    """Truly, bit 0 is 1 with `chance` and bit 1 never is. All of its error makes both 1."""

    estimate: Estimate
    chance: float

    def sample(self, seed, first, count, stop):
        draws = np.random.default_rng([seed, first]).random(count)
        packed = np.zeros((count, 4), np.uint8)
        packed[:, 0] = np.where(draws > 1 - self.estimate.error_bound, 3, draws < self.chance)
        return Samples(packed)


@pytest.fixture
def leaky(monkeypatch):
    """Return a function that plans with a leaky route and an exact one, priced by the shot."""

    def plan(chance, shots, exact_seconds=1e6, prepare=prepare, **options):
        def routes(program, request):
            asked.append(request)
            prices = {request.delta: 1e-7 / max(request.delta, 1e-30), 0.0: exact_seconds}
            for bound, seconds in prices.items():
                figures = {"error_bound": bound, "seconds": seconds * request.shots}
                yield LeakyRoute(estimate(chunk_shots=10**5, **figures), chance)

        monkeypatch.setattr(choosing, "_baseline", lambda reading: routes)
        monkeypatch.setattr(choosing, "_shortcuts", lambda reading, request: ())
        reading = coins().selecting(Selection(required={0: 1}, expected={1: 0}))
        return prepare(reading, shots, Options(**options))

    asked = plan.asked = []
    return plan


@pytest.mark.parametrize("chance", [0.9, 0.1, 0.01])
def test_the_bound_holds_when_all_the_error_falls_on_the_kept_shots(leaky, chance):
    run = leaky(chance, 10**6, prepare=prepare_tally, delta=0.05)
    tally = run.tally(1)
    assert 0.04 < tally.error_bound == run.plan.error_bound <= 0.05
    assert 0.05 / 3 < tally.errors / tally.kept < 0.05  # within it, and not wastefully so


def test_an_exact_route_needs_no_trial(leaky):
    assert leaky(0.01, 1000, exact_seconds=1e-9).plan.error_bound == 0
    assert len(leaky.asked) == 1


def test_a_rare_post_selection_can_make_an_exact_route_the_cheaper(leaky):
    assert leaky(0.9, 10**5, exact_seconds=1e-3).plan.error_bound > 0
    assert leaky(0.001, 10**5, exact_seconds=1e-3).plan.error_bound == 0


def test_a_post_selection_that_never_passes(leaky):
    samples = leaky(0.0, 10**4, exact_seconds=1e-4).sample(0)
    assert (samples.packed.shape, samples.attempted) == ((0, 4), 10**4)
    run = leaky(0.0, 10**4)
    assert run.plan.error_bound == 1
    with pytest.raises(TooCostlyError, match=r"kept \d+ of [\d,]+ trial shots.*can pass"):
        run.check()


def test_a_run_that_is_too_slow_anyway_is_refused_without_a_trial(leaky):
    run = leaky(0.5, 10**6, max_seconds=1)
    assert len(leaky.asked) == 1
    with pytest.raises(TooCostlyError, match="if post-selection keeps every shot") as caught:
        run.check()
    assert "would fit" not in str(caught.value)


def test_memory_is_planned_for_the_kept_shots(leaky):
    shots, options = 10**7, {"exact_seconds": 1e-8, "delta": 0, "max_memory_mb": 10, "threads": 1}
    run = leaky(0.01, shots, **options)
    samples = run.sample(0)
    assert 2 * samples.packed.nbytes / 1e6 < run.plan.memory_mb < 3  # All shots would take 40.
    with pytest.raises(TooCostlyError, match="The samples alone"):
        leaky(0.5, shots, **options).check()


@pytest.mark.parametrize(("exact_seconds", "most_trial_shots"), [(1e-6, 10**5), (1.0, 0)])
def test_sizing_takes_no_more_trial_shots_than_it_needs(leaky, exact_seconds, most_trial_shots):
    leaky(1e-9, 10**8, exact_seconds, method="exact", delta=0, max_memory_mb=100)
    trials = [request.shots for request in leaky.asked if request.answer == "tally"]
    assert sum(trials) <= most_trial_shots


def running_parities(builder):
    """Qubit i ends up with the parity of i + 1 independent outcomes of H T H."""
    for qubit in range(builder.num_qubits):
        builder.rotate("X", [qubit], math.pi / 4)
        if qubit:
            builder.clifford("cx", qubit - 1, qubit)
    measure_all(builder)


def words(samples):
    return Counter(row.tobytes() for row in samples.packed)


@pytest.mark.parametrize(
    ("method", "shots"), [("auto", 20_000), ("low_rank", 20_000), ("auto", 300_000)]
)
def test_kept_shots_and_tallies_follow_the_closed_form(method, shots):
    options = Options(0.1, method=method)
    one, chances = (1 - 0.9 * math.cos(math.pi / 4)) / 2, {}
    for outcomes in itertools.product((0, 1), repeat=5):
        bits = np.cumsum(outcomes) % 2
        if (bits[1], bits[3]) == (1, 0):
            word = np.packbits(bits, bitorder="little").tobytes()
            chances[word] = one ** sum(outcomes) * (1 - one) ** (5 - sum(outcomes))
    acceptance = sum(chances.values())
    selection = Selection(required={1: 1, 3: 0}, expected={4: 0, 0: 1})
    reading = read(running_parities, 5, options.noise).selecting(selection)

    run = prepare(reading, shots, options)
    samples, slack = run.sample(1), run.plan.error_bound
    assert_rate(len(samples), shots, acceptance, slack)
    assert_fits(words(samples), {word: p / acceptance for word, p in chances.items()}, slack)
    tally = prepare_tally(reading, shots, options).tally(2)
    assert_rate(tally.kept, shots, acceptance, slack)
    for flips, rate in zip(tally.observable_flips, (one, 0.5), strict=True):
        assert_rate(flips, tally.kept, rate, slack)
    assert_rate(tally.errors, tally.kept, 1 - (1 - one) / 2, slack)


def test_a_tally_skips_the_discards_where_it_can(dask_client):
    def run(**options):
        reading = read(running_parities, 5, Options(0.1).noise)
        return prepare_tally(reading.selecting(Selection({0: 1}, {1: 1})), 1e15, Options(**options))

    assert run().plan.route == "checks"
    tally, one = run(threads=1).tally(1), (1 - 0.9 * math.cos(math.pi / 4)) / 2
    for hits, shots in ((tally.kept, tally.shots), (tally.errors, tally.kept)):
        assert abs(hits - shots * one) < 5 * math.sqrt(shots * one * (1 - one))
    assert run(threads=3).tally(1) == run(executor=dask_client).tally(1) == tally


def test_a_route_that_approximates_is_held_to_a_finer_delta():
    def run(method, required):
        reading = read(scrambled(14), 10, Options(0.1).noise).selecting(Selection(required))
        return prepare(reading, 8000, Options(0.1, delta=0.1, method=method))

    required = {0: 0, 4: 1, 8: 1}
    rough, exact = run("low_rank", required), run("exact", required)
    assert 0 < rough.plan.error_bound <= 0.1
    assert rough.plan.rank > run("low_rank", {}).plan.rank
    ours, theirs = (Counter(each.sample(1).packed[:, 0] & 15) for each in (rough, exact))
    assert_same(ours, theirs, rough.plan.error_bound)


def test_a_fermionic_circuit_is_tallied_from_its_shots():
    options = Options(ParticleLoss(0.8))
    reading = read(steps("magic"), 5, options.noise, fermionic=True)
    selection = Selection(required={0: 1}, expected={1: 1})
    tally = prepare_tally(reading.selecting(selection), 4000, options).tally(0)
    assert_rate(tally.kept, 4000, 0.4, tally.error_bound)
    assert_rate(tally.errors, tally.kept, 0.2, tally.error_bound)


def test_more_shots_than_can_be_drawn_are_refused_with_a_number_that_fits():
    reading = read(running_parities, 5, Options().noise).selecting(Selection({0: 1}, {1: 0}))
    with pytest.raises(TooCostlyError, match=r"fewer shots \([\d,]+ would fit"):
        prepare_tally(reading, 1e15, Options(method="low_rank", delta=0)).check()
