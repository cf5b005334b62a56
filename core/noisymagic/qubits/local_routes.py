"""The routes that run on a program's own local gates, and so come before any lowering."""

from __future__ import annotations

from collections.abc import Generator

from noisymagic.program.ops import Program
from noisymagic.qubits.frames.routes import frame_routes
from noisymagic.qubits.vector.route import vector_routes
from noisymagic.route import Request, Route


def local_routes(program: Program, request: Request) -> Generator[Route, None, bool]:
    """Yield those that suit the program. Return whether no other route is worth pricing."""
    return (yield from vector_routes(program, request)) or (
        yield from frame_routes(program, request)
    )
