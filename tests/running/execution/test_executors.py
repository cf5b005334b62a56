"""Thread pools, process pools and a real Dask cluster."""

import os
import signal
import time
from concurrent.futures import Executor, Future

import pytest

from noisymagic import Interrupted
from noisymagic.running.execution.cancellation import Cancellation
from tests.running.fakes import (
    NumberedRoute,
    assert_equal,
    estimate,
    numbered,
    run_of,
    wait_until,
    when,
)


class Bare(Executor):
    """The least that an executor can be. A stalled one never starts a task."""

    def __init__(self, stalled=False):
        self.stalled, self.futures = stalled, []

    def submit(self, function, /, *args):
        future = Future()
        self.futures.append(future)
        if not self.stalled:
            future.set_result(function(*args))
        return future


@pytest.mark.parametrize(("shots", "seconds"), [(1, 1.0), (1003, 0.001), (1003, 100.0)])
def test_shots_come_back_in_order(executor, shots, seconds):
    route = NumberedRoute(estimate(seconds=seconds), logs=True)
    samples = run_of(route, shots, executor=executor).sample(7)
    assert_equal(samples, numbered(7, 0, shots, logs=True))


def test_tiny_chunks_share_a_task():
    executor = Bare()
    samples = run_of(NumberedRoute(estimate(seconds=2.0)), 10_000, executor=executor, threads=2)
    assert_equal(samples.sample(1), numbered(1, 0, 10_000))
    assert 2 <= len(executor.futures) <= 16


def test_few_tasks_are_in_flight_and_cancelling_withdraws_them():
    executor, cancellation = Bare(stalled=True), Cancellation()
    route = NumberedRoute(estimate(seconds=1e6))
    run = run_of(route, 10**7, executor=executor, threads=2, max_seconds=1e7)
    when(lambda: executor.futures, cancellation.cancel)
    with pytest.raises(Interrupted, match="after 0 shots"):
        run.sample(0, cancellation)
    wait_until(lambda: all(future.cancelled() for future in executor.futures))
    assert 0 < len(executor.futures) <= 64


def test_cancelling_stops_the_remote_shot_and_keeps_the_prefix(executor, tmp_path):
    route = NumberedRoute(estimate(seconds=100.0), logs=True, stuck=14, folder=tmp_path)
    cancellation = Cancellation()
    events = [tmp_path / "stuck", tmp_path / "done-0"]
    times = when(lambda: all(event.exists() for event in events), cancellation.cancel)
    with pytest.raises(Interrupted) as caught:
        run_of(route, 40, executor=executor).sample(3, cancellation)
    assert time.monotonic() - times[0] < 2
    kept = len(caught.value.samples)
    assert kept in (10, 14)  # The last four are lost if their worker is slow to answer.
    assert_equal(caught.value.samples, numbered(3, 0, kept, logs=True))
    wait_until((tmp_path / "stopped").exists)


def test_a_remote_error_is_raised_and_stops_the_other_tasks(executor, tmp_path):
    route = NumberedRoute(estimate(seconds=100.0), stuck=3, broken=15, folder=tmp_path)
    with pytest.raises(ArithmeticError, match="Shot 15 is broken"):
        run_of(route, 20, executor=executor).sample(0)
    wait_until((tmp_path / "stopped").exists)


def test_dask_spreads_the_work_and_forgets_the_run(dask_client, tmp_path):
    route = NumberedRoute(estimate(seconds=100.0), folder=tmp_path)
    run_of(route, 400, executor=dask_client).sample(0)
    workers = {int(note.read_text()) for note in tmp_path.glob("done-*")}
    assert workers == set(dask_client.run(os.getpid).values())
    wait_until(lambda: not dask_client.cluster.scheduler.tasks)


def test_a_closed_dask_client_is_a_clear_error(dask_client):
    closed = type(dask_client)(dask_client.cluster, set_as_default=False)
    closed.close()
    with pytest.raises(ValueError, match="Client that has been closed"):
        run_of(NumberedRoute(), 10, executor=closed)


def test_dask_survives_a_killed_worker(dask_client, tmp_path):
    workers = set(dask_client.run(os.getpid).values())

    def kill_the_stuck_worker():
        victim = int((tmp_path / "stuck").read_text())
        assert victim in workers
        os.kill(victim, signal.SIGKILL)
        (tmp_path / "go").touch()

    when((tmp_path / "stuck").exists, kill_the_stuck_worker)
    route = NumberedRoute(estimate(seconds=100.0), logs=True, stuck=4, folder=tmp_path)
    samples = run_of(route, 300, executor=dask_client).sample(9)
    assert_equal(samples, numbered(9, 0, 300, logs=True))
    dask_client.wait_for_workers(2, timeout=60)
    assert len(workers - set(dask_client.run(os.getpid).values())) == 1
