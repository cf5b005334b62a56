"""The route for long sign-only programs, and when it makes the others not worth pricing."""

from __future__ import annotations

from noisymagic.kernels.bits import words_for
from noisymagic.program.ops import Program
from noisymagic.qubits import unit_costs
from noisymagic.qubits.compile.signs import only_flips_signs, table_size
from noisymagic.qubits.dense.grouped_route import TapeRoute
from noisymagic.qubits.frames.reference import CompiledFrames, compile_frames
from noisymagic.route import Request, Route

_BRIEF_SECONDS = 0.03

_LONG_TABLE_BITS = 2**22
_MAX_ROW_BYTES = 2**27  # of the dense outcomes' rows, which are as long as a shot
_MAX_LOWERED_BYTES = 1e9  # of the dense Paulis that the other routes make, one for each fault


def frame_offer(program: Program, request: Request) -> tuple[Route, bool] | None:
    """Return the route if it beats a table of flips, and whether to price no other."""
    allowed = request.method != "low_rank" and (request.recipe == "tight" or not program.noisy)
    if not (allowed and only_flips_signs(program.code)):
        return None
    bits, table_fits = table_size(program, program.code, request.shots)
    row_bytes = min(_MAX_ROW_BYTES, request.max_memory_bytes / 4)
    compiled = compile_frames(program, row_bytes) if bits > _LONG_TABLE_BITS else None
    if compiled is None:
        return None
    route = frame_route(compiled, request)
    chunks, rest = divmod(request.shots, route.estimate.chunk_shots)
    source = compiled.source
    frames = chunks * source.seconds(route.estimate.chunk_shots) + source.seconds(rest)
    rows = request.shots * (1 + source.faults + compiled.coins / 4)
    table = unit_costs.TABLE_BIT * bits + rows * (
        unit_costs.TABLE_ROW + unit_costs.TABLE_WORD * source.words
    )
    if table_fits and table < frames:
        return None
    if 16 * words_for(program.num_qubits) * len(program.paulis.starts) > _MAX_LOWERED_BYTES:
        return route, True
    # Another route can at best save the time of the amplitudes.
    brief = route.estimate.seconds - frames <= max(frames, _BRIEF_SECONDS)
    return route, brief and route.estimate.memory_bytes <= request.max_memory_bytes


def frame_route(compiled: CompiledFrames, request: Request) -> Route:
    return TapeRoute("frames", compiled.tape, compiled.source, compiled.magic, request)
