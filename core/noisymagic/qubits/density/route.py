"""Pricing and running one density matrix, from which all shots are then drawn.

It needs no kernel, so a small circuit under a device's noise does not wait for the compiler.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.opcodes import AND, MEASURE, MISREAD, PARITY, ROTATE, XOR
from noisymagic.program.ops import ONE, Classical, Program
from noisymagic.qubits import unit_costs
from noisymagic.qubits.density.reading import Circuit, read_circuit
from noisymagic.qubits.density.sweep import gather_blocks, outcome_chances, state_sizes
from noisymagic.route import Estimate, Request, Route, Samples

_STATE_COPIES = 3  # the old one, that transposed, and the new one
_CHUNK_SHOTS = 2**20


def density_offer(program: Program, request: Request) -> tuple[Route, bool] | None:
    """Return the route if the program has channels that the routes for signs cannot take."""
    if program.channel_steps is None or request.method == "low_rank" or request.recipe != "tight":
        return None
    circuit = read_circuit(program)
    if circuit is None:
        return None
    route = DensityRoute(program, circuit, request)
    return (route, False) if route.estimate.memory_bytes <= request.max_memory_bytes else None


class DensityRoute(Route):
    def __init__(self, program: Program, circuit: Circuit, request: Request) -> None:
        self._program, self._circuit, self._blocks = program, circuit, gather_blocks(circuit)
        sizes = state_sizes(circuit, self._blocks)
        largest, chunk = max(sizes, default=1), max(1, min(request.shots, _CHUNK_SHOTS))
        each_chunk = (
            unit_costs.DENSITY_OPERATION * len(circuit.operations)
            + unit_costs.DENSITY_ACTION * len({action for action, _ in circuit.operations})
            + unit_costs.DENSITY_BLOCK * len(sizes)
            + unit_costs.DENSITY_ENTRY * sum(sizes)
        )
        each_shot = unit_costs.DENSITY_SHOT + unit_costs.DENSITY_READOUT * len(circuit.readout)
        bits = len(circuit.readout) + len(program.classical.outputs)
        magic = sum(action.opcode == ROTATE for action, _ in circuit.operations)
        self.estimate = Estimate(
            engine="exact",
            route="density",
            error_bound=0.0,
            seconds=math.ceil(request.shots / chunk) * each_chunk + request.shots * each_shot,
            memory_bytes=8.0 * _STATE_COPIES * largest + chunk * (48 + bits),
            chunk_shots=chunk,
            expected_magic=magic,
            worst_magic=magic,
            width=math.ceil(math.log2(largest) / 2),
        )

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        tables = self._program.classical
        found = outcome_chances(self._program, self._circuit, self._blocks, stop)
        if found is None:
            return Samples(np.zeros((0, (len(tables.outputs) + 7) // 8), np.uint8))
        rng, cumulative = np.random.default_rng([seed, first]), np.cumsum(found[0])
        outcomes = np.searchsorted(cumulative[:-1], rng.random(count) * cumulative[-1], "right")
        places = {qubit: place for place, qubit in enumerate(reversed(found[1]))}
        zeros = np.zeros(count, np.uint8)
        bits: dict[int, Array] = defaultdict(lambda: zeros, {ONE: zeros + 1})
        for opcode, a, b, c in self._circuit.readout:
            if opcode == MEASURE:
                bits[b] = (outcomes >> places[a]).astype(np.uint8) & 1 ^ c
            elif opcode == MISREAD:
                _misread(tables, bits, tables.bit_lists[a : a + c].tolist(), b, rng.random(count))
            elif opcode == PARITY:
                listed = (bits[bit] for bit in tables.bit_lists[b : b + c].tolist())
                bits[a] = functools.reduce(np.bitwise_xor, listed, zeros)
            else:
                bits[a] = {XOR: np.bitwise_xor, AND: np.bitwise_and}[opcode](bits[b], bits[c])
        packed = np.zeros(((len(tables.outputs) + 7) // 8, count), np.uint8)
        for column, bit in enumerate(tables.outputs.tolist()):
            packed[column >> 3] |= bits[bit] << (column & 7)
        return Samples(np.ascontiguousarray(packed.T))


def _misread(
    tables: Classical, bits: dict[int, Array], listed: list[int], confusion: int, draws: Array
) -> None:
    """Replace the listed bits by what they are read as."""
    start, size = tables.confusions.starts[confusion], 1 << len(listed)
    cumulative = tables.confusions.values[start : start + size * size].reshape(size, size)
    values = sum(bits[bit].astype(np.intp) << place for place, bit in enumerate(listed))
    readings = np.zeros(len(draws), np.int32)
    for thresholds in (cumulative[:, :-1] / cumulative[:, -1:]).T:
        readings += thresholds[values] <= draws
    for place, bit in enumerate(listed):
        bits[bit] = (readings >> place).astype(np.uint8) & 1
