"""Whatever ends a run, its finished shots can be read, and the error names the cause."""

import multiprocessing
import os
import pickle
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass

import pytest
from numba.core.compiler_lock import global_compiler_lock
from qiskit import QuantumCircuit

import noisymagic
from noisymagic import Interrupted, TooCostlyError
from noisymagic.errors import finished_shots, keep_shots
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.collecting import Collector
from qiskit_noisymagic import NoisyMagicBackend
from tests.running.fakes import (
    NumberedRoute,
    assert_equal,
    estimate,
    numbered,
    run_of,
    wait_until,
    when,
)

SLOW = estimate(seconds=100.0)  # so that each chunk is a task of its own
can_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="There is no fork here.")
forks_among_threads = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@dataclass
class FatalRoute(NumberedRoute):
    """Shot 34 raises `error` once `folder` holds "go". With no error, it ends its process."""

    error: type | None = None

    def sample(self, seed, first, count, stop):
        if 34 not in range(first, first + count):
            return super().sample(seed, first, count, stop)
        if self.folder is not None:
            wait_until((self.folder / "go").exists)
        if self.error is None:
            os._exit(1)
        error = self.error("Shot 34 is too much.")
        keep_shots(error, numbered(seed, first, 34 - first, self.logs))
        raise error


@pytest.fixture
def after_30_shots(monkeypatch):
    """Return a function that has an action taken once the first 30 shots have been collected."""
    collected, add = threading.Event(), Collector.add

    def watched(self, first, piece):
        add(self, first, piece)
        if self.unbroken >= 30:
            collected.set()

    monkeypatch.setattr(Collector, "add", watched)
    return lambda action: when(collected.is_set, action)


def assert_keeps(error, shots):
    assert_equal(finished_shots(error), numbered(1, 0, shots, logs=True))
    assert f"first {shots} of 40 shots" in error.__notes__[-1]


@pytest.mark.parametrize("error", [TooCostlyError, MemoryError])
def test_an_error_keeps_its_type_and_the_shots_before_it(error):
    with pytest.raises(error, match="Shot 34 is too much") as caught:
        run_of(FatalRoute(logs=True, error=error), 40, threads=1).sample(1)
    assert_keeps(caught.value, 34)
    assert_keeps(pickle.loads(pickle.dumps(caught.value)), 34)


def test_an_error_on_an_executor_keeps_the_shots_before_it(executor, tmp_path, after_30_shots):
    after_30_shots((tmp_path / "go").touch)
    route = FatalRoute(SLOW, logs=True, folder=tmp_path, error=MemoryError)
    with pytest.raises(MemoryError, match="Shot 34") as caught:
        run_of(route, 40, executor=executor).sample(1)
    assert_keeps(caught.value, 34)


def test_an_error_keeps_the_earlier_chunks_of_its_task():
    with ThreadPoolExecutor(1) as pool, pytest.raises(ArithmeticError) as caught:
        run_of(NumberedRoute(estimate(seconds=0.1), True, broken=34), 40, executor=pool).sample(1)
    assert_keeps(caught.value, 30)


def test_a_refusal_has_no_finished_shots():
    with pytest.raises(TooCostlyError) as caught:
        run_of(NumberedRoute(SLOW), 40, max_seconds=1).sample(1)
    assert finished_shots(caught.value) is None


def test_a_partial_result_has_no_bound(tmp_path):
    route = NumberedRoute(estimate(error_bound=0.005), stuck=34, folder=tmp_path)
    run, cancellation = run_of(route, 40, threads=1), Cancellation()
    when((tmp_path / "stuck").exists, cancellation.cancel)
    with pytest.raises(Interrupted) as caught:
        run.sample(1, cancellation)
    prefix = caught.value.samples
    assert (run.is_complete(prefix), run.bound_for(prefix)) == (False, 1)
    (tmp_path / "go").touch()
    whole = run.sample(1)
    assert (run.is_complete(whole), run.bound_for(whole)) == (True, 0.005)


@can_fork
@forks_among_threads
def test_a_pool_whose_process_dies(tmp_path, after_30_shots):
    after_30_shots((tmp_path / "go").touch)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        run = run_of(FatalRoute(SLOW, logs=True, folder=tmp_path), 40, executor=pool)
        with pytest.raises(BrokenProcessPool, match="died during the run") as caught:
            run.sample(1)
    assert_keeps(caught.value, 30)


def test_a_pool_that_cancels_its_tasks(tmp_path):
    pool = ThreadPoolExecutor(1)

    def shut_down():
        pool.shutdown(wait=False, cancel_futures=True)

    when((tmp_path / "stuck").exists, shut_down)
    route = NumberedRoute(SLOW, logs=True, stuck=24, folder=tmp_path)
    with pytest.raises(CancelledError, match="cancel_futures") as caught:
        run_of(route, 40, executor=pool).sample(1)
    assert_keeps(caught.value, 24)


