"""Reading a circuit as qubits or as fermions, and choosing the route that will sample it.

Nothing here knows of threads or executors, so the shots of a seed cannot depend on them.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from noisymagic.errors import UnsupportedOperationError
from noisymagic.kernels.jit import Array
from noisymagic.noise import Noise
from noisymagic.program.builder import NeedsFermions, ProgramBuilder
from noisymagic.program.ops import Program
from noisymagic.route import Estimate, Request, Route, Samples
from noisymagic.running.execution.collecting import ShotShape
from noisymagic.running.options import Options
from noisymagic.running.planning.resources import memory_limit

if TYPE_CHECKING:
    from noisymagic.fermions.compile.builder import MatchgateBuilder

Translate = Callable[[ProgramBuilder], None]

# Below this many core-seconds, nobody gains from a faster route.
QUICK_SECONDS = 0.05
# "auto" takes exact samples if they cost at most this many times the fastest route.
_EXACT_PREMIUM = 1.3


@dataclass(frozen=True)
class Reading:
    """A circuit as one of the two baselines sees it."""

    program: Program
    fermionic: bool
    shape: ShotShape


@dataclass(frozen=True)
class Choice:
    reading: Reading
    route: Route


@dataclass(frozen=True)
class NothingToSample:
    """The route of a run with no shots, or with shots that record nothing."""

    estimate: Estimate
    row_bytes: int

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        return Samples(np.zeros((count, self.row_bytes), np.uint8))


def choose(translate: Translate, num_qubits: int, shots: int, options: Options) -> Choice:
    """Translate a circuit and return the best way to sample it, however costly."""
    reading = _read(translate, num_qubits, options.noise)
    choice = choose_route(reading, shots, options)
    if reading.fermionic or reading.program.noisy or choice.route.estimate.seconds <= QUICK_SECONDS:
        return choice
    # With no noisy magic the two readings mean the same, and matchgates may be far cheaper.
    with contextlib.suppress(ValueError):
        matchgates = _translate(translate, _matchgate_builder(num_qubits, options.noise))
        return _best([choice, choose_route(matchgates, shots, options)], shots, options)
    return choice


def choose_route(reading: Reading, shots: int, options: Options) -> Choice:
    """Return the best route for a circuit that has been read."""
    if shots * reading.shape.size == 0:
        free = Estimate("exact", "nothing to sample", 0.0, 0.0, 0.0, max(1, shots), 0.0, 0)
        return Choice(reading, NothingToSample(free, reading.shape.row_bytes))
    memory = _working_memory(reading, shots, options)
    request = Request(shots, options.delta, options.method, options.recipe, memory)
    routes = _engine(reading)(reading.program, request)
    if not routes:
        raise ValueError(
            f"method={options.method!r} cannot sample this circuit within delta={options.delta:g}. "
            "Try a larger delta or another method."
        )
    return _best([Choice(reading, route) for route in routes], shots, options)


def _best(choices: Sequence[Choice], shots: int, options: Options) -> Choice:
    def seconds(choice: Choice) -> float:
        return choice.route.estimate.seconds

    memory = _working_memory(choices[0].reading, shots, options)
    choices = [c for c in choices if c.route.estimate.memory_bytes <= memory] or choices
    fastest = min(choices, key=seconds)
    if options.method != "auto":
        return fastest
    affordable = max(QUICK_SECONDS, _EXACT_PREMIUM * seconds(fastest))
    exact = (c for c in choices if c.route.estimate.error_bound == 0 and seconds(c) <= affordable)
    return min(exact, key=seconds, default=fastest)


def _working_memory(reading: Reading, shots: int, options: Options) -> float:
    """Return the bytes left beside the samples. If they alone overflow, no route can help."""
    limit = memory_limit(options.max_memory_mb)
    samples = shots * reading.shape.size
    return limit - samples if samples < limit else limit


def _read(translate: Translate, num_qubits: int, noise: Noise) -> Reading:
    try:
        return _translate(translate, ProgramBuilder(num_qubits, noise))
    except NeedsFermions:
        qubit_error = None
    except UnsupportedOperationError as error:
        # It may have come before a fermion magic state, which changes what the gates mean.
        qubit_error = error
    builder = None
    try:
        builder = _matchgate_builder(num_qubits, noise)
        reading = _translate(translate, builder)
    except ValueError:
        if qubit_error is None or (builder is not None and builder.has_fermion_magic):
            raise
    else:
        if qubit_error is None or builder.has_fermion_magic:
            return reading
    raise qubit_error


def _translate(translate: Translate, builder: ProgramBuilder) -> Reading:
    translate(builder)
    program = builder.finish()
    return Reading(program, builder.reads_matchgates, ShotShape.of(program))


# An engine is imported only when a circuit needs it.


def _matchgate_builder(num_qubits: int, noise: Noise) -> MatchgateBuilder:
    from noisymagic.fermions.compile.builder import MatchgateBuilder

    return MatchgateBuilder(num_qubits, noise)


def _engine(reading: Reading) -> Callable[[Program, Request], list[Route]]:
    if reading.fermionic:
        from noisymagic.fermions.routes import fermion_routes

        return fermion_routes
    from noisymagic.qubits.routes import qubit_routes

    return qubit_routes
