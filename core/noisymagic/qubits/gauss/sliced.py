"""Gauss sums, 512 at a time: every bit of the graph is a SIMD value with one term in each bit.

All terms take the same steps, from the highest vertex down, and masks decide what each step does
to each term. The formulas are those of `graph.py`. Since a vertex's side is only needed once its
turn comes, terms that agree on the high vertices share those steps.

A state is one flat array of such values: the running amplitude, and then for each vertex its
ODD, HIGH and SWAPPED bits and its edges to the lower vertices.
"""

from __future__ import annotations

from noisymagic.kernels.bits import get_bit
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lanes import WIDTH, Lanes, load, nonzero, splat, store
from noisymagic.kernels.unrolling import rolled
from noisymagic.qubits.gauss.graph import HIGH, ODD, SWAPPED, Graph

LANE_LEVELS = 9
BATCH = 1 << LANE_LEVELS

# The running amplitude: three bits of phase, whether it vanished, and a binary count of root_twos.
PHASE, VANISHED, ROOT_TWOS, _HEADER = 0, 3, 4, 24
_EDGES = 3

# Rows of the scratch array, each with one value for every vertex.
_PARTNER, _MIXED = range(2)

# A dense graph needs about this many candidates for partners. A fixed number is easier to predict.
_ALWAYS_SEARCHED = 8
_ALWAYS_CARRIED = 2  # digits of root_twos, likewise


