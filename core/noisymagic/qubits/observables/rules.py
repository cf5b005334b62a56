"""What each kind of operation does to a Pauli term Q of an observable, going backwards.

An operation has a few Pauli generators, of which the first are its probes. Q's signature has bit i
set if Q anticommutes with probe i. The rule's row for that signature lists pairs (mask, weight),
and Q becomes the sum of weight * Q * (the generators in the mask, in order).

A classical bit is a qubit that stays in |0> or |1>. Its Z reads it, and its X probes for that Z.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array

Row = Sequence[tuple[int, complex]]

_ROUNDING = 2e-15  # A weight this small is what rounding left of a zero.
_UNCHANGED: Row = ((0, 1),)
_X, _Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


class Rule(NamedTuple):
    generators: int
    rows: Sequence[Row]  # Row 0 leaves Q as it is, since every operation preserves the trace.
    angle: float = math.nan  # of a rule that is a rotation and nothing else


def _row(entries: Iterable[tuple[int, complex]]) -> Row:
    return [(mask, weight) for mask, weight in entries if abs(weight) > _ROUNDING]


def site(angle: float, radius: float) -> Rule:
    """Generators: the axis P. If Q anticommutes, it becomes radius * Q (cos - i sin P)."""
    row = _row([(0, radius * math.cos(angle)), (1, -1j * radius * math.sin(angle))])
    return Rule(1, [_UNCHANGED, row], angle if radius == 1 else math.nan)


def pauli_channel(generators: int, masks: Array, probabilities: Array) -> Rule:
    """Generators: those of the channel. Q is scaled by the mean sign that the errors give it."""
    law = np.bincount(masks, probabilities, minlength=1 << generators)
    law[0] += 1 - law.sum()
    scales = _walsh(law).tolist()
    return Rule(generators, [_UNCHANGED, *(_row([(0, scale)]) for scale in scales[1:])])


#: Generators: the Pauli that is measured, into a bit that nothing reads.
DEPHASING = Rule(1, [_UNCHANGED, ()])
#: Generators: the Pauli that is measured, then X and Z of the bit. The second is inverted.
MEASUREMENTS = tuple(Rule(3, [_UNCHANGED, (), ((0b101, sign),), ()]) for sign in (1, -1))
#: Generators: the Pauli that is applied, then Z of the bit.
FEEDBACK = Rule(2, [_UNCHANGED, ((0b10, 1),)])
#: Generators of both: X and Z of the bit that is written, then Z of the two that are read.
XOR = Rule(4, [_UNCHANGED, ((0b1110, 1),)])
AND = Rule(4, [_UNCHANGED, ((0b0010, 0.5), (0b0110, 0.5), (0b1010, 0.5), (0b1110, -0.5))])


def misreading(matrix: Array) -> Rule:
    """Generators: X of each bit, then Z of each. The value v is read as w with matrix[v, w]."""
    bits = len(matrix).bit_length() - 1
    weights = _walsh(_walsh(matrix).T) / len(matrix)  # [parity that is read, parity that is true]
    rows = [
        _row(((read ^ true) << bits, weight) for true, weight in enumerate(weights[read].tolist()))
        for read in range(1, len(matrix))
    ]
    return Rule(2 * bits, [_UNCHANGED, *rows])


def channel(kraus: Array, record_bits: int = 0) -> Rule:
    """Generators: X and Z of each qubit in turn, then X of each record bit, then Z of each.

    `kraus` is [operator, row, column], with the first qubit as the highest bit. The record gets
    the operator's index, lowest bit first. This is the Pauli transfer matrix, row by row.
    """
    qubits = len(kraus[0]).bit_length() - 1
    factors = np.array([np.eye(2), _X, _Z, _X @ _Z])
    products: Array = np.ones((1, 1, 1))  # of the generators in each mask
    for _ in range(qubits):
        products = np.array([np.kron(old, new) for new in factors for old in products])
    even = 4**qubits // 3
    masks = np.arange(4**qubits)
    local = products[(masks & even) << 1 | masks >> 1 & even]  # X probes for Z, and Z for X.
    rows: list[Row] = []
    for parity in range(1 << record_bits):
        images = np.zeros(local.shape, complex)
        for index, operator in enumerate(kraus):
            images += (-1) ** (index & parity).bit_count() * operator.conj().T @ local @ operator
        ratios = (local.transpose(0, 2, 1) @ images).reshape(len(local), -1)
        weights = ratios @ products.reshape(len(local), -1).T / 2**qubits
        erased = parity << 2 * qubits + record_bits
        rows += [_row((m | erased, w) for m, w in enumerate(row)) for row in weights.tolist()]
    return Rule(2 * (qubits + record_bits), [_UNCHANGED, *rows[1:]])


RESET = channel(np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]]))


def conditional(rule: Rule) -> Rule:
    """Generators: the rule's, then Z of a bit c. It is (1 + Z_c) / 2 + (1 - Z_c) / 2 * rule."""
    rows = []
    for row in rule.rows:
        bit = 1 << rule.generators
        weights: dict[int, complex] = {0: 0.5, bit: 0.5}
        for mask, weight in row:
            weights[mask] = weights.get(mask, 0) + weight / 2
            weights[mask | bit] = weights.get(mask | bit, 0) - weight / 2
        rows.append(_row(weights.items()))
    return Rule(rule.generators + 1, rows)


def _walsh(values: Array) -> Array:
    """Return the sums of (-1)^(u.v) values[v], along the first axis."""
    for bit in range(len(values).bit_length() - 1):
        low, high = values.reshape(-1, 2, 1 << bit, *values.shape[1:]).swapaxes(0, 1)
        values = np.stack([low + high, low - high], axis=1).reshape(values.shape)
    return values


class RuleTable(NamedTuple):
    """Rules for kernels. Row u of rule r is the entries from row_starts[first_rows[r] + u] on."""

    probes: Array  # how many each rule has
    movers: Array  # for each rule, the mask of the generators that any entry multiplies by
    first_rows: Array
    row_starts: Array
    masks: Array
    phases: Array  # an entry's weight is i^phase * size
    sizes: Array


def pack(rules: Sequence[Rule]) -> RuleTable:
    rows = [row for rule in rules for row in rule.rows]
    first_rows = np.cumsum([0, *(len(rule.rows) for rule in rules)])
    row_starts = np.cumsum([0, *map(len, rows)])
    masks = np.array([mask for row in rows for mask, _ in row], np.int64)
    weights = np.array([weight for row in rows for _, weight in row], complex)
    imaginary = np.abs(weights.imag) > np.abs(weights.real)
    return RuleTable(
        np.array([len(rule.rows).bit_length() - 1 for rule in rules], np.int64),
        np.bitwise_or.reduceat(masks, row_starts[first_rows[:-1]]),
        first_rows,
        row_starts,
        masks,
        imaginary.astype(np.int64),
        np.where(imaginary, weights.imag, weights.real),
    )
