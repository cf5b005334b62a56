"""The warning of a run that takes far longer than planned, on a clock that the test sets."""

import types
import warnings

import pytest

from noisymagic.errors import OverrunWarning
from noisymagic.running.execution import overrun
from noisymagic.running.planning.schedule import Schedule, Workers
from tests.running.fakes import NumberedRoute, assert_equal, estimate, numbered, run_of, wait_until


def warnings_from(monkeypatch, looks, planned=20.0, executor=None, compiling=()):
    """`looks` lists (second, shots finished) for a run of 1,000 shots in pieces of 10."""
    now = 0.0
    monkeypatch.setattr(overrun, "time", types.SimpleNamespace(monotonic=lambda: now))
    monkeypatch.setattr(overrun, "is_compiling", lambda: now in compiling)
    watch = overrun.OverrunWatch(1000, Schedule(Workers(2, executor), None, 10, planned, 0.0))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for second, finished in looks:
            now = second
            watch.look(finished)
    return [str(warning.message) for warning in caught]


def test_it_warns_once_with_a_new_estimate(monkeypatch):
    (message,) = warnings_from(monkeypatch, [(5, 10), (15, 50), (30, 100), (290, 990)])
    assert "planned to take 20 s" in message
    assert "50 of 1,000 shots after 15 s" in message
    assert "about 5 min in all" in message


def test_with_no_shot_finished_it_gives_a_lower_bound(monkeypatch):
    (message,) = warnings_from(monkeypatch, [(12, 0)])
    assert "at least 10 min" in message


@pytest.mark.parametrize(
    ("looks", "others"),
    [
        ([(40, 500), (79, 990)], {}),  # four times the plan
        ([(9, 0)], {"planned": 0.001}),
        ([(500, 1000)], {}),
        ([(50, 0), (55, 300)], {"compiling": [50]}),
        ([(60, 0), (65, 300)], {"executor": object()}),
    ],
)
def test_what_is_no_bad_overrun(monkeypatch, looks, others):
    assert not warnings_from(monkeypatch, looks, **others)


def test_a_run_that_was_planned_as_quick_warns_and_goes_on(monkeypatch, recwarn):
    monkeypatch.setattr(overrun, "_PATIENCE_SECONDS", 0.0)

    class Surprising(NumberedRoute):
        def sample(self, seed, first, count, stop):
            wait_until(lambda: len(recwarn))
            return super().sample(seed, first, count, stop)

    run = run_of(Surprising(estimate(seconds=0.002)), 40, num_qubits=30, threads=1)
    assert_equal(run.sample(1), numbered(1, 0, 40))
    assert [(w.category, w.filename) for w in recwarn] == [(OverrunWarning, __file__)]
