"""The routes that count post-selected shots, or list the kept ones, without drawing the rest."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.kernels.streams import new_stream
from noisymagic.program.ops import Program
from noisymagic.qubits.checks.checked import (
    DEALING,
    STARTING,
    Checked,
    checked,
    signs_of,
)
from noisymagic.qubits.checks.courses import widest
from noisymagic.qubits.checks.dealing import deal
from noisymagic.qubits.checks.draws import binomial
from noisymagic.qubits.checks.passes import Ends
from noisymagic.qubits.checks.pricing import Prices
from noisymagic.qubits.compile.signs import SignMap
from noisymagic.qubits.narrowing.narrowed import narrowed
from noisymagic.route import Estimate, KeptRoute, Request, Samples, TallyRoute
from noisymagic.tally import Tally

# With fewer shots, or fewer for each byte of the tables, preparing costs more than it saves.
_FEWEST_SHOTS = 100_000
_BYTES_PER_SHOT = 64
_ROUNDING = 1e-12


def checked_routes(program: Program, request: Request) -> Iterator[KeptRoute | TallyRoute]:
    """Yield routes for the answers "kept" and "tally", if the program only flips signs."""
    if request.answer == "shots" or request.recipe != "tight" or request.shots < _FEWEST_SHOTS:
        return
    signs = signs_of(program, min(_BYTES_PER_SHOT * request.shots, request.max_memory_bytes))
    if signs is None:
        return
    written = _route(signs, request, math.inf)
    seconds = dense_seconds = math.inf
    if written is not None and written.estimate.memory_bytes <= request.max_memory_bytes:
        seconds, dense_seconds = written.estimate.seconds, written.dense_seconds
    # The first quick route ends the search, so the narrower one must come first.
    routes = [_route(narrowed(signs, dense_seconds), request, seconds), written]
    yield from sorted(filter(None, routes), key=lambda route: route.estimate.seconds)


def _route(
    signs: SignMap | None, request: Request, rival: float
) -> CheckedShots | CheckedTally | None:
    listing = request.answer == "kept"
    program = checked(signs, request.selection, listing)
    # Uneven readout errors can give a shot a weight above 1, which no draw can stand for.
    if program is None or len(program.course.misreads) or program.itinerary.log_start > _ROUNDING:
        return None
    return (CheckedShots if listing else CheckedTally)(program, request, rival)


class _Counting:
    def __init__(self, program: Checked, request: Request, rival: float) -> None:
        self._checked, self._listing = program, request.answer == "kept"
        prices = Prices(program, request.shots, request.max_memory_bytes, self._listing, rival)
        self._capacity, self.dense_seconds = prices.capacity(prices.chunk), prices.dense_seconds
        self.estimate = Estimate(
            engine="exact",
            route="checks",
            error_bound=0.0,
            seconds=prices.total_seconds,
            memory_bytes=prices.memory_bytes(prices.chunk),
            chunk_shots=prices.chunk,
            expected_magic=program.magic,
            worst_magic=program.magic,
            width=widest(program.course),
        )

    def _ends(self, seed: int, first: int, count: int, stop: Array) -> Ends | None:
        program, stream = self._checked, new_stream(seed, first, STARTING)
        shots = binomial(float(count), min(1.0, program.unit), stream)
        walked = program.walk_shots(shots, self._capacity, seed, first, stop)
        passed = walked and program.pass_shots(walked, seed, first, stop, self._listing)
        return passed[0] if passed else None


class CheckedTally(_Counting, TallyRoute):
    def tally(self, seed: int, first: int, count: int, stop: Array) -> Tally:
        ends, outputs = self._ends(seed, first, count, stop), self._checked.outputs
        if ends is None:
            return Tally(0, 0, 0, (0,) * outputs)
        flips = tuple(map(int, ends.flips[:outputs]))
        return Tally(count, count - int(ends.kept.sum()), int(ends.failed.sum()), flips)


class CheckedShots(_Counting, KeptRoute):
    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        ends, row_bytes = self._ends(seed, first, count, stop), (self._checked.outputs + 7) // 8
        if ends is None:
            return Samples(np.zeros((0, row_bytes), np.uint8))
        shots = ends.shots[: ends.written[0]]
        deal(shots, self._checked.loose_coins, new_stream(seed, first, DEALING))
        return Samples(shots.view(np.uint8)[:, :row_bytes].copy(), discards=count - len(shots))
