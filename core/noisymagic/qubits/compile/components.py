"""Finding the parts of a program that share no qubit and no bit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.program.opcodes import (
    CHANGED_BITS,
    CLIFFORD,
    FIELDS,
    JUMP,
    LOG,
    READ_BIT,
    READ_BITS,
    ROTATE,
    WRITTEN_BIT,
)
from noisymagic.program.operands import pauli_count
from noisymagic.program.ops import ONE, Program, Tables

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
        count = pauli_count(generators, opcode, b)
        if count > 0:
            for entry in paulis.values[paulis.starts[a] : paulis.starts[a + count]]:
                owner = _join(parents, owner, entry >> 2)
        for place in range(3):
            field, operand = FIELDS[opcode, place], code[row, 1 + place]
            if field in (READ_BIT, WRITTEN_BIT) and operand > ONE:
                owner = _join(parents, owner, qubits + operand)
            elif field in (READ_BITS, CHANGED_BITS):
                for bit in bit_lists[operand : operand + c]:
                    owner = _join(parents, owner, qubits + bit) if bit > ONE else owner
        owners[row] = max(owner, 0)
    for row in range(len(code)):
        owners[row] = _root(parents, owners[row])
