"""Writing what a run has finished, however it ends."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from noisymagic.errors import Interrupted, finished_shots
from noisymagic.route import Samples
from noisymagic.running.run import Run
from noisymagic.running.tallies import TallyRun
from noisymagic.tally import Tally
from noisymagic_cli.circuit import Circuit
from noisymagic_cli.errors import CommandError


def draw_and_write(run: Run, seed: int, write: Callable[[Samples], None]) -> None:
    try:
        samples = run.sample(seed)
    except (Interrupted, Exception) as error:
        finished = finished_shots(error)
        if finished is not None and (finished.attempted or isinstance(error, Interrupted)):
            write(finished)
        raise
    write(samples)


def count_and_write(run: TallyRun, seed: int, write: Callable[[Tally], None]) -> None:
    try:
        tally = run.tally(seed)
    except (Interrupted, Exception) as error:
        finished = vars(error).get("partial")
        if isinstance(finished, Tally) and (finished.shots or isinstance(error, Interrupted)):
            write(finished)
        raise
    write(tally)


def check_guards(circuit: Circuit, trips: Sequence[int], shots: int) -> None:
    """Raise if the program had no meaning in some shots. `trips` counts them for each guard."""
    for message, count in zip(circuit.guards.values(), trips, strict=True):
        if count:
            raise CommandError(f"{message} That happened in {count:,} of {shots:,} shots.")
