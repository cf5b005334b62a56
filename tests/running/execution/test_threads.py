"""Chunks, threads, cancelling and the progress bar."""

import io
import pickle
import signal
import sys
import threading
import time
import types
from concurrent.futures import ThreadPoolExecutor

import pytest

from noisymagic import Interrupted
from noisymagic.route import SharedChunkRoute
from noisymagic.running.execution import progress
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.collecting import Collector
from tests.running.fakes import (
    PATIENCE_SECONDS,
    NumberedRoute,
    assert_equal,
    estimate,
    numbered,
    run_of,
    when,
)


class WatchedRoute(NumberedRoute):
    """Notes who calls it, and how."""

    def __init__(self, **changes):
        super().__init__(estimate(**changes))
        self.callers, self.together = set(), []

    def sample(self, seed, first, count, stop):
        self.callers.add(threading.current_thread())
        time.sleep(0.002)
        self.last = super().sample(seed, first, count, stop)
        return self.last


class TogetherRoute(WatchedRoute, SharedChunkRoute):
    def sample_together(self, seed, first, count, stop, pool, threads):
        meeting = threading.Barrier(threads, timeout=PATIENCE_SECONDS)
        list(pool.map(lambda _: meeting.wait(), range(threads)))  # The whole pool must be free.
        self.together.append((first, threads))
        return numbered(seed, first, count)


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("shots", [1, 10, 11, 1003])
@pytest.mark.parametrize("logs", [False, True])
def test_shots_come_back_in_order(threads, shots, logs):
    samples = run_of(NumberedRoute(logs=logs), shots, threads=threads).sample(5)
    assert_equal(samples, numbered(5, 0, shots, logs))


def test_only_the_unbroken_prefix_counts():
    collector = Collector(50, 4)
    for first, count in [(30, 10), (10, 4), (20, 10)]:
        collector.add(first, numbered(0, first, count, logs=True))
    assert len(collector.prefix()) == 0
    collector.add(0, numbered(0, 0, 10, logs=True))
    assert_equal(collector.prefix(), numbered(0, 0, 14, logs=True))


def test_one_quick_chunk_takes_no_thread_and_no_copy():
    route = WatchedRoute(seconds=0.01)
    samples = run_of(route, 10, threads=4).sample(0)
    assert route.callers == {threading.current_thread()}
    assert samples.packed.base is route.last.packed.base


@pytest.mark.parametrize(("max_memory_mb", "threads"), [(15, 1), (35, 3), (1000, 6)])
def test_threads_are_capped_by_the_memory_limit(max_memory_mb, threads):
    route = WatchedRoute(memory_bytes=10e6)
    run = run_of(route, 1000, threads=6, max_memory_mb=max_memory_mb)
    run.sample(0)
    assert min(2, threads) <= len(route.callers) <= threads
    assert run.plan.memory_mb == pytest.approx(10 * threads, abs=0.1)


@pytest.mark.parametrize(
    ("shots", "threads", "calls"), [(15, 3, [(0, 3), (10, 3)]), (30, 3, []), (5, 1, [])]
)
def test_threads_share_a_chunk_when_that_helps(shots, threads, calls):
    route = TogetherRoute()
    assert_equal(run_of(route, shots, threads=threads).sample(1), numbered(1, 0, shots))
    assert route.together == calls


def test_one_run_serves_several_threads_and_survives_pickling():
    run = pickle.loads(pickle.dumps(run_of(NumberedRoute(logs=True), 500, threads=3)))
    with ThreadPoolExecutor(6) as pool:
        for seed, samples in enumerate(pool.map(run.sample, range(12))):
            assert_equal(samples, numbered(seed, 0, 500, logs=True))


