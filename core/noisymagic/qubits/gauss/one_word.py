"""The Gauss sum of one term on at most 64 sites, with its bit sets in registers.

These are the steps of `graph.py` when every vertex is summed out. Odd vertices go first, so an even
vertex has an even partner, and both leave together.
"""

from __future__ import annotations

from noisymagic.kernels.bits import highest_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, keep, load, splat, store
from noisymagic.qubits.gauss.graph import HIGH, ODD, SWAPPED, VANISHES, Graph


@kernel
def one_word_sum(graph: Graph, edges: Array, term: int, size: int) -> int:
    """Return phase + 8 * root_twos, or VANISHES. `edges` is scratch, one word a vertex."""
    for vertex in range(0, size, WIDTH):
        store(edges, vertex, load(graph.edges[0], vertex))
    odd, high = graph.masks[ODD, 0], graph.masks[HIGH, 0]
    left = term ^ graph.masks[SWAPPED, 0]
    phase = root_twos = 0
    while left:
        vertex = highest_bit(left & odd if left & odd else left)
        left ^= 1 << vertex
        near, sign = edges[vertex] & left, high >> vertex & 1
        if odd >> vertex & 1:
            high ^= near & (odd ^ (sign - 1))
            odd ^= near
            _xor_rows(edges, near, size, near)
            phase += 1 - 2 * sign
        elif near:
            partner = highest_bit(near)
            left ^= 1 << partner
            far, partner_sign = edges[partner] & left, high >> partner & 1
            high ^= (near & -partner_sign) ^ (far & (-sign ^ near))
            _xor_rows(edges, near, size, far)
            _xor_rows(edges, far, size, near)
            phase += 4 * sign * partner_sign
        elif sign:
            return VANISHES
        else:
            root_twos += 1
    return (phase & 7) + 8 * root_twos


@inlined
def _xor_rows(edges: Array, chosen: int, size: int, value: int) -> None:
    for vertex in range(0, size, WIDTH):
        store(edges, vertex, load(edges, vertex) ^ keep(chosen >> vertex, splat(value)))