def state_words(size: int) -> int:
    return WIDTH * (_HEADER + size * (size + 5) // 2)


@inlined
def _row(vertex: int) -> int:
    return _HEADER + (vertex * (vertex + 5) >> 1)


@inlined
def high_index(vertex: int) -> int:
    return _row(vertex) + HIGH


@inlined
def get(values: Array, index: int) -> Lanes:
    return load(values, WIDTH * index)


@inlined
def put(values: Array, index: int, value: Lanes) -> None:
    store(values, WIDTH * index, value)


@inlined
def _flip(values: Array, index: int, value: Lanes) -> None:
    put(values, index, get(values, index) ^ value)


@kernel
def spread(state: Array, graph: Graph, size: int) -> None:
    """Give all 512 terms the same graph."""
    for index in range(_HEADER):
        put(state, index, splat(0))
    for vertex in range(size):
        row = _row(vertex)
        for kind in (ODD, HIGH, SWAPPED):
            put(state, row + kind, splat(-get_bit(graph.masks[kind], vertex)))
        for lower in range(vertex):
            rolled()
            edge = graph.edges[lower >> 6, vertex] >> (lower & 63) & 1
            put(state, row + _EDGES + lower, splat(-edge))


@kernel
def copy_state(target: Array, source: Array, size: int) -> None:
    for index in range(_row(size)):
        put(target, index, get(source, index))


@kernel
def eliminate(state: Array, scratch: Array, vertex: int, sides: Array, flip: int) -> None:
    """Remove the highest vertex. Its y is its value in `sides`, inverted if `flip` is 1."""
    row = _row(vertex)
    inside = get(sides, vertex) ^ get(state, row + SWAPPED) ^ -flip
    odd, sign = inside & get(state, row + ODD), get(state, row + HIGH)
    nears, partners, mixeds = state[WIDTH * (row + _EDGES) :], scratch[_PARTNER], scratch[_MIXED]
    searched, alone, partner_odd, partner_high = _choose_partners(
        state, nears, partners, vertex, inside & ~odd
    )
    low = odd | partner_odd
    gain = low, (odd & ~sign) | (partner_high ^ (sign & partner_odd)), sign
    # Rows go two at a time, and share their loads. An odd one out is row 0, which has no edges.
    if vertex & 1:
        far = _far_by_higher(state, partners, 0, 1, searched)[0] ^ _own_bit(state, partners, 0)
        put(mixeds, 0, _update_d(state, 0, get(nears, 0) & inside, far, gain))
    for lower in range(vertex & 1, vertex, 2):
        near, edges = get(nears, lower) & inside, _row(lower) + _EDGES
        next_near, next_edges = get(nears, lower + 1) & inside, _row(lower + 1) + _EDGES
        far, next_far = _fars(state, partners, lower, searched)
        mixed = _update_d(state, lower, near, far, gain)
        put(mixeds, lower, mixed)
        put(mixeds, lower + 1, _update_d(state, lower + 1, next_near, next_far, gain))
        _flip(state, next_edges + lower, (next_near & mixed) ^ (next_far & near))
        for other in range(lower):
            rolled()
            mixed, other_near = get(mixeds, other), get(nears, other)
            _flip(state, edges + other, (near & mixed) ^ (far & other_near))
            _flip(state, next_edges + other, (next_near & mixed) ^ (next_far & other_near))
    _add_phase(state, odd, sign & low, sign & (odd | partner_high))
    _count_alone(state, alone, sign)


@inlined
def _choose_partners(
    state: Array, nears: Array, partners: Array, size: int, even: Lanes
) -> tuple[int, Lanes, Lanes, Lanes]:
    """Pair each even term with its lowest neighbour, and swap that partner.

    Return how many vertices were tried (all but an even number), the terms with no neighbour, and
    the partners' ODD and HIGH.
    """
    searched, odd, high = 0, splat(0), splat(0)
    while searched < size and (
        searched < _ALWAYS_SEARCHED or (size ^ searched) & 1 or nonzero(even)
    ):
        rolled()
        row, partner = _row(searched), even & get(nears, searched)
        put(partners, searched, partner)
        even ^= partner
        odd ^= partner & get(state, row + ODD)
        high ^= partner & get(state, row + HIGH)
        _flip(state, row + HIGH, partner)
        _flip(state, row + SWAPPED, partner)
        searched += 1
    return searched, even, odd, high


@inlined
def _fars(state: Array, partners: Array, vertex: int, searched: int) -> tuple[Lanes, Lanes]:
    """Return the terms whose partner is a neighbour of `vertex`, and the same for the next vertex.

    No row from `vertex` on may have changed yet.
    """
    edges, next_edges = _row(vertex) + _EDGES, _row(vertex + 1) + _EDGES
    far = next_far = splat(0)
    if vertex < searched:
        far, next_far = _far_by_higher(state, partners, vertex, vertex + 2, searched)
        between = get(state, next_edges + vertex)
        far ^= _own_bit(state, partners, vertex) ^ (between & get(partners, vertex + 1))
        next_far ^= _own_bit(state, partners, vertex + 1) ^ (between & get(partners, vertex))
    for lower in range(min(vertex, searched)):
        rolled()
        far ^= get(partners, lower) & get(state, edges + lower)
        next_far ^= get(partners, lower) & get(state, next_edges + lower)
    return far, next_far


@inlined
def _far_by_higher(
    state: Array, partners: Array, vertex: int, start: int, end: int
) -> tuple[Lanes, Lanes]:
    """Return the parts of `_fars` that come from the partners `start` to `end` - 1."""
    edge, far, next_far = _row(start) + _EDGES + vertex, splat(0), splat(0)
    for higher in range(start, end):
        rolled()
        far ^= get(partners, higher) & get(state, edge)
        next_far ^= get(partners, higher) & get(state, edge + 1)
        edge += _EDGES + higher
    return far, next_far


@inlined
def _own_bit(state: Array, partners: Array, vertex: int) -> Lanes:
    """An even partner counts as its own neighbour, which makes the update rewire it."""
    return get(partners, vertex) & ~get(state, _row(vertex) + ODD)


@inlined
def _update_d(
    state: Array, vertex: int, near: Lanes, far: Lanes, gain: tuple[Lanes, Lanes, Lanes]
) -> Lanes:
    """A neighbour's d gains low + 2 high. Return the vertex's bit in what neighbours' rows gain."""
    row, (low, high, sign) = _row(vertex), gain
    carry = near & (high ^ (low & get(state, row + ODD)))
    _flip(state, row + HIGH, carry ^ (far & (sign ^ near)))
    _flip(state, row + ODD, near & low)
    return far ^ (near & low)


@inlined
def _add_phase(state: Array, ones: Lanes, twos: Lanes, fours: Lanes) -> None:
    old_ones, old_twos = get(state, PHASE), get(state, PHASE + 1)
    carry = old_ones & ones
    put(state, PHASE, old_ones ^ ones)
    put(state, PHASE + 1, old_twos ^ twos ^ carry)
    _flip(state, PHASE + 2, fours ^ (old_twos & twos) ^ (carry & (old_twos ^ twos)))


@inlined
def _count_alone(state: Array, alone: Lanes, sign: Lanes) -> None:
    """An even vertex with no neighbour gives sqrt(2) for d = 0, and 0 for d = 2."""
    put(state, VANISHED, get(state, VANISHED) | (alone & sign))
    carry, digit = alone & ~sign, ROOT_TWOS
    while digit < ROOT_TWOS + _ALWAYS_CARRIED or nonzero(carry):
        old = get(state, digit)
        put(state, digit, old ^ carry)
        carry, digit = carry & old, digit + 1
