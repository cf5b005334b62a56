"""The ways to sample a qubit program, from the ones that are quickest to price."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.ops import Program
from noisymagic.qubits.compile.components import ProductRoute, independent_factors
from noisymagic.qubits.compile.lowering import Lowered, lower
from noisymagic.qubits.compile.reordering import reschedule
from noisymagic.qubits.compile.signs import SignMap, sign_map
from noisymagic.qubits.dense.grouped_route import GroupedRoute, TooWide
from noisymagic.qubits.dense.stepwise_route import StepwiseRoute
from noisymagic.qubits.gauss.site_graph import site_graph
from noisymagic.qubits.low_rank.adaptive_route import AdaptiveRoute
from noisymagic.qubits.low_rank.sign_only_route import SignOnlyRoute
from noisymagic.qubits.walsh.route import MAX_DIMENSION, WalshRoute, surviving_stabilizers
from noisymagic.route import Estimate, Request, Route

# An exact route is good enough to end the search if it takes this long in all, or for each shot.
_QUICK_SECONDS = 0.03
_QUICK_SHOT_SECONDS = 0.6e-6


def qubit_routes(program: Program, request: Request) -> list[Route]:
    """Return the routes that `request.method` allows and that meet `request.delta`."""
    if request.method == "low_rank" and program.loops:
        raise UnsupportedOperationError(
            'A loop with no bound needs the exact engine: use method="auto" or "exact".'
        )
    routes = _until_quick(program, request)
    if not _is_quick(routes[0].estimate, request) and request.recipe == "tight":
        factors = independent_factors(program)
        if len(factors) > 1:
            # Their errors add up, and their memory does not.
            share = replace(request, delta=request.delta / len(factors))
            routes.append(ProductRoute([_fastest(factor, share) for factor in factors]))
    return routes


def _is_quick(estimate: Estimate, request: Request) -> bool:
    return (
        estimate.error_bound == 0
        and estimate.seconds <= max(_QUICK_SECONDS, _QUICK_SHOT_SECONDS * request.shots)
        and estimate.memory_bytes <= request.max_memory_bytes / 2
    )


def _until_quick(program: Program, request: Request) -> list[Route]:
    """Return the routes that were priced, the last one first."""
    routes: list[Route] = []
    for route in _candidates(program, request):
        routes.insert(0, route)
        if _is_quick(route.estimate, request):
            break
    return routes


def _fastest(program: Program, request: Request) -> Route:
    def cost(route: Route) -> tuple[bool, float]:
        return route.estimate.memory_bytes > request.max_memory_bytes, route.estimate.seconds

    return min(_until_quick(program, request), key=cost)


def _candidates(program: Program, request: Request) -> Iterator[Route]:
    tight, exact = request.recipe == "tight", request.method != "low_rank"
    lowered = lower(program, merge=tight)
    signs = sign_map(lowered, request.shots)
    if exact and (tight or not program.noisy):  # Without noise, thinned is the same as flipped.
        yield from _grouped(signs, request)
    if exact:
        lazy = reschedule(lowered)
        thinned = StepwiseRoute(lazy, request, thin=True)
        yield thinned
        if tight and thinned.estimate.expected_magic:
            yield from _with_structure(program, lazy, request)
        elif not thinned.estimate.expected_magic and len(lazy.site_angles) > 2 * lazy.num_qubits:
            return  # No magic is left, and the site graph would be larger than the frame.
    yield from _on_ancillas(lowered, signs, request)


def _with_structure(program: Program, lazy: Lowered, request: Request) -> Iterator[Route]:
    if program.noisy:
        yield StepwiseRoute(lazy, request, thin=False)
    # Merging and reordering can tear apart the rotations of a Toffoli on classical bits.
    plain = lower(program, merge=False)
    if not program.noisy:
        yield from _grouped(sign_map(plain, request.shots, reorder=False), request)
    yield StepwiseRoute(plain, request, thin=False)


def _grouped(signs: SignMap | None, request: Request) -> Iterator[Route]:
    with contextlib.suppress(TooWide):
        if signs:
            yield GroupedRoute(signs, request)


def _on_ancillas(lowered: Lowered, signs: SignMap | None, request: Request) -> Iterator[Route]:
    sites = site_graph(signs) if signs else None
    if sites and request.method != "low_rank" and request.recipe == "tight":
        basis = surviving_stabilizers(sites)
        if len(basis) <= MAX_DIMENSION:
            yield WalshRoute(sites, basis, request)
    if request.method == "exact" or lowered.program.loops:
        return
    route = SignOnlyRoute(sites, request) if sites else AdaptiveRoute(reschedule(lowered), request)
    if request.delta > 0 or route.estimate.error_bound == 0:
        yield route
    elif request.method == "low_rank":
        raise ValueError(
            'With delta=0, method="low_rank" needs every angle to be a multiple of pi/4, and at '
            'most 62 of them magic. Use method="auto" or a delta above 0.'
        )
