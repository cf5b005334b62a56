"""The asynchronous job that the backend and both primitives return."""

from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from qiskit.primitives import BasePrimitiveJob
from qiskit.providers import BackendV2, JobError, JobStatus, JobTimeoutError, JobV1

from noisymagic.errors import Interrupted, finished_shots, keep_shots
from noisymagic.route import Samples
from noisymagic.running.execution.cancellation import Cancellation

# On some systems a wait with no timeout does not see Ctrl-C.
_WAIT_SECONDS = 0.2


@dataclass(frozen=True)
class Outcome:
    """What one task of a job has finished."""

    error: BaseException | None  # what ended it early; Interrupted if it was cancelled

    @property
    def complete(self) -> bool:
        return self.error is None


class Task(Protocol):
    def perform(self, cancellation: Cancellation) -> Outcome: ...


class NoisyMagicJob(JobV1, BasePrimitiveJob):
    """Performs its tasks one after another, on a thread of its own.

    `package` turns the job's id and the outcomes of the tasks that were begun into a result.
    """

    def __init__(
        self,
        backend: BackendV2,
        tasks: Sequence[Task],
        package: Callable[[str, list[Any]], Any],
    ) -> None:
        super().__init__(backend, str(uuid.uuid4()))
        self._tasks, self._package = tasks, package
        self._cancellation = Cancellation()
        self._ended = threading.Event()
        self._lock = threading.RLock()
        self._status = JobStatus.INITIALIZING
        self._result: Any = None
        self._error: BaseException | None = None
        self._last_samples = Samples(np.zeros((0, 0), np.uint8))

    def submit(self) -> None:
        with self._lock:
            if self._status is not JobStatus.INITIALIZING:
                raise JobError("The job has been submitted already.")
            self._status = JobStatus.RUNNING
        # A daemon, so that a job that nobody waits for does not keep Python from exiting.
        threading.Thread(target=self._work, name="noisymagic-job", daemon=True).start()

    def status(self) -> JobStatus:
        return self._status

    def cancel(self) -> bool:
        """Stop the job, keeping the finished shots. Return False if it had ended already."""
        with self._lock:
            if self._status is JobStatus.RUNNING:
                self._status = JobStatus.CANCELLED
                self._cancellation.cancel()
            return self._status is JobStatus.CANCELLED

    def result(self, timeout: float | None = None) -> Any:
        """Wait for the result. Ctrl-C cancels the job; running out of time does not.

        Raises:
            Interrupted: The job was cancelled. Its `partial` is the same as `partial_result()`.
            JobTimeoutError: The job did not end within `timeout` seconds.
            Exception: Whatever else ended the job, with the same `partial`.
        """
        result = self.partial_result(timeout)
        if self._error is not None:
            raise self._error
        if self._status is JobStatus.CANCELLED:
            raise Interrupted(self._last_samples, result)
        return result

    def partial_result(self, timeout: float | None = None) -> Any:
        """Wait for the job to end, and return the shots it finished, whatever ended it."""
        try:
            self._wait(timeout)
        except KeyboardInterrupt:
            self.cancel()
            self._wait(None)
            raise Interrupted(self._last_samples, self._result) from None
        if self._result is None and self._error is not None:
            raise self._error
        return self._result

    def wait_for_final_state(
        self, timeout: float | None = None, wait: float = 5, callback: Callable | None = None
    ) -> None:
        """Like Qiskit's own, but it returns as soon as the job ends."""
        deadline = time.monotonic() + (np.inf if timeout is None else timeout)
        while not self._ended.is_set():
            if time.monotonic() >= deadline:
                raise JobTimeoutError(f"The job did not end within {timeout} seconds.")
            if callback is not None:
                callback(self.job_id(), self._status, self)
            self._ended.wait(min(wait, deadline - time.monotonic()))

    def _wait(self, timeout: float | None) -> None:
        self.wait_for_final_state(timeout, _WAIT_SECONDS)

    def _work(self) -> None:
        try:
            self._result = self._package(self.job_id(), self._perform())
        except BaseException as error:
            self._error = self._error or error
        if self._error is not None:
            keep_shots(self._error, self._last_samples, self._result)
        with self._lock:
            if self._status is JobStatus.RUNNING:
                self._status = JobStatus.DONE if self._error is None else JobStatus.ERROR
        self._ended.set()

    def _perform(self) -> list[Outcome]:
        outcomes = []
        for task in self._tasks:
            outcomes.append(task.perform(self._cancellation))
            if (error := outcomes[-1].error) is None:
                continue
            if (samples := finished_shots(error)) is not None:
                self._last_samples = samples
            if isinstance(error, Interrupted):
                self.cancel()
            else:
                self._error = error
            break
        return outcomes
