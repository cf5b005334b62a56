"""Pieces of work that are not shots."""

import itertools

import pytest

from noisymagic.running.execution.progress import Progress
from noisymagic.running.execution.runner import Runner
from noisymagic.running.options import Options
from noisymagic.running.planning.schedule import hire


def power(piece, stop):
    base, exponent = piece
    return base**exponent


@pytest.fixture(params=[None, "thread_pool", "process_pool", "dask_client"])
def runner(request):
    executor = request.param and request.getfixturevalue(request.param)
    workers = hire(Options(threads=3, executor=executor), seconds=1.0, bytes_each=0.0)
    with Runner(workers, Progress(0, False)) as runner:
        yield runner


def test_each_piece_of_each_round_is_taken_once(runner):
    for exponent in (2, 3):
        taken = []
        pieces = [(base, exponent) for base in range(70)]
        assert runner.run(power, pieces, lambda *both, taken=taken: taken.append(both))
        assert sorted(taken) == [(piece, piece[0] ** exponent) for piece in pieces]


def test_endless_work_stops_when_its_taker_has_enough(runner):
    taken = []

    def take(piece, result):
        taken.append(result)
        if len(taken) == 5:
            runner.stop.cancel()

    assert not runner.run(power, zip(itertools.count(), itertools.repeat(1)), take)
    assert len(set(taken)) == len(taken) >= 5


def test_an_error_in_a_piece_is_raised(runner):
    with pytest.raises(ZeroDivisionError):
        runner.run(power, [(1, 1), (0, -1)], lambda *_: None)
