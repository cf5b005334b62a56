"""Threads that share the rounds of long shots."""

import threading
import time

import numpy as np
import pytest

from noisymagic import Interrupted
from noisymagic.route import RacingRoute, Samples
from noisymagic.running.execution.cancellation import Cancellation
from tests.running.fakes import PATIENCE_SECONDS, estimate, run_of, wait_until, when


class RoundsRoute(RacingRoute):
    """A shot holds the number of its winning round. `succeeds(shot, turn, stop)` plays one."""

    has_long_shots = True
    estimate = estimate(chunk_shots=1)

    def __init__(self, succeeds):
        self.succeeds = succeeds

    def sample(self, seed, first, count, stop):
        raise AssertionError("Several threads race for long shots.")

    def sample_racing(self, seed, first, count, stop, race):
        def play(turn, over):
            return np.array([turn], "<u4") if self.succeeds(first, turn, over) else None

        found = race(lambda: play)
        return Samples(np.zeros((0, 4), np.uint8) if found is None else found.view(np.uint8)[None])


def winners(samples):
    return samples.packed.view("<u4").ravel().tolist()


def threads_have_ended():
    return not any(thread.name == "noisymagic" for thread in threading.enumerate())


@pytest.mark.parametrize("threads", [2, 3, 16])
@pytest.mark.parametrize("shots", [1, 2, 40])
def test_the_earliest_success_wins_whatever_the_timing(threads, shots):
    rng = np.random.default_rng(shots)
    wins, pauses = rng.random((shots, 500)) < 0.2, rng.exponential(0.001, (shots, 500))

    def succeeds(shot, turn, stop):
        time.sleep(pauses[shot, turn])
        return wins[shot, turn]

    samples = run_of(RoundsRoute(succeeds), shots, threads=threads).sample(0)
    assert winners(samples) == wins.argmax(axis=1).tolist()


def test_idle_threads_join_the_last_shot_and_leave_once_it_is_decided():
    meeting = threading.Barrier(4, timeout=PATIENCE_SECONDS)

    def succeeds(shot, turn, stop):
        if shot == 2 and turn < 4:
            meeting.wait()
        if shot == 2 and turn > 1:
            wait_until(lambda: stop[0])
        return turn == 1

    assert winners(run_of(RoundsRoute(succeeds), 6, threads=4).sample(0)) == [1] * 6


def test_a_later_success_does_not_count_if_an_earlier_round_is_cut_short():
    cancellation, succeeded = Cancellation(), threading.Event()

    def succeeds(shot, turn, stop):
        if shot == 1 and turn == 0:
            wait_until(lambda: stop[0])
            return False
        if shot == 1:
            succeeded.set()
        return True

    when(succeeded.is_set, cancellation.cancel)
    with pytest.raises(Interrupted, match="after 1 shot"):
        run_of(RoundsRoute(succeeds), 2, threads=2).sample(0, cancellation)
    wait_until(threads_have_ended)


@pytest.mark.parametrize("broken", [0, 1, 2])
def test_an_error_in_any_round_ends_every_thread(broken):
    meeting = threading.Barrier(3, timeout=PATIENCE_SECONDS)

    def succeeds(shot, turn, stop):
        meeting.wait()
        if turn == broken:
            raise ArithmeticError
        wait_until(lambda: stop[0])
        stopped.append(turn)

    stopped = []
    with pytest.raises(ArithmeticError):
        run_of(RoundsRoute(succeeds), 1, threads=3).sample(0)
    wait_until(threads_have_ended)
    assert len(stopped) == 2
