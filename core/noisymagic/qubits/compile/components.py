"""Parts of a program that share no qubit and no bit are sampled apart, so their costs add."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.streams import new_stream
from noisymagic.program.ops import (
    CLIFFORD,
    FAULT,
    FEEDBACK,
    JUMP,
    LOG,
    MEASURE,
    MISREAD,
    ONE,
    ROTATE,
    Program,
    Tables,
)
from noisymagic.route import Estimate, Route, Samples

# The exact engine takes factors with fewer sites than this one after another, at little cost.
_HEAVY_SITES = 12
_MAX_FACTORS = 64


def independent_factors(program: Program) -> list[Program]:
    """Return programs that each write some of the outputs, and leave the others 0."""
    code = program.code
    if len(program.site_angles) < 2 * _HEAVY_SITES or np.isin(code[:, 0], (JUMP, LOG)).any():
        return [program]
    parents, owners = np.arange(program.num_qubits + program.num_bits), np.zeros(len(code), int)
    tables = (program.paulis, program.channels.generators, program.classical.bit_lists)
    _connect(code, *tables, program.num_qubits, parents, owners)
    sites = np.bincount(owners[code[:, 0] == ROTATE], minlength=len(parents))
    heavy = np.flatnonzero(sites >= _HEAVY_SITES)
    if len(heavy) < 2:
        return [program]
    factor_of = np.full(len(parents), -1)
    factor_of[heavy] = np.arange(len(heavy)) % _MAX_FACTORS
    factors = factor_of[owners]
    return [replace(program, code=code[factors == factor]) for factor in np.unique(factors)]


class ProductRoute:
    def __init__(self, factors: list[Route]) -> None:
        self._factors = factors
        parts = [factor.estimate for factor in factors]
        slowest = max(parts, key=lambda part: part.seconds)
        worst = sum(part.worst_magic for part in parts)
        self.estimate = Estimate(
            engine="low_rank" if any(part.engine == "low_rank" for part in parts) else "exact",
            route=f"{len(parts)} factors",
            error_bound=sum(part.error_bound for part in parts),
            seconds=sum(part.seconds for part in parts),
            memory_bytes=max(part.memory_bytes for part in parts),
            chunk_shots=max(
                part.chunk_shots for part in parts if part.seconds >= slowest.seconds / 20
            ),
            expected_magic=sum(part.expected_magic for part in parts),
            worst_magic=worst,
            cutoff=worst if any(part.cutoff is not None for part in parts) else None,
            log2_rank=_largest([part.log2_rank for part in parts]),
            width=_largest([part.width for part in parts]),
        )

    def sample(self, seed: int, first: int, count: int, stop: Array) -> Samples:
        parts = []
        for index, factor in enumerate(self._factors):
            own_seed, step = int(new_stream(seed, index, -1)[0]) >> 1, factor.estimate.chunk_shots
            chunks = []
            for start in range(first, first + count, step):
                chunks.append(
                    factor.sample(own_seed, start, min(step, first + count - start), stop)
                )
                if stop[0]:
                    break
            parts.append(np.concatenate([chunk.packed for chunk in chunks]))
        done = min(map(len, parts))
        return Samples(np.bitwise_or.reduce([part[:done] for part in parts]))


def _largest(values: list[int | None]) -> int | None:
    return max((value for value in values if value is not None), default=None)


@inlined
def _root(parents: Array, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@inlined
def _join(parents: Array, owner: int, node: int) -> int:
    """Join a node to the set of `owner`, which is -1 at first. Return the set's root."""
    root = _root(parents, node)
    if owner >= 0:
        parents[_root(parents, owner)] = root
    return root


@kernel
def _connect(
    code: Array,
    paulis: Tables,
    generators: Array,
    bit_lists: Array,
    qubits: int,
    parents: Array,
    owners: Array,
) -> None:
    """Union-find on the qubits and then the bits. owners[row] becomes the set of that row."""
    for row in range(len(code)):
        opcode, a, b, c = code[row, 0], code[row, 1], code[row, 2], code[row, 3]
        owner = -1
        if opcode == CLIFFORD:
            for qubit, letter in ((a, c & 3), (b, c >> 2 & 3)):
                owner = _join(parents, owner, qubit) if letter else owner
        elif opcode <= FAULT:
            end = paulis.starts[a + (generators[b] if opcode == FAULT else 1)]
            for entry in paulis.values[paulis.starts[a] : end]:
                owner = _join(parents, owner, entry >> 2)
            if opcode in (MEASURE, FEEDBACK) and b > ONE:
                owner = _join(parents, owner, qubits + b)
        elif opcode == MISREAD:
            for bit in bit_lists[a : a + c]:
                owner = _join(parents, owner, qubits + bit)
        else:
            for operand in (a, b, c):
                owner = _join(parents, owner, qubits + operand) if operand > ONE else owner
        owners[row] = max(owner, 0)
    for row in range(len(code)):
        owners[row] = _root(parents, owners[row])
