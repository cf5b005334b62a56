"""The Pauli transfer matrix of each operation of a program."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.opcodes import CHANNEL, CLIFFORD, MEASURE
from noisymagic.program.ops import ChannelSteps, Program
from noisymagic.program.splitting.expansion import pauli_matrices, transfer_matrix
from noisymagic.program.steps import CHOOSE, END, LOOK, PROJECT, TERM, TURN
from noisymagic.qubits.density.reading import Action


def action_transfer(program: Program, action: Action) -> Array:
    matrices = pauli_matrices(action.width)
    one, paulis, value = matrices[0], matrices[list(action.paulis)], action.value
    if isinstance(value, tuple):
        turned, flip = _rotation(paulis[0], value[0]), min(1.0, max(0.0, (1 - value[1]) / 2))
        kraus = [math.sqrt(1 - flip) * turned, math.sqrt(flip) * paulis[0] @ turned]
    elif action.opcode == CLIFFORD:
        kraus = [_rotation(paulis[0], value * math.pi / 2)]
    elif action.opcode == MEASURE:
        kraus = [_projector(paulis[0], value), paulis[1] @ _projector(paulis[0], 1 - value)]
    else:
        channels = program.channels
        branches = slice(channels.starts[int(value)], channels.starts[int(value) + 1])
        masks, cumulative = channels.masks[branches].tolist(), channels.cumulative[branches]
        kraus = [math.sqrt(1 - cumulative[-1]) * one]
        for mask, chance in zip(masks, np.diff(cumulative, prepend=0).tolist(), strict=True):
            if action.opcode == CHANNEL:
                assert program.channel_steps is not None
                kraus += _branch_operators(program.channel_steps, paulis, mask, one)
            else:
                kraus.append(math.sqrt(chance) * matrices[_product(action.paulis, mask)])
    return transfer_matrix(np.array(kraus))


def _branch_operators(steps: ChannelSteps, paulis: Array, at: int, done: Array) -> Iterator[Array]:
    """Yield a Kraus operator for each way from step `at` to an end, after the operator `done`."""
    while True:
        kind, pauli, value = steps.rows[at].tolist()
        if kind == END:
            yield steps.coefficients[at] * done
            return
        if kind == TURN:
            done = _rotation(paulis[pauli], value * math.pi / 2) @ done
        elif kind == PROJECT:
            done = _projector(paulis[pauli], value) @ done
        elif kind == LOOK:
            plus, minus = (_projector(paulis[pauli], outcome) @ done for outcome in (0, 1))
            yield from _branch_operators(steps, paulis, at + value, minus)
            done = plus
        elif kind == CHOOSE:
            yield from _branch_operators(steps, paulis, at + value, done)
        elif kind == TERM:
            terms = slice(at, at + value)
            added = np.tensordot(steps.coefficients[terms], paulis[steps.rows[terms, 1]], 1)
            done, at = done + added @ done, at + value - 1
        at += 1


def _rotation(pauli: Array, angle: float) -> Array:
    return math.cos(angle / 2) * np.eye(len(pauli)) - 1j * math.sin(angle / 2) * pauli


def _projector(pauli: Array, outcome: float) -> Array:
    return (np.eye(len(pauli)) + (1 - 2 * outcome) * pauli) / 2


def _product(generators: tuple[int, ...], mask: int) -> int:
    product = 0
    for place, generator in enumerate(generators):
        product ^= generator * (mask >> place & 1)
    return product
