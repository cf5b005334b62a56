"""The choice of a route, the plan and refusals, with engines whose offers the test sets."""

import json
import math
import re
import warnings

import pytest

from noisymagic import (
    Dephasing,
    Depolarizing,
    IdealRotationWarning,
    TooCostlyError,
)
from noisymagic.route import Obstacle
from noisymagic.running.options import Options
from noisymagic.running.planning import choosing, schedule
from tests.running.fakes import NumberedRoute, estimate, prepared, run_of, write_coins

PREPARATION = 0.005  # seconds that a plan allows for translating a tiny circuit


@pytest.fixture(autouse=True)
def routes_take_what_they_estimate(monkeypatch):
    monkeypatch.setattr(schedule, "_TYPICAL_SLOWDOWN", 1.0)


@pytest.fixture
def offer(monkeypatch):
    """Replace the engines by a function from a request to the figures of its routes."""

    def install(figures):
        def routes(program, request):
            return [NumberedRoute(estimate(**changes)) for changes in figures(request)]

        monkeypatch.setattr(choosing, "_baseline", lambda reading: routes)

    return install


def magic_circuit(t_count=1, angle=None, noise=None):
    def translate(builder):
        for _ in range(t_count):
            builder.rotate("Z", [0], math.pi / 4, noise)
        if angle is not None:
            builder.rotate("X", [0], angle)
        write_coins(builder)

    return translate


def planned(shots=1000, circuit=None, magic_noise=0.1, **options):
    return prepared(circuit or magic_circuit(), 1, shots, Options(magic_noise, **options))


@pytest.mark.parametrize(
    ("exact", "options", "winner"),
    [
        ({"seconds": 0.5}, {}, "exact"),
        ({"seconds": 1.25}, {}, "exact"),
        ({"seconds": 1.35}, {}, "rough"),
        ({"seconds": 1.25}, {"method": "low_rank"}, "rough"),
        ({"seconds": 0.5, "memory_bytes": 2e8}, {"max_memory_mb": 100}, "rough"),
        ({"seconds": 0.5, "memory_bytes": 9e7}, {"max_memory_mb": 100}, "exact"),
    ],
)
@pytest.mark.parametrize("threads", [1, 64])
def test_the_choice_of_route(offer, exact, options, winner, threads):
    offer(lambda _: [{"route": "rough", "error_bound": 0.01}, {"route": "exact", **exact}])
    assert planned(threads=threads, **options).plan.route == winner


def test_a_quick_exact_route_beats_a_far_quicker_rough_one(offer):
    offer(lambda _: [{"seconds": 0.001, "error_bound": 0.01}, {"seconds": 0.04}])
    assert planned().plan.error_bound == 0


def test_no_route_is_a_clear_error(offer):
    offer(lambda _: [])
    with pytest.raises(ValueError, match=r"method='low_rank' cannot .* delta=0"):
        planned(method="low_rank", delta=0)


