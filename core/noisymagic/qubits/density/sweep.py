"""Carrying the expectation values of all Paulis through a circuit, to its outcomes' chances.

The state has an axis for each live qubit, of its four Paulis. A qubit gets its axis at its first
gate on several qubits, and after its last one the axis shrinks to its two outcomes, or goes.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic.program.ops import Program
from noisymagic.qubits.density.reading import Action, Circuit
from noisymagic.qubits.density.transfers import action_transfer

_ZERO_STATE = np.array([1.0, 0, 0, 1])


class Block(NamedTuple):
    """Operations that are multiplied together, and so take one pass over the state."""

    qubits: tuple[int, ...]
    operations: list[tuple[Action, tuple[int, ...]]]
    ending: list[int]  # the qubits whose last block this is


def gather_blocks(circuit: Circuit) -> list[Block]:
    blocks: list[Block] = []
    latest: dict[int, Block] = {}
    waiting: dict[int, list[tuple[Action, tuple[int, ...]]]] = defaultdict(list)
    for action, qubits in circuit.operations:
        block = latest.get(qubits[0])
        if (
            block is not None
            and all(latest.get(qubit) is block for qubit in qubits)
            and (len(qubits) == 1 or qubits == block.qubits)
        ):
            block.operations.append((action, qubits))
        elif len(qubits) == 1:
            waiting[qubits[0]].append((action, qubits))
        else:
            earlier = [operation for qubit in qubits for operation in waiting.pop(qubit, [])]
            blocks.append(Block(qubits, [*earlier, (action, qubits)], []))
            latest.update(dict.fromkeys(qubits, blocks[-1]))
    for qubit in circuit.bases:
        if qubit not in latest:
            blocks.append(Block((qubit,), waiting[qubit], []))
            latest[qubit] = blocks[-1]
    for qubit, block in latest.items():
        block.ending.append(qubit)
    return blocks


def state_sizes(circuit: Circuit, blocks: list[Block]) -> list[float]:
    """Return how many numbers the state holds during each block."""
    sizes, size = [], 1.0
    seen: set[int] = set()
    for block in blocks:
        size *= 4 ** len(set(block.qubits) - seen)
        seen.update(block.qubits)
        sizes.append(size)
        for qubit in block.ending:
            size /= 2 if qubit in circuit.bases else 4
    return sizes


def outcome_chances(
    program: Program, circuit: Circuit, blocks: list[Block], stop: Array
) -> tuple[Array, list[int]] | None:
    """Return each outcome's chance, and the qubits from its highest bit on; None if stopped."""
    transfer = functools.cache(functools.partial(action_transfer, program))
    state, axes = np.ones(()), list[int]()
    for block in blocks:
        if stop[0]:
            return None
        width = len(block.qubits)
        matrix = np.eye(4**width)
        for action, qubits in block.operations:
            ahead = 4 ** block.qubits.index(qubits[0])
            matrix = transfer(action) @ matrix.reshape(ahead, 4 ** len(qubits), -1)
        tensor = matrix.reshape((4,) * (2 * width))
        for place in reversed(range(width)):
            if block.qubits[place] not in axes:
                tensor = np.tensordot(tensor, _ZERO_STATE, (width + place, 0))
        outputs = list(block.qubits)
        for qubit in block.ending:
            ending = _ending(circuit.bases.get(qubit))
            tensor = np.tensordot(ending, tensor, (-1, outputs.index(qubit)))
            outputs = [qubit] * (ending.ndim - 1) + [other for other in outputs if other != qubit]
        inputs = [axes.index(qubit) for qubit in block.qubits if qubit in axes]
        state = np.tensordot(tensor, state, (range(len(outputs), tensor.ndim), inputs))
        axes = outputs + [qubit for qubit in axes if qubit not in block.qubits]
    return state.ravel().clip(0), axes


def _ending(basis: int | None) -> Array:
    """Return what takes a qubit's four expectation values to its outcomes' chances, or to none."""
    one = np.eye(4)
    return one[0] if basis is None else np.array([one[0] + one[basis], one[0] - one[basis]]) / 2
