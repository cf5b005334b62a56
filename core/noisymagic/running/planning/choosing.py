"""Gathering the baselines' routes for a circuit that has been read, and taking the best."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from noisymagic.choice import best_offer
from noisymagic.kernels.jit import Array
from noisymagic.program.ops import Program
from noisymagic.route import Estimate, Request, Route, Samples
from noisymagic.running.options import Options
from noisymagic.running.planning.resources import memory_limit
from noisymagic.running.reading import Reading


@dataclass(frozen=True)
class Choice:
    reading: Reading
    route: Route

    @property
    def estimate(self) -> Estimate:
        return self.route.estimate


@dataclass
class NothingToSample(Route):
    """The route of a run with no shots, or with shots that record nothing."""

    estimate: Estimate
    row_bytes: int

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        return Samples(np.zeros((count, self.row_bytes), np.uint8))


def choose(reading: Reading, shots: int, options: Options) -> Choice:
    """Return the best way to sample a circuit, however costly."""
    if shots * reading.shape.size == 0:
        free = Estimate("exact", "nothing to sample", 0.0, 0.0, 0.0, max(1, shots), 0.0, 0)
        return Choice(reading, NothingToSample(free, reading.shape.row_bytes))
    memory = _working_memory(reading, shots, options)
    request = Request(
        shots, options.delta, options.method, options.recipe, memory, reading.selection
    )
    return best_offer(_offers(reading, request), request)


def _offers(reading: Reading, request: Request) -> Iterator[Choice]:
    for route in _baseline(reading)(reading.program, request):
        yield Choice(reading, route)
    if reading.as_matchgates and (program := reading.as_matchgates()):
        yield from _offers(Reading(program, True, reading.selection), request)


def _working_memory(reading: Reading, shots: int, options: Options) -> float:
    """Return the bytes left beside the samples. If they alone overflow, no route can help."""
    limit = memory_limit(options.max_memory_mb)
    samples = shots * reading.shape.size
    return limit - samples if samples < limit else limit


def _baseline(reading: Reading) -> Callable[[Program, Request], Iterator[Route]]:
    """A baseline is imported only when a circuit needs it."""
    if reading.fermionic:
        from noisymagic.fermions.routes import fermion_routes

        return fermion_routes
    from noisymagic.qubits.routes import qubit_routes

    return qubit_routes