@pytest.mark.parametrize(("shots", "bits"), [(0, 32), (10**10, 0)])
def test_a_run_that_records_nothing_is_free(offer, shots, bits):
    offer(lambda _: pytest.fail("No engine is needed."))
    limits = {"max_seconds": 1e-9, "max_memory_mb": 1e-9}
    run = planned(shots, lambda builder: write_coins(builder, bits), **limits)
    assert (run.plan.seconds, run.plan.memory_mb) == (0, 0)
    assert run.sample(0).packed.shape == (shots, bits // 8)


def test_a_log_alone_is_worth_sampling(offer):
    offer(lambda _: [{}])
    assert planned(circuit=lambda builder: builder.log(1, 0)).plan.route == "fake"


@pytest.mark.parametrize(
    ("shots", "threads", "seconds"), [(80, 1, 8), (80, 4, 2), (80, 64, 2), (10, 4, 8), (50, 4, 3.2)]
)
def test_predicted_time_counts_the_cores_that_have_work(monkeypatch, shots, threads, seconds):
    monkeypatch.setattr(schedule, "usable_cores", lambda: 4)
    run = run_of(NumberedRoute(estimate(seconds=8)), shots, threads=threads)
    assert run.plan.seconds == pytest.approx(seconds + PREPARATION, rel=1e-3)


def test_the_samples_count_towards_time_and_memory():
    plan = run_of(NumberedRoute(estimate(seconds=0, chunk_shots=10**5)), 10**9).plan
    assert plan.memory_mb == pytest.approx(4000, rel=1e-3)
    assert plan.seconds > 1


def test_the_plan_as_text_table_and_json(offer):
    figures = {"engine": "low_rank", "route": "a<b", "log2_rank": 12, "cutoff": 40, "seconds": 7200}
    offer(lambda _: [figures | {"error_bound": 0.01}])
    plan = planned(circuit=magic_circuit(100), magic_noise=0.0809, threads=1).plan
    assert plan.rank == 4096
    assert 8 * plan.paper_rank == pytest.approx(1e12, rel=0.2)
    for line in ("T count +100", r"Rank +4,096 \(2\^12\)", r"rank +2\^3[67]", "time +2 h"):
        assert re.search(line, str(plan))
    assert "low_rank (a&lt;b)</td>" in plan._repr_html_()
    assert json.loads(json.dumps(plan.as_dict(), allow_nan=False))["rank"] == 4096


def test_a_hopeless_run_has_a_plan_but_no_limit_lets_it_start(offer):
    offer(lambda _: [{"seconds": math.inf, "memory_bytes": math.inf, "log2_rank": 20_000}])
    limits = {"max_seconds": math.inf, "max_memory_mb": math.inf}
    run = planned(circuit=magic_circuit(10_000), **limits)
    figures = json.loads(json.dumps(run.plan.as_dict(), allow_nan=False))
    assert [figures[name] for name in ("seconds", "memory_mb", "rank", "paper_rank")] == [None] * 4
    assert re.search("time +beyond reach", str(run.plan))
    with pytest.raises(
        TooCostlyError, match=r"beyond the reach.*shots \(not enough alone.*0\.2 is not"
    ):
        run.sample(0)


@pytest.mark.parametrize(
    ("run_noise", "own_noise"),
    [(Depolarizing(0.1), None), (0.1, Dephasing(0.2)), (0, Dephasing(0.2))],
)
def test_the_paper_has_no_rank_for_other_noises(offer, run_noise, own_noise):
    offer(lambda _: [{}])
    plan = planned(circuit=magic_circuit(5, noise=own_noise), magic_noise=run_noise).plan
    assert plan.paper_log2_rank is plan.paper_rank is None


def test_every_remedy_for_a_slow_run_works(offer):
    offer(lambda ask: [{"seconds": 20 + ask.shots * 0.001 / ask.delta * (ask.method != "auto")}])
    asked = {"shots": 5000, "method": "low_rank", "max_seconds": 130, "threads": 1}
    with pytest.raises(TooCostlyError, match=r"about 8\.67 min, above max_seconds=130") as caught:
        planned(**asked).check()
    message = str(caught.value)
    assert "more noise" in message
    assert 'method="auto"' in message
    shots = int(re.search(r"shots \(([\d,]+) would fit", message)[1].replace(",", ""))
    delta = float(re.search(r"delta \(([\d.]+) would fit", message)[1])
    limit = float(re.search(r"limit \(max_seconds=([\d.]+)", message)[1])
    assert 900 <= shots <= 1100
    assert delta == 0.05
    assert 520 < limit < 560
    for remedy in ({"shots": shots}, {"delta": delta}, {"max_seconds": limit}):
        planned(**asked | remedy).check()


def test_samples_that_overflow_the_memory_are_refused(offer):
    offer(lambda _: [{"chunk_shots": 10**4}])
    pattern = r"40 GB of memory, above max_memory_mb=100\. .*shots \(2\d,000,000 would fit"
    with pytest.raises(TooCostlyError, match=pattern):
        planned(10**10, max_memory_mb=100).sample(0)


def ideal_rotations(builder):
    for _ in range(20):
        builder.rotate("X", [0], 0.3)
    magic_circuit()(builder)


CHANNEL = Obstacle("The channel on qubit 3 is costly.", "a Pauli channel in its place")
SLOW = {"seconds": 1e6}


@pytest.mark.parametrize(
    ("figures", "asked", "said", "unsaid"),
    [
        (SLOW | {"log2_rank": 30}, {}, ["more noise", "larger delta"], []),
        (SLOW, {"method": "exact"}, ["more noise"], ["delta"]),
        (SLOW, {"circuit": ideal_rotations}, ["fewer shots"], ["noise", "delta"]),
        (SLOW | {"obstacle": CHANNEL}, {}, [CHANNEL.cause, f"try {CHANNEL.way_out}"], ["noise"]),
        (
            {},
            {"shots": 10**8, "max_memory_mb": 1},
            ["samples alone take 400 MB"],
            ["noise", "delta"],
        ),
        ({}, {"shots": 10**8, "max_seconds": 1}, ["A shot is cheap"], ["noise", "delta"]),
    ],
)
def test_the_advice_fits_the_cause(offer, figures, asked, said, unsaid):
    offer(lambda _: [figures])
    with pytest.raises(TooCostlyError) as caught:
        planned(**asked).check()
    assert [words for words in said + unsaid if words in str(caught.value)] == said


@pytest.mark.parametrize(
    ("circuit", "magic_noise", "count"),
    [
        (magic_circuit(1, angle=0.3), 0.1, 1),
        (magic_circuit(0, angle=0.3), 0.1, 1),
        (magic_circuit(1, angle=0.3, noise=Dephasing(0.1)), 0, 1),
        (magic_circuit(1, angle=0.3), 0, 0),
        (magic_circuit(1), 0.1, 0),
    ],
)
def test_ideal_rotations_beside_noise_warn_once(offer, circuit, magic_noise, count):
    offer(lambda _: [{"seconds": 0.01}])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = planned(circuit=circuit, magic_noise=magic_noise)
        run.check()
        run.sample(0)
    assert [(w.category, w.filename) for w in caught] == [(IdealRotationWarning, __file__)] * count
