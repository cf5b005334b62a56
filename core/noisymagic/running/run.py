"""A circuit made ready to sample: what an adapter asks of the core."""

from __future__ import annotations

import abc
import functools
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

from noisymagic.errors import IdealRotationWarning, Interrupted, keep_shots
from noisymagic.kernels.first_run import expecting
from noisymagic.noise import is_noiseless
from noisymagic.program.limits import MAX_SHOTS
from noisymagic.route import Answer, Samples
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.drawing import Drawer, draw
from noisymagic.running.execution.executors import open_pool
from noisymagic.running.execution.progress import Progress
from noisymagic.running.options import Options, check_shots, resolve_seed
from noisymagic.running.planning.choosing import Choice
from noisymagic.running.planning.paper import paper_log2_rank
from noisymagic.running.planning.plan import Plan
from noisymagic.running.planning.refusal import check_limits
from noisymagic.running.planning.resources import MEGABYTE
from noisymagic.running.planning.schedule import make_schedule, preparation_seconds
from noisymagic.running.reading import Reading
from noisymagic.running.trials import choose_selected
from noisymagic.running.warning import warn

Result = TypeVar("Result")


def prepare(reading: Reading, shots: int, options: Options) -> Run:
    """Plan a run of `shots` attempted shots, however costly it would be."""
    shots = check_shots(shots)
    answer: Answer = "kept" if reading.selection.required else "shots"
    return Run(choose_selected(reading, shots, options, answer), shots, options)


def warn_of_ideal_rotations(reading: Reading, options: Options) -> None:
    program = reading.program
    noisy = program.noisy or not is_noiseless(options.noise)
    if noisy and program.ideal_rotations and not reading.fermionic:
        warn(
            f"{program.ideal_rotations:,} rotation(s) consume no magic state, and so carry no "
            "magic noise: their angles are no multiple of pi/4, or they come from a matrix, a "
            "state or a gate with three or more controls. To make them noisy, compile them to "
            "Clifford and T gates first.",
            IdealRotationWarning,
        )


class PlannedRun(abc.ABC, Generic[Result]):
    """What runs have in common, whether they return shots or counts."""

    _most_shots = MAX_SHOTS

    def __init__(self, choice: Choice, shots: int, options: Options) -> None:
        self.program = choice.reading.program
        self._choice, self._shots, self._options = choice, shots, options
        self._schedule = make_schedule(choice, shots, options)
        self._checked = self._warned = False

    @functools.cached_property
    def plan(self) -> Plan:
        estimate, options = self._choice.estimate, self._options
        return Plan(
            num_qubits=int(self.program.num_qubits),
            shots=self._shots,
            t_count=int(self.program.t_count),
            ideal_rotations=int(self.program.ideal_rotations),
            expected_magic=float(estimate.expected_magic),
            worst_magic=int(estimate.worst_magic),
            cutoff=_plain(estimate.cutoff),
            engine=estimate.engine,
            route=estimate.route,
            width=_plain(estimate.width),
            log2_rank=_plain(estimate.log2_rank),
            paper_log2_rank=paper_log2_rank(self.program, options.noise, options.delta),
            error_bound=self._choice.error_bound,
            seconds=self._schedule.seconds + preparation_seconds(self._choice),
            memory_mb=self._schedule.memory_bytes / MEGABYTE,
        )

    def check(self) -> None:
        """Raise TooCostlyError if the run is above its limits. Warn, once, of ideal rotations."""
        if self._checked:
            return
        check_limits(self._choice, self._schedule, self._shots, self._options)
        if not self._warned:
            warn_of_ideal_rotations(self._choice.reading, self._options)
        open_pool(self._schedule.workers.executor)
        self._checked = self._warned = True

    def resized(self, shots: int) -> Self:
        """Return a run of another number of shots, on the route that this one has compiled."""
        shots, choice = check_shots(shots, limit=self._most_shots), self._choice
        if shots and self._shots:
            choice = replace(choice, scale=choice.scale * shots / self._shots)
        else:
            choice = choose_selected(choice.reading, shots, self._options, choice.answer)
        run = type(self)(choice, shots, self._options)
        run._warned = self._warned
        return run

    @abc.abstractmethod
    def _left_over(self, prefix: Result) -> tuple[Samples, Any]:
        """Return the `samples` and the `partial` of an error that ends the run after `prefix`."""

    def _draw(self, seed: int | None, cancellation: Cancellation | None) -> Result:
        self.check()
        seed, shots, drawer = resolve_seed(seed), self._shots, Drawer.of(self._choice)
        collector, progress = drawer.new_collector(shots), Progress(shots, self._options.progress)
        try:
            if cancellation is not None and cancellation.cancelled:
                raise KeyboardInterrupt
            with expecting(self._choice.estimate.seconds):
                ran_out = draw(drawer, self._schedule, seed, collector, progress, cancellation)
            if collector.unbroken < shots:
                raise RuntimeError("Some shots never came back.") if ran_out else KeyboardInterrupt
        except KeyboardInterrupt:
            raise Interrupted(*self._left_over(collector.prefix()), collector.unbroken) from None
        except Exception as error:
            keep_shots(error, *self._left_over(collector.prefix()))
            error.add_note(
                f"The first {collector.unbroken:,} of {shots:,} shots were finished. "
                "This error's `partial` holds them."
            )
            raise
        result: Result = collector.prefix()
        return result


class Run(PlannedRun[Samples]):
    """A planned run. It can be sampled any number of times, from several threads at once."""

    def sample(self, seed: int | None, cancellation: Cancellation | None = None) -> Samples:
        """Draw the shots of `seed` that are kept, which are the same on any threads or executor.

        On Ctrl-C or a cancellation, raise Interrupted. That and any other error carry the shots
        that were finished, for `errors.finished_shots`.
        """
        return self._draw(seed, cancellation)

    def is_complete(self, samples: Samples) -> bool:
        return samples.attempted == self._shots

    def bound_for(self, samples: Samples) -> float:
        """A run tends to be stopped in a slow shot, so what it had finished has no bound but 1."""
        return self._choice.error_bound if self.is_complete(samples) else 1.0

    def _left_over(self, prefix: Samples) -> tuple[Samples, None]:
        return prefix, None


def _plain(number: int | None) -> int | None:
    return None if number is None else int(number)
