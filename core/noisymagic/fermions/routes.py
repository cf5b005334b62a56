"""The ways in which the Gaussian engine can sample a program, with their prices."""

from __future__ import annotations

import math
from collections.abc import Iterator

from noisymagic.fermions.compile.sites import Sites
from noisymagic.fermions.compile.stages import cut_into_stages
from noisymagic.fermions.costs import Cost, determinant_cost, pfaffian_cost
from noisymagic.fermions.determinants.route import DeterminantRoute
from noisymagic.fermions.pfaffians.route import PfaffianRoute
from noisymagic.program.ops import Program
from noisymagic.route import Estimate, Request, Route


def fermion_routes(program: Program, request: Request) -> Iterator[Route]:
    """Yield the routes for a program from `MatchgateBuilder`.

    The method "exact" approximates nothing, "low_rank" spends delta, and "auto" offers both.
    """
    stages = cut_into_stages(program)
    recipe = request.recipe if stages.noises else "tight"
    choices = [Sites(stages.noises, 0.0 if request.method == "exact" else request.delta, recipe)]
    if request.method == "auto" and recipe == "tight" and _error_bound(choices[0]) > 0:
        choices.append(Sites(stages.noises, 0.0, recipe))
    # The sides of the paper's splits have no fixed number of particles.
    by_particle = recipe == "tight" and stages.conserve_number()
    for sites in choices:
        if by_particle:
            estimate = _estimate("determinants", sites, determinant_cost(stages, sites), request)
            yield DeterminantRoute(stages, sites, estimate)
        estimate = _estimate("Pfaffians", sites, pfaffian_cost(stages, sites), request)
        yield PfaffianRoute(stages, sites, estimate)


def _error_bound(sites: Sites) -> float:
    # The budget passes delta only through shots of over 2^62 terms, which never return a sample.
    return min(sites.budget.error_bound, sites.delta)


def _estimate(name: str, sites: Sites, cost: Cost, request: Request) -> Estimate:
    budget = sites.budget
    hopeless = budget.error_bound > sites.delta + 1e-18
    return Estimate(
        engine="gaussian",
        route=name,
        error_bound=_error_bound(sites),
        seconds=math.inf if hopeless else float(cost.setup + request.shots * cost.shot),
        memory_bytes=float(cost.memory),
        chunk_shots=cost.chunk_shots,
        expected_magic=budget.expected_magic,
        worst_magic=min(budget.cutoff, int((sites.magic.rates > 0).sum())),
        cutoff=budget.cutoff if budget.truncates else None,
        log2_rank=budget.log2_rank,
    )
