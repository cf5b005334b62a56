"""The Gauss sums of eight terms on at most 128 sites, one in each SIMD lane.

These are the steps of `graph.py` when every vertex is summed out. Odd vertices go first, so an even
vertex has an even partner, and both leave together. No edge is ever rewritten. A step notes instead
that the rows of some vertices change by some others, and a row is put together when it is needed.
"""

from __future__ import annotations

from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.kernels.lane_choices import gather, where_nonzero
from noisymagic.kernels.lanes import WIDTH, Lanes, load, nonzero, popcounts, splat, store
from noisymagic.kernels.unrolling import rolled
from noisymagic.qubits.gauss.graph import HIGH, ODD, SWAPPED, Graph

MAX_SITES = 128
CHANGE_WORDS = 4 * WIDTH  # one change: the rows that it touches, and what they are XORed with

#: A set of vertices in each lane: the first 64, and the others.
Sets = tuple[Lanes, Lanes]


@kernel
def eight_sums(graph: Graph, terms: Array, changes: Array, size: int, values: Array) -> None:
    """Overwrite values[lane] with phase + 8 * root_twos, or VANISHES, for terms[word, lane].

    `changes` is scratch, with room for 2 * size changes. A term has no bit beyond `size`.
    """
    if size <= 64:  # Each call is compiled for its own number of words.
        store(values, 0, _plain_sums(graph, terms, changes, False))
    else:
        store(values, 0, _plain_sums(graph, terms, changes, True))


@inlined
def _plain_sums(graph: Graph, terms: Array, changes: Array, wide: bool) -> Lanes:
    high, no_coins = _in_every_lane(graph.masks[HIGH], wide), (splat(0), splat(0))
    return _sums(graph, _from_columns(terms, 0, wide), high, no_coins, changes, wide)[0]


@inlined
def eight_repairs(
    graph: Graph, terms: Array, highs: Array, first: int, coins: int, changes: Array, wide: bool
) -> tuple[int, Lanes]:
    """Find which of eight sums vanish, and for each the coins that alone would change that.

    Lane i has column first + i of `terms` and of `highs`, both [word, column]. The coins are the
    bits `coins` of the edges' last word, which is the second if `wide` and else the first.
    Return a byte of the lanes that vanish, and such bits for each lane.
    """
    term, high = _from_columns(terms, first, wide), _from_columns(highs, first, wide)
    both_words = (splat(0), splat(coins)) if wide else (splat(coins), splat(0))
    values, repairs = _sums(graph, term, high, both_words, changes, wide)
    return nonzero(~where_nonzero(~values)), repairs[0] | repairs[1]


@inlined
def _sums(
    graph: Graph, term: Sets, high: Sets, coins: Sets, changes: Array, wide: bool
) -> tuple[Lanes, Sets]:
    """`coins` are vertices that stay. Also return those that alone make the sum nonzero."""
    odd, repairs = _in_every_lane(graph.masks[ODD], wide), coins
    left = _xor(term, _in_every_lane(graph.masks[SWAPPED], wide))
    value, phase, vanished, count = splat(0), splat(0), splat(0), 0
    while nonzero(left[0] | left[1]):
        busy, is_odd = _any(left), _meet(left, odd)
        vertex = _lowest(_xor(_only(is_odd, _and(left, odd)), _only(~is_odd, left)), wide)
        left, sign = _xor(left, vertex), _meet(high, vertex)
        near = _and(_row(graph, changes, count, vertex, wide), _xor(left, coins))
        odd_near = _only(is_odd, near)
        high = _xor(high, _xor(_and(odd_near, odd), _only(~sign, odd_near)))
        odd = _xor(odd, odd_near)
        phase += (is_odd & 1) - (is_odd & sign & 2)
        if not nonzero(busy & ~is_odd):
            _note(changes, count, near, near, wide)
            count += 1
            continue
        alone, even_near = busy & ~is_odd & ~_meet(near, left), _xor(near, odd_near)
        vanished |= alone & sign
        value += alone & 8
        repairs = _xor(repairs, _only(alone, _xor(_and(repairs, near), _only(sign, repairs))))
        partner = _lowest(_and(even_near, left), wide)
        left, partner_sign = _xor(left, partner), _meet(high, partner)
        far = _and(_row(graph, changes, count, partner, wide), _xor(left, coins))
        far = _only(_any(partner), far)
        high = _xor(high, _xor(_only(partner_sign, near), _xor(_only(sign, far), _and(far, near))))
        phase += sign & partner_sign & 4
        _note(changes, count, near, _xor(odd_near, far), wide)
        _note(changes, count + 1, far, near, wide)
        count += 2
    return (value + (phase & 7)) | vanished, repairs


@inlined
def _row(graph: Graph, changes: Array, count: int, vertex: Sets, wide: bool) -> Sets:
    """Return the neighbours of each lane's one vertex, after `count` changes, or else junk."""
    index = popcounts(vertex[0] - 1) & 63
    if wide:
        index += where_nonzero(vertex[1]) & (popcounts(vertex[1] - 1) + 64)
    row = gather(graph.edges[0], index), (gather(graph.edges[1], index) if wide else splat(0))
    for change in range(count):
        rolled()
        touched = _meet(_noted(changes, 2 * change, wide), vertex)
        row = _xor(row, _only(touched, _noted(changes, 2 * change + 1, wide)))
    return row


@inlined
def _note(changes: Array, change: int, rows: Sets, by: Sets, wide: bool) -> None:
    at = CHANGE_WORDS * change
    store(changes, at, rows[0])
    store(changes, at + 2 * WIDTH, by[0])
    if wide:
        store(changes, at + WIDTH, rows[1])
        store(changes, at + 3 * WIDTH, by[1])


@inlined
def _noted(changes: Array, index: int, wide: bool) -> Sets:
    at = 2 * WIDTH * index
    return load(changes, at), (load(changes, at + WIDTH) if wide else splat(0))


@inlined
def _from_columns(words: Array, first: int, wide: bool) -> Sets:
    return load(words[0], first), (load(words[1], first) if wide else splat(0))


@inlined
def _in_every_lane(words: Array, wide: bool) -> Sets:
    return splat(words[0]), splat(words[1] if wide else 0)


@inlined
def _lowest(sets: Sets, wide: bool) -> Sets:
    second = sets[1] & ~where_nonzero(sets[0]) if wide else splat(0)
    return sets[0] & (splat(0) - sets[0]), second & (splat(0) - second)


@inlined
def _xor(a: Sets, b: Sets) -> Sets:
    return a[0] ^ b[0], a[1] ^ b[1]


@inlined
def _and(a: Sets, b: Sets) -> Sets:
    return a[0] & b[0], a[1] & b[1]


@inlined
def _only(lanes: Lanes, sets: Sets) -> Sets:
    """Empty the sets of all but the lanes that are all ones."""
    return lanes & sets[0], lanes & sets[1]


@inlined
def _any(sets: Sets) -> Lanes:
    return where_nonzero(sets[0] | sets[1])


@inlined
def _meet(a: Sets, b: Sets) -> Lanes:
    return _any(_and(a, b))