@pytest.mark.parametrize("how", ["cancel", "ctrl_c"])
@pytest.mark.parametrize("threads", [1, 3])
def test_stopping_keeps_the_shots_before_the_first_unfinished_one(tmp_path, how, threads):
    route = NumberedRoute(logs=True, stuck=34, folder=tmp_path)
    cancellation = Cancellation()
    stop = cancellation.cancel if how == "cancel" else lambda: signal.raise_signal(signal.SIGINT)
    events = ["stuck"] if threads == 1 else ["stuck", "done-90"]
    times = when(lambda: all((tmp_path / event).exists() for event in events), stop)
    with pytest.raises(Interrupted, match="after 34 shots") as caught:
        run_of(route, 100, threads=threads).sample(2, cancellation)
    assert time.monotonic() - times[0] < 2
    assert_equal(caught.value.samples, numbered(2, 0, 34, logs=True))
    assert caught.value.partial is None


def test_cancelling_does_not_wait_for_a_thread_that_cannot_stop():
    entered, release, cancellation = threading.Event(), threading.Event(), Cancellation()

    class Compiling(NumberedRoute):
        def sample(self, seed, first, count, stop):
            entered.set()
            release.wait(PATIENCE_SECONDS)
            return numbered(seed, first, 0)

    times = when(entered.is_set, cancellation.cancel)
    with pytest.raises(Interrupted, match="after 0 shots"):
        run_of(Compiling(), 10).sample(0, cancellation)
    release.set()
    assert time.monotonic() - times[0] < 2


def test_a_run_cancelled_beforehand_draws_nothing():
    route, cancellation = WatchedRoute(), Cancellation()
    cancellation.cancel()
    with pytest.raises(Interrupted) as caught:
        run_of(route, 100).sample(0, cancellation)
    assert cancellation.cancelled
    assert caught.value.samples.packed.shape == (0, 4)
    assert not route.callers


def test_an_error_stops_the_other_threads_but_not_other_runs(tmp_path):
    cancellation = Cancellation()
    with pytest.raises(ArithmeticError, match="Shot 15"):
        run_of(NumberedRoute(stuck=3, broken=15, folder=tmp_path), 99, threads=2).sample(
            0, cancellation
        )
    assert (tmp_path / "stopped").exists()
    assert not cancellation.cancelled


def test_interrupted_is_a_keyboard_interrupt_that_pickles():
    error = Interrupted(numbered(0, 0, 3))
    error.partial = {"00": 3}
    copy = pickle.loads(pickle.dumps(error))
    assert isinstance(copy, KeyboardInterrupt)
    assert (str(copy), copy.partial) == (str(error), {"00": 3})
    assert_equal(copy.samples, error.samples)


@pytest.mark.parametrize(
    ("option", "place", "delay", "shown"),
    [
        (None, "pipe", 0, False),
        (None, "terminal", 0, True),
        (None, "notebook", 0, True),
        (None, "terminal", 1000, False),
        (False, "terminal", 0, False),
        (True, "pipe", 1000, True),
    ],
)
def test_when_the_bar_shows(monkeypatch, option, place, delay, shown):
    screen = io.StringIO()
    screen.isatty = lambda: place == "terminal"
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", delay)
    if place == "notebook":
        shell = types.SimpleNamespace(kernel=object())
        monkeypatch.setitem(
            sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell)
        )
        monkeypatch.setitem(sys.modules, "ipywidgets", None)
    run_of(NumberedRoute(), 100, progress=option).sample(0)
    assert "100/100" in screen.getvalue() if shown else screen.getvalue() == ""


def test_the_bar_gives_the_time_remaining_during_the_run(monkeypatch, tmp_path):
    screen = io.StringIO()
    monkeypatch.setattr(sys, "stderr", screen)
    when(lambda: "30/100" in screen.getvalue(), (tmp_path / "go").touch)
    run_of(NumberedRoute(stuck=34, folder=tmp_path), 100, threads=1, progress=True).sample(0)
    midway = next(line for line in screen.getvalue().split("\r") if "30/100" in line)
    assert "<00:" in midway
