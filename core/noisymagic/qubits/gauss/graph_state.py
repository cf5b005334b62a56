"""Bringing the ancillas' stabilizer state to the form of a graph, by Hadamards on some of them."""

from __future__ import annotations

from noisymagic.kernels.bits import fill, get_bit, popcount, xor_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.qubits.gauss.ancillas import Ancillas
from noisymagic.qubits.gauss.graph import HIGH, ODD, SWAPPED, Graph
from noisymagic.qubits.stabilizer.frame import STABILIZER
from noisymagic.qubits.stabilizer.paulis import multiply_into


@kernel
def read_graph(ancillas: Ancillas, size: int, graph: Graph) -> None:
    """Write down the state that `replay` left on the first `size` ancillas."""
    group, masks = ancillas.group, graph.masks
    words = group.shape[1] >> 1
    _cut_down(ancillas)
    for kind in (ODD, HIGH, SWAPPED):
        fill(masks[kind], 0)
    # Hadamards where the X parts have no pivot give them full rank.
    _eliminate_x(group, size, masks[SWAPPED])
    for row in group:
        for word in range((size + 63) >> 6):
            exchanged = (row[word] ^ row[words + word]) & masks[SWAPPED, word]
            row[2 * words] += 2 * popcount(row[word] & row[words + word] & masks[SWAPPED, word])
            row[word] ^= exchanged
            row[words + word] ^= exchanged
    _eliminate_x(group, size, masks[SWAPPED])
    # Row j is now i^d X_j Z^(neighbours of j), with its own Z if d is odd.
    for vertex in range(size):
        xor_bit(masks[ODD], vertex, group[vertex, 2 * words] & 1)
        xor_bit(masks[HIGH], vertex, group[vertex, 2 * words] >> 1 & 1)
        for word in range((size + 63) >> 6):
            graph.edges[word, vertex] = group[vertex, words + word]


@inlined
def _cut_down(ancillas: Ancillas) -> None:
    """On the measured qubits a stabilizer has only Zs, whose values the record gives."""
    table, group = ancillas.frame.table[STABILIZER], ancillas.group
    own, extra = len(ancillas.record), group.shape[1] >> 1
    for row in range(len(group)):
        phase = table[len(table) - 1, row]
        for word in range(own):
            phase += 2 * popcount(table[own + extra + word, row] & ancillas.record[word])
        for word in range(extra):
            group[row, word] = table[own + word, row]
            group[row, extra + word] = table[2 * own + extra + word, row]
        group[row, 2 * extra] = phase & 3


@kernel
def _eliminate_x(group: Array, size: int, without_pivot: Array) -> None:
    """Bring the X parts into reduced echelon form, and toggle the columns that have no pivot."""
    rank = 0
    for column in range(size):
        found = rank
        while found < len(group) and not get_bit(group[found], column):
            found += 1
        if found == len(group):
            xor_bit(without_pivot, column, 1)
            continue
        if found != rank:
            multiply_into(group[rank], group[found], 0)
        for row in range(len(group)):
            if row != rank and get_bit(group[row], column):
                multiply_into(group[row], group[rank], 0)
        rank += 1
