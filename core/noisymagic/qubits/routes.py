"""The ways to sample a qubit program."""

from __future__ import annotations

from noisymagic.program.ops import Program
from noisymagic.route import Request, Route


def qubit_routes(program: Program, request: Request) -> list[Route]:
    """Return the routes that `request.method` allows and that meet `request.delta`."""
    raise NotImplementedError