def test_dask_workers_that_keep_dying(dask_client, monkeypatch, tmp_path, after_30_shots):
    from distributed import KilledWorker

    monkeypatch.setattr(dask_client.cluster.scheduler, "allowed_failures", 0)
    after_30_shots((tmp_path / "go").touch)
    with pytest.raises(KilledWorker, match="died") as caught:
        run_of(FatalRoute(SLOW, logs=True, folder=tmp_path), 40, executor=dask_client).sample(1)
    assert_keeps(caught.value, 30)
    dask_client.wait_for_workers(2, timeout=60)


def test_a_dask_client_that_is_closed(dask_client, tmp_path, after_30_shots):
    client = type(dask_client)(dask_client.cluster, set_as_default=False)
    after_30_shots(client.close)
    route = NumberedRoute(SLOW, logs=True, stuck=34, folder=tmp_path)
    with pytest.raises(CancelledError, match="client was closed") as caught:
        run_of(route, 40, executor=client).sample(1)
    (tmp_path / "go").touch()
    assert_keeps(caught.value, 30)


@pytest.fixture
def impatient_dask():
    """Whoever has lost a scheduler tries to reach it for this long before closing."""
    # Imported inside the block, it would lose all its default settings when the block ends.
    distributed = pytest.importorskip("distributed")
    with pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "3s"}):
        yield distributed


def test_a_dask_scheduler_that_dies(impatient_dask, tmp_path, after_30_shots):
    distributed = impatient_dask
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )

    def break_the_connection():
        for comm in list(cluster.scheduler.client_comms.values()):
            cluster.loop.add_callback(comm.abort)
        cluster.loop.add_callback(cluster.scheduler.stop)

    route = NumberedRoute(SLOW, logs=True, stuck=34, folder=tmp_path)
    with (
        cluster,
        distributed.Client(cluster.scheduler_address, set_as_default=False) as client,
    ):
        after_30_shots(break_the_connection)
        with pytest.raises(CancelledError, match="scheduler-connection-lost") as caught:
            run_of(route, 40, executor=client).sample(1)
        (tmp_path / "go").touch()
    assert_keeps(caught.value, 30)


@pytest.mark.parametrize("kind", ["process_pool", "dask_client"])
def test_workers_of_another_release_are_refused(kind, request, monkeypatch):
    executor, theirs = request.getfixturevalue(kind), noisymagic.__version__
    monkeypatch.setattr(noisymagic, "__version__", "99.0")
    with pytest.raises(RuntimeError, match=f"worker .*has noisymagic {theirs}, but .* has 99.0"):
        run_of(NumberedRoute(), 40, executor=executor).sample(1)


class CompilingRoute(NumberedRoute):
    def sample(self, seed, first, count, stop):
        assert global_compiler_lock._lock.acquire(timeout=10), "The child inherited a held lock."
        global_compiler_lock._lock.release()
        return super().sample(seed, first, count, stop)


@can_fork
@forks_among_threads
def test_a_pool_does_not_fork_while_another_thread_compiles():
    compiling = threading.Event()

    def compile_something():
        with global_compiler_lock:
            compiling.set()
            time.sleep(0.3)

    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        run = run_of(CompilingRoute(), 10, executor=pool)
        threading.Thread(target=compile_something).start()
        compiling.wait()
        assert_equal(run.sample(1), numbered(1, 0, 10))


POOLS = {
    "threads": lambda: ThreadPoolExecutor(2),
    "fork": lambda: ProcessPoolExecutor(2, multiprocessing.get_context("fork")),
    "spawn": lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
}


@forks_among_threads
@pytest.mark.parametrize("kind", ["threads", pytest.param("fork", marks=can_fork), "spawn"])
def test_a_job_outlives_its_pools_with_block(kind, tmp_path):
    route = NumberedRoute(estimate(seconds=1000.0), logs=True, stuck=4, folder=tmp_path)
    with ThreadPoolExecutor(1) as job_thread:
        with POOLS[kind]() as pool:
            begun, waiting = (run_of(route, 1000, executor=pool) for _ in range(2))
            begun.check()
            waiting.check()
            job = job_thread.submit(begun.sample, 1)
            wait_until((tmp_path / "stuck").exists)
            pool.shutdown(wait=False)  # More tasks are to come than may be out at once.
            (tmp_path / "go").touch()
        assert_equal(job.result(), numbered(1, 0, 1000, logs=True))
    assert_equal(waiting.sample(2), numbered(2, 0, 1000, logs=True))
    with pytest.raises(RuntimeError, match="pool that has been shut down"):
        run_of(route, 10, executor=pool).check()


@can_fork
@forks_among_threads
def test_qiskit_jobs_in_a_row_on_a_fresh_pool():
    static = QuantumCircuit(2, 2)
    static.h(0)
    static.t(0)
    static.h(0)
    static.measure(0, 0)
    dynamic = static.copy()
    with dynamic.if_test((0, 1)):
        dynamic.h(1)
    dynamic.measure(1, 1)
    inputs, local = (static, dynamic, [static, dynamic]), NoisyMagicBackend(seed_simulator=1)
    with POOLS["fork"]() as pool:
        jobs = [local.run(circuits, executor=pool) for circuits in inputs]
    for job, circuits in zip(jobs, inputs, strict=True):
        assert job.result(timeout=300).get_counts() == local.run(circuits).result().get_counts()
