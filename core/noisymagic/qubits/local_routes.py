"""The routes that run on a program's own local gates, and so come before any lowering."""

from __future__ import annotations

from noisymagic.program.ops import Program
from noisymagic.qubits.density.route import density_offer
from noisymagic.qubits.frames.routes import frame_offer
from noisymagic.qubits.vector.route import vector_offer
from noisymagic.route import Request, Route


def local_offers(program: Program, request: Request) -> tuple[list[Route], bool]:
    """Return those that suit the program, and whether no other route is worth pricing."""
    routes = []
    for offer in (vector_offer, density_offer, frame_offer):
        if offered := offer(program, request):
            route, final = offered
            routes.append(route)
            if final:
                return routes, True
    return routes, False
