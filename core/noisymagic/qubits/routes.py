"""The ways to sample a qubit program, from the ones that are quickest to price."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from noisymagic.choice import best_offer
from noisymagic.errors import NoRouteError
from noisymagic.program.opcodes import ROTATE
from noisymagic.program.ops import Program
from noisymagic.program.selection import Selection
from noisymagic.qubits import unit_costs
from noisymagic.qubits.compile.components import independent_factors
from noisymagic.qubits.compile.lowering import Lowered, lower
from noisymagic.qubits.compile.reordering import reschedule
from noisymagic.qubits.compile.signs import SignMap, sign_map
from noisymagic.qubits.compile.thinning import thin_by_noise
from noisymagic.qubits.dense.grouped_route import grouped_routes
from noisymagic.qubits.dense.stepwise_route import StepwiseRoute
from noisymagic.qubits.gauss.site_graph import site_graph
from noisymagic.qubits.local_routes import local_offers
from noisymagic.qubits.low_rank.adaptive_route import AdaptiveRoute
from noisymagic.qubits.low_rank.sign_only_route import SignOnlyRoute
from noisymagic.qubits.narrowing.narrowed import narrowed
from noisymagic.qubits.obstacles import channel_obstacle
from noisymagic.qubits.product_route import ProductRoute
from noisymagic.qubits.walsh.route import MAX_DIMENSION, WalshRoute, surviving_stabilizers
from noisymagic.route import Request, Route

_MOST_GAIN_OF_SEARCH = 16
_SMALL_GRAPH_SECONDS, _SLOW_SECONDS = 2e-4, 1.0


def qubit_routes(program: Program, request: Request) -> Iterator[Route]:
    """Yield the routes that `request.method` allows and that meet `request.delta`."""
    if request.method == "low_rank" and program.loops:
        raise NoRouteError(
            'A loop with no bound needs the exact engine: use method="auto" or "exact".'
        )
    local, final = local_offers(program, request)
    yield from local
    if final:
        return
    yield from _whole(program, request, local)
    if request.recipe == "tight" and len(factors := independent_factors(program)) > 1:
        # Their errors add up, and their memory does not. A factor leaves the others' outputs 0,
        # which is no failed check.
        share = replace(request, delta=request.delta / len(factors), selection=Selection())
        yield ProductRoute([best_offer(_whole(factor, share), share) for factor in factors])


def _whole(program: Program, request: Request, earlier: Iterable[Route] = ()) -> Iterator[Route]:
    """The later routes take long to price, so the quickest one so far may rule them out."""
    tight, exact = request.recipe == "tight", request.method != "low_rank"
    lowered = thin_by_noise(lower(program, merge=tight))
    signs, priced = sign_map(lowered, request.shots), list(earlier)

    def offer(routes: Iterable[Route]) -> Iterator[Route]:
        for route in routes:
            priced.append(route)
            yield route

    def fastest() -> float:
        fitting = (r for r in priced if r.estimate.memory_bytes <= request.max_memory_bytes)
        return min((route.estimate.seconds for route in fitting), default=math.inf)

    # Without noise, thinned is the same as flipped.
    if exact and (tight or not lowered.program.noisy):
        yield from offer(grouped_routes(signs, request))
    magic = int((lowered.code[signs.steps, 0] == ROTATE).sum()) if signs else 0
    graph_seconds = unit_costs.SITE_GRAPH * magic**3
    # A quick route on ancillas spares the stepwise ones most of their rehearsals.
    ancillas_first = (
        magic > 0 and graph_seconds < _SMALL_GRAPH_SECONDS and fastest() > _SLOW_SECONDS
    )
    on_ancillas = list(offer(_on_ancillas(lowered, signs, request))) if ancillas_first else []
    worth_a_graph = not ancillas_first
    if exact:
        lazy = reschedule(lowered)
        thinned = StepwiseRoute(lazy, request, thin=True, rival_seconds=fastest())
        yield from offer([thinned])
        if tight and thinned.estimate.expected_magic:
            yield from offer(_with_structure(program, lazy, request, fastest))
        # With no magic left, a site graph that is larger than the frame cannot gain.
        sites = len(lazy.site_angles)
        worth_a_graph &= bool(thinned.estimate.expected_magic) or sites <= 2 * lazy.num_qubits
    yield from on_ancillas
    if worth_a_graph and fastest() >= graph_seconds:
        yield from offer(_on_ancillas(lowered, signs, request))
    if signs and tight and exact:
        yield from offer(_narrowed_routes(signs, request, fastest))


def _narrowed_routes(
    signs: SignMap, request: Request, fastest: Callable[[], float]
) -> Iterator[Route]:
    """The first order that comes to hand shows whether a search for a better one can pay."""
    for route in grouped_routes(narrowed(signs, fastest(), search=False), request):
        yield route
        if route.estimate.seconds <= _MOST_GAIN_OF_SEARCH * fastest():
            yield from grouped_routes(narrowed(signs, fastest()), request)


def _with_structure(
    program: Program, lazy: Lowered, request: Request, fastest: Callable[[], float]
) -> Iterator[Route]:
    if lazy.program.noisy:
        yield StepwiseRoute(lazy, request, thin=False, rival_seconds=fastest())
    # Merging and reordering can tear apart the rotations of a Toffoli on classical bits.
    plain = lower(program, merge=False)
    if not program.noisy:
        yield from grouped_routes(sign_map(plain, request.shots, reorder=False), request)
    yield StepwiseRoute(plain, request, thin=False, rival_seconds=fastest())


def _on_ancillas(lowered: Lowered, signs: SignMap | None, request: Request) -> Iterator[Route]:
    sites = site_graph(signs) if signs else None
    if sites and request.method != "low_rank" and request.recipe == "tight":
        basis = surviving_stabilizers(sites)
        if len(basis) <= MAX_DIMENSION:
            yield WalshRoute(sites, basis, request)
    if request.method == "exact" or lowered.program.loops:
        return
    if not sites:
        lowered = reschedule(lowered)
    if obstacle := channel_obstacle(lowered):
        if request.method == "low_rank":
            raise NoRouteError(f'{obstacle.cause} Use method="auto" or "exact".')
        return
    route = SignOnlyRoute(sites, request) if sites else AdaptiveRoute(lowered, request)
    if request.delta > 0 or route.estimate.error_bound == 0:
        yield route
    elif request.method == "low_rank":
        raise NoRouteError(
            'With delta=0, method="low_rank" needs every angle to be a multiple of pi/4, and at '
            'most 62 of them magic. Use method="auto" or a delta above 0.'
        )
