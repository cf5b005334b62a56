"""Pricing and running one state vector, from which all shots are then drawn."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from noisymagic.kernels.bits import pack_rows
from noisymagic.kernels.jit import Array
from noisymagic.kernels.lanes import aligned_zeros
from noisymagic.kernels.matrices import multiply
from noisymagic.kernels.streams import new_stream
from noisymagic.program.opcodes import CLIFFORD, MEASURE, ROTATE
from noisymagic.program.ops import Program
from noisymagic.qubits import costs, unit_costs
from noisymagic.qubits.vector.fusion import Unitary, read_unitary
from noisymagic.qubits.vector.passes import apply_stage, draw_indices
from noisymagic.qubits.vector.stages import plan_stages, scratch_floats, stage_seconds
from noisymagic.route import Estimate, Request, Route, Samples, SharedChunkRoute

_NARROWEST, _FEWEST_ROTATIONS_A_QUBIT = 10, 4  # below these the tape is quick anyway
_LEAST_WIDTH = 5  # which leaves a partner for every one-qubit gate
_CHUNK_SHOTS = 2**22


def vector_offer(program: Program, request: Request) -> tuple[Route, bool] | None:
    """Return the route if fusing beats a pass a rotation, and whether to price no other."""
    opcodes = program.code[:, 0]
    rotations = int(np.count_nonzero(opcodes == ROTATE))
    if (
        request.method == "low_rank"
        or rotations < _NARROWEST * _FEWEST_ROTATIONS_A_QUBIT
        or (program.site_radii != 1).any()
        or not ((opcodes == CLIFFORD) | (opcodes == ROTATE) | (opcodes == MEASURE)).all()
        or (unitary := read_unitary(program)) is None
    ):
        return None
    width = int(unitary.places.max()) + 1
    unfused = rotations * float(costs.dense_step_seconds(np.array(width)))
    if not _NARROWEST <= width <= rotations / _FEWEST_ROTATIONS_A_QUBIT:
        return None
    route = VectorRoute(program, unitary, request)
    if route.state_seconds > unfused / 2:
        return None
    return route, (
        route.estimate.seconds <= unit_costs.PRICING + unit_costs.PRICING_ROTATION * rotations
        and route.estimate.memory_bytes <= request.max_memory_bytes
    )


class VectorRoute(SharedChunkRoute):
    def __init__(self, program: Program, unitary: Unitary, request: Request) -> None:
        self._width = width = max(_LEAST_WIDTH, int(unitary.places.max()) + 1)
        self._stages = plan_stages(unitary, program.spans, width)
        self._scratch = max((scratch_floats(stage, width) for stage in self._stages), default=0)
        self._output_bytes = (len(program.classical.outputs) + 7) // 8
        self._rows, self._inverted = _output_rows(program, unitary.places, width)
        #: The cost of one state, however many shots are drawn from it.
        self.state_seconds = sum(stage_seconds(stage, width) for stage in self._stages)
        size, chunk = 2.0**width, max(1, min(request.shots, _CHUNK_SHOTS))
        each_chunk = (
            self.state_seconds + unit_costs.FUSED_SUM * size + costs.first_touch_seconds(16 * size)
        )
        tables = sum({id(s): s.sources.nbytes + s.phases.nbytes for s in self._stages}.values())
        magic = int(np.count_nonzero(program.code[:, 0] == ROTATE))
        self.estimate = Estimate(
            engine="exact",
            route="fused",
            error_bound=0.0,
            seconds=-(-request.shots // chunk) * each_chunk
            + request.shots * width * unit_costs.FUSED_SEARCH,
            memory_bytes=16 * size
            + tables
            + 8 * (self._scratch + chunk * (1 + len(self._inverted))),
            chunk_shots=chunk,
            expected_magic=magic,
            worst_magic=magic,
            width=width,
        )

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        return self.sample_together(seed, first, count, stop, None, 1)

    def sample_together(
        self,
        seed: int,
        first: int,
        count: int,
        stop: Array,
        pool: ThreadPoolExecutor | None,
        threads: int,
    ) -> Samples:
        state = self.final_state(stop, pool, threads)
        indices = np.zeros(0 if stop[0] else count, np.int64)
        if len(indices):
            draw_indices(state, indices, new_stream(seed, first))
        words = multiply(indices[:, None], self._rows)
        words ^= self._inverted
        return Samples(np.ascontiguousarray(words.view(np.uint8)[:, : self._output_bytes]))

    def final_state(self, stop: Array, pool: ThreadPoolExecutor | None, threads: int) -> Array:
        """Threads take a stage's tiles in turn, so their number changes no amplitude."""
        state = aligned_zeros((2 << self._width,), np.float64)
        state[0] = 1
        scratches = [aligned_zeros((self._scratch,), np.float64) for _ in range(threads)]
        for stage in self._stages:
            if stop[0]:
                break
            if pool and stage.places.bit_count() < self._width:
                jobs = [
                    pool.submit(apply_stage, stage, state, scratch, part, threads, stop)
                    for part, scratch in enumerate(scratches)
                ]
                for job in jobs:
                    job.result()
            else:
                apply_stage(stage, state, scratches[0], 0, 1, stop)
        return state


def _output_rows(program: Program, places: Array, width: int) -> tuple[Array, Array]:
    """Return the outputs that each bit of the index sets, and those that are inverted."""
    outputs = program.classical.outputs.tolist()
    columns = {bit: column for column, bit in enumerate(outputs)}
    bits = np.zeros((width + 1, len(outputs)), np.uint8)
    for _, pauli, bit, invert in program.code[program.code[:, 0] == MEASURE].tolist():
        if bit in columns:
            bits[:, columns[bit]] = 0
            qubit = program.paulis.values[program.paulis.starts[pauli]] >> 2
            bits[places[qubit], columns[bit]], bits[width, columns[bit]] = 1, invert
    rows = pack_rows(bits)
    return rows[:width], rows[width]
