"""The route for long sign-only programs, and when it makes the others not worth pricing."""

from __future__ import annotations

from noisymagic.kernels.bits import words_for
from noisymagic.program.ops import Program
from noisymagic.qubits.compile.signs import only_flips_signs, table_size
from noisymagic.qubits.dense.grouped_route import TapeRoute
from noisymagic.route import Request, Route

_TABLE_SECONDS_PER_BIT = 1e-9  # to build the table of every fault's flips
_LONG_TABLE_BITS = 2**22
_BRIEF_SECONDS = 0.03
_MAX_LOWERED_BYTES = 1e9  # of the dense Paulis that the other routes make, one for each fault


def frame_route(program: Program, request: Request) -> tuple[Route, float] | None:
    """Return the route, and the seconds of it that go to the frames and not to amplitudes."""
    from noisymagic.qubits.frames.reference import compile_frames  # only for a long program

    compiled = compile_frames(program, request.max_memory_bytes / 4)
    if compiled is None:
        return None
    route = TapeRoute("frames", compiled.tape, compiled.source, compiled.magic, request)
    chunks, rest = divmod(request.shots, route.estimate.chunk_shots)
    seconds = compiled.source.seconds
    return route, chunks * seconds(route.estimate.chunk_shots) + seconds(rest)


def frame_offer(program: Program, request: Request) -> tuple[Route, bool] | None:
    """Return the route if the program is long, and whether to price no other."""
    allowed = request.method != "low_rank" and (request.recipe == "tight" or not program.noisy)
    if not (allowed and only_flips_signs(program.code)):
        return None
    bits, table_fits = table_size(program, program.code, request.shots)
    if bits <= _LONG_TABLE_BITS or (found := frame_route(program, request)) is None:
        return None
    route, frame_seconds = found
    if 16 * words_for(program.num_qubits) * len(program.paulis.starts) > _MAX_LOWERED_BYTES:
        return route, True
    # A table can at best save the frames' time, and another engine that of the amplitudes.
    return route, (
        (not table_fits or frame_seconds <= 2 * _TABLE_SECONDS_PER_BIT * bits)
        and route.estimate.seconds - frame_seconds <= max(frame_seconds, _BRIEF_SECONDS)
        and route.estimate.memory_bytes <= request.max_memory_bytes
    )
