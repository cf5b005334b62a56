"""A circuit made ready to sample: what an adapter asks of the core."""

from __future__ import annotations

import functools
import sys
import warnings
from collections.abc import Callable

from noisymagic.errors import IdealRotationWarning, Interrupted
from noisymagic.noise import is_noiseless
from noisymagic.route import Samples
from noisymagic.running.execution.cancellation import Cancellation
from noisymagic.running.execution.collecting import Collector
from noisymagic.running.execution.progress import Progress
from noisymagic.running.execution.races import Crew
from noisymagic.running.execution.threads import ChunkDrawer, supervise
from noisymagic.running.options import Options, check_shots, resolve_seed
from noisymagic.running.planning.choosing import Choice, NothingToSample, choose
from noisymagic.running.planning.paper import paper_log2_rank
from noisymagic.running.planning.plan import Plan
from noisymagic.running.planning.refusal import check_limits
from noisymagic.running.planning.resources import MEGABYTE
from noisymagic.running.planning.schedule import make_schedule, preparation_seconds
from noisymagic.running.reading import Reading

_LIBRARIES = {"noisymagic", "qiskit_noisymagic", "cirq_noisymagic", "qiskit", "cirq"}
# A run this short is over before Ctrl-C could be missed.
_UNSUPERVISED_SECONDS = 0.05


def prepare(reading: Reading, shots: int, options: Options) -> Run:
    """Plan a run, however costly it would be."""
    shots = check_shots(shots)
    return Run(choose(reading, shots, options), shots, options)


class Run:
    """A planned run. It can be sampled any number of times, from several threads at once."""

    def __init__(self, choice: Choice, shots: int, options: Options) -> None:
        self.program = choice.reading.program
        self._choice, self._shots, self._options = choice, shots, options
        self._schedule = make_schedule(choice, shots, options)
        self._checked = False

    @functools.cached_property
    def plan(self) -> Plan:
        estimate, options = self._choice.route.estimate, self._options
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
            error_bound=float(estimate.error_bound),
            seconds=self._schedule.seconds + preparation_seconds(self._choice),
            memory_mb=self._schedule.memory_bytes / MEGABYTE,
        )

    def check(self) -> None:
        """Raise TooCostlyError if the run is above its limits. Warn, once, of ideal rotations."""
        if self._checked:
            return
        check_limits(self._choice, self._schedule, self._shots, self._options)
        noisy = self.program.noisy or not is_noiseless(self._options.noise)
        if noisy and self.program.ideal_rotations and not self._choice.reading.fermionic:
            warnings.warn(
                f"{self.program.ideal_rotations:,} rotation(s) are not by a multiple of pi/4, so "
                "they consume no magic state and carry no magic noise. To make them noisy, "
                "compile them to Clifford and T gates first.",
                IdealRotationWarning,
                stacklevel=_user_stack_level(),
            )
        self._checked = True

    def sample(self, seed: int, cancellation: Cancellation | None = None) -> Samples:
        """Draw the shots of `seed`, which are the same on any threads or executor.

        On Ctrl-C or a cancellation, raise Interrupted with the shots that were finished.
        """
        self.check()
        seed = resolve_seed(seed)
        collector = Collector(self._shots, self._choice.reading.shape.row_bytes)
        cancellation = cancellation or Cancellation()
        if cancellation.cancelled:
            raise Interrupted(collector.prefix())
        stop = Cancellation()  # An error stops this run, but not the others that share its token.
        progress = Progress(self._shots, self._options.progress)
        try:
            progress.update(0)
            with cancellation.notifying(stop.cancel):
                self._draw(seed, collector, stop, lambda: progress.update(collector.finished))
        except KeyboardInterrupt:
            raise Interrupted(collector.prefix()) from None
        finally:
            progress.close(collector.finished)
        samples = collector.prefix()
        if len(samples) == self._shots:
            return samples
        if stop.cancelled:
            raise Interrupted(samples)
        raise RuntimeError(f"Only {len(samples):,} of {self._shots:,} shots came back.")

    def _draw(
        self, seed: int, collector: Collector, stop: Cancellation, tick: Callable[[], None]
    ) -> None:
        route, schedule, executor = self._choice.route, self._schedule, self._options.executor
        drawer = ChunkDrawer(route, seed, collector, stop.flag)
        if isinstance(route, NothingToSample):
            drawer.draw()
        elif executor is not None:
            from noisymagic.running.execution.remote import draw_remotely

            arguments = (executor, route, schedule, seed, collector, stop)
            supervise([lambda: draw_remotely(*arguments)], stop, tick)
        elif schedule.sharing == "shots":
            crew = Crew(schedule.workers, stop)
            supervise([lambda: drawer.draw_racing(crew)] * schedule.workers, stop, tick)
        elif schedule.sharing == "chunks":
            supervise([lambda: drawer.draw_together(schedule.workers)], stop, tick)
        elif (
            schedule.workers == 1
            and schedule.seconds <= _UNSUPERVISED_SECONDS
            and not self.program.loops
        ):
            drawer.draw()
        else:
            supervise([drawer.draw] * schedule.workers, stop, tick)


def _plain(number: int | None) -> int | None:
    return None if number is None else int(number)


def _user_stack_level() -> int:
    """Return the `stacklevel` that points the caller's warning at the user's own line."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        level, frame = level + 1, frame.f_back
    return level
