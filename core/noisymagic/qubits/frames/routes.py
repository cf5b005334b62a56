"""The routes for long sign-only programs."""

from __future__ import annotations

from collections.abc import Generator

from noisymagic.program.ops import Program
from noisymagic.route import Request, Route


def frame_routes(program: Program, request: Request) -> Generator[Route, None, bool]:
    """Yield the routes that need no table of flips. Return whether no other is worth pricing."""
    yield from ()
    return False
