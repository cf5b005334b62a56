"""Gathering the baselines' routes for a circuit that has been read, and taking the best."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from noisymagic.choice import best_offer
from noisymagic.kernels.jit import Array
from noisymagic.program.ops import Program
from noisymagic.route import Answer, Estimate, KeptRoute, Request, Route, Samples, TallyRoute
from noisymagic.running.options import Options
from noisymagic.running.planning.acceptance import UNKNOWN, Acceptance
from noisymagic.running.planning.resources import memory_limit
from noisymagic.running.reading import Reading


@dataclass(frozen=True)
class Choice:
    reading: Reading
    route: Route | TallyRoute
    answer: Answer = "shots"
    acceptance: Acceptance = UNKNOWN
    scale: float = 1.0  # the run's shots, over those that the route was priced for

    @property
    def estimate(self) -> Estimate:
        estimate = self.route.estimate
        # A route that skips the discards saves little on fewer shots than a chunk.
        least = 1.0 if isinstance(self.route, KeptRoute | TallyRoute) else 0.0
        return replace(estimate, seconds=estimate.seconds * max(least, self.scale))

    @property
    def error_bound(self) -> float:
        """The bound for the shots that are kept."""
        bound = float(self.estimate.error_bound)
        return self.acceptance.bound_for_kept(bound) if self.reading.selection.required else bound

    @property
    def unbounded(self) -> bool:
        """Whether the route approximates, and the kept shots may be too few to bear that."""
        return bool(self.reading.selection.required) and self.error_bound == 1


@dataclass
class NothingToSample(Route):
    """The route of a run with no shots, or with shots that record nothing."""

    estimate: Estimate
    row_bytes: int

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        return Samples(np.zeros((count, self.row_bytes), np.uint8))


def choose(
    reading: Reading,
    shots: int,
    options: Options,
    answer: Answer = "shots",
    acceptance: Acceptance = UNKNOWN,
) -> Choice:
    """Return the best way to sample a circuit, however costly."""
    if shots * reading.shape.size == 0:
        free = Estimate("exact", "nothing to sample", 0.0, 0.0, 0.0, max(1, shots), 0.0, 0)
        return Choice(reading, NothingToSample(free, reading.shape.row_bytes), answer)
    limit, held = (
        memory_limit(options.max_memory_mb),
        held_bytes(reading, shots, answer, acceptance),
    )
    memory = limit - held if held < limit else limit  # If the samples overflow, no route can help.
    delta = acceptance.delta_for_all(options.delta)
    request = Request(
        shots, delta, options.method, options.recipe, memory, reading.selection, answer
    )
    best = best_offer(_offers(reading, request), request, _shortcuts(reading, request))
    return replace(best, answer=answer, acceptance=acceptance)


def held_bytes(reading: Reading, shots: int, answer: Answer, acceptance: Acceptance) -> float:
    """Return the memory that the answer takes. Kept shots are held twice while they are joined."""
    if answer == "kept":
        return 2.0 * acceptance.most_kept(shots) * reading.shape.size
    return shots * reading.shape.size if answer == "shots" else 0.0


def _shortcuts(reading: Reading, request: Request) -> Iterator[Choice]:
    if request.answer != "shots" and request.method != "low_rank" and not reading.fermionic:
        from noisymagic.qubits.checks.routes import checked_routes

        for route in checked_routes(reading.program, request):
            yield Choice(reading, route)


def _offers(reading: Reading, request: Request) -> Iterator[Choice]:
    for route in _baseline(reading)(reading.program, request):
        yield Choice(reading, route)
    if reading.as_matchgates and (program := reading.as_matchgates()):
        yield from _offers(Reading(program, True, reading.selection), request)


def _baseline(reading: Reading) -> Callable[[Program, Request], Iterator[Route]]:
    """A baseline is imported only when a circuit needs it."""
    if reading.fermionic:
        from noisymagic.fermions.routes import fermion_routes

        return fermion_routes
    from noisymagic.qubits.routes import qubit_routes

    return qubit_routes
