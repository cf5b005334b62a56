"""Light cones: which steps can reach an observable, and an order that keeps its terms few.

Both spread a span of Paulis through the steps. A step that anticommutes with the span joins it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import copy_into, first_bit, unpack_rows, xor_into
from noisymagic.kernels.jit import Array, kernel
from noisymagic.qubits.observables.steps import Steps
from noisymagic.qubits.stabilizer.paulis import anticommute

_NEVER = 1 << 62


class _Span(NamedTuple):
    """An echelon basis. Its rows of rank r or less span all that was added with rank r or less."""

    rows: Array
    ranks: Array
    row_of_lead: Array  # for each bit, the row whose first bit it is, or -1


def past_cone(steps: Steps, order: Array, terms: Array) -> Array:
    """Return the steps of `order` that can change one of the terms, which are rows of Paulis."""
    ranks = _spread(steps, order[::-1], steps.paulis[terms], np.zeros(len(terms), np.int64), False)
    return order[ranks[::-1] == 0]


def sweep_order(steps: Steps, order: Array) -> Array:
    """Reorder the steps so that, going backwards, the qubits are finished one after another.

    Last comes all that lies in the future of qubit 0, before it the rest of the future of qubit 1,
    and so on. A finished qubit is in |0>, which kills or merges terms. So in a shallow circuit
    the number of terms follows the depth, and not the width.
    """
    words = steps.paulis.shape[1] // 2
    flipped = np.bitwise_or.reduce(steps.paulis[steps.generators, :words], axis=0)
    qubits = np.flatnonzero(unpack_rows(flipped, 64 * words))
    seeds = np.zeros((len(qubits), 2 * words + 1), np.int64)
    seeds[np.arange(len(qubits)), words + (qubits >> 6)] = 1 << (qubits & 63)
    return order[np.argsort(-_spread(steps, order, seeds, qubits, True), kind="stable")]


def _spread(steps: Steps, order: Array, seeds: Array, seed_ranks: Array, whole: bool) -> Array:
    width = steps.paulis.shape[1]
    room = min(64 * (width - 1), len(seeds) + len(steps.generators)) + 1
    rows = np.empty((room, width), np.int64)
    span = _Span(rows, np.empty(room, np.int64), np.full(64 * (width - 1), -1))
    ranks = np.empty(len(order), np.int64)
    _rank_steps(steps, np.ascontiguousarray(order), seeds, seed_ranks, whole, span, ranks)
    return ranks


@kernel
def _rank_steps(
    steps: Steps,
    order: Array,
    seeds: Array,
    seed_ranks: Array,
    whole: bool,
    span: _Span,
    ranks: Array,
) -> None:
    """Overwrite ranks[i] with the least rank of a seed that reaches step order[i], or _NEVER.

    With `whole`, all of a step's generators count. Otherwise it is reached through its probes and
    passes on its movers, as a term would find.
    """
    size, least = 0, _NEVER
    for seed in range(len(seeds)):
        size = _add(span, size, seeds[seed], seed_ranks[seed])
        least = min(least, seed_ranks[seed])
    for index in range(len(order)):
        step = order[index]
        first, count = steps.starts[step], steps.starts[step + 1] - steps.starts[step]
        rank = _NEVER
        for probe in range(count if whole else steps.rules.probes[steps.kinds[step]]):
            pauli = steps.paulis[steps.generators[first + probe]]
            row = size - 1
            while row >= 0 and rank > least:
                if span.ranks[row] < rank and anticommute(span.rows[row], pauli):
                    rank = span.ranks[row]
                row -= 1
        ranks[index] = rank
        if rank != _NEVER:
            for own in range(count):
                if whole or steps.rules.movers[steps.kinds[step]] >> own & 1:
                    size = _add(span, size, steps.paulis[steps.generators[first + own]], rank)


@kernel
def _add(span: _Span, size: int, pauli: Array, rank: int) -> int:
    """Add a Pauli to a span of `size` rows. Return its new size."""
    added = span.rows[size][: len(pauli) - 1]
    copy_into(added, pauli[: len(added)])
    lead = first_bit(added)
    while lead >= 0 and span.row_of_lead[lead] >= 0:
        row = span.row_of_lead[lead]
        xor_into(added, span.rows[row][: len(added)])
        if span.ranks[row] > rank:  # The lower rank takes the row, and the higher goes on.
            xor_into(span.rows[row], added)
            span.ranks[row], rank = rank, span.ranks[row]
        lead = first_bit(added)
    if lead < 0:
        return size
    span.row_of_lead[lead], span.ranks[size] = size, rank
    return size + 1
