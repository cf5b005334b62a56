"""Short keys for Pauli terms, which hold only what the earlier steps can still tell.

The state starts as |0...0>. After some steps, it lies on the span B of the X parts of their
generators, and its coherences on the span A of the X parts of their movers. So X^x Z^z has mean 0
unless x is in A, and z matters only through its products with B. A key has a bit for each vector
of both bases, in the order in which they arise: x's coordinate for A, and z's product for B.
Past the step that gave a vector, a term dies if it has that A bit, and forgets that B bit.

Bit 0 of a key is h, and the term is i^h X^x Z^z, which is Hermitian.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisymagic.kernels.bits import (
    copy_into,
    first_bit,
    get_bit,
    overlap_parity,
    pack_rows,
    words_for,
    xor_bit,
    xor_into,
)
from noisymagic.kernels.jit import Array, kernel
from noisymagic.qubits.observables.rules import RuleTable
from noisymagic.qubits.observables.steps import Steps


class KeyedSteps(NamedTuple):
    """Step s has the generators starts[s] to starts[s + 1] - 1. After the last come the terms."""

    starts: Array
    kinds: Array
    rules: RuleTable
    key_bits: Array  # in use before each step, and after the last
    flips: Array  # [generator, word]: its own key without h, which a product XORs in
    probes: Array  # [generator, word]: a key anticommutes if it shares an odd number of these bits
    phases: Array  # k of each generator i^k X^x Z^z
    in_a: Array  # whether each generator's X part is in A
    b_bits: Array  # [word]


class _Bases(NamedTuple):
    """A and B in echelon form, mixed. Row j is for bit j of a key, and row 0 is scratch."""

    vectors: Array
    leads: Array
    is_b: Array


def encode(steps: Steps, order: Array, terms: Array) -> KeyedSteps:
    """Write the steps of `order`, and then the terms, which are rows of Paulis, as keys."""
    counts = steps.starts[order + 1] - steps.starts[order]
    starts = np.append(0, np.cumsum(counts))
    own = np.repeat(steps.starts[order] - starts[:-1], counts) + np.arange(starts[-1])
    paulis = steps.paulis[np.append(steps.generators[own], terms)]
    words, kinds = paulis.shape[1] // 2, steps.kinds[order]
    room = 2 * min(64 * words, len(own)) + 1
    bases = _Bases(np.empty((room, words), np.int64), *np.zeros((2, room), np.int64))
    key_bits = np.ones(len(order) + 1, np.int64)
    _find_bases(paulis, starts, steps.rules.movers[kinds], bases, key_bits)
    flips, probes = np.zeros((2, len(paulis), words_for(int(key_bits[-1]))), np.int64)
    sizes = np.repeat(np.append(key_bits[1:], key_bits[-1]), np.append(counts, len(terms)))
    in_a = np.empty(len(paulis), bool)
    _write_keys(paulis, sizes, bases, flips, probes, in_a)
    b_bits = pack_rows(bases.is_b[: key_bits[-1]])
    phases = paulis[:, -1].copy()
    return KeyedSteps(starts, kinds, steps.rules, key_bits, flips, probes, phases, in_a, b_bits)


@kernel
def _find_bases(paulis: Array, starts: Array, movers: Array, bases: _Bases, sizes: Array) -> None:
    """Fill `bases`, and overwrite sizes[s + 1] with their number of rows after step s."""
    size, rest = 1, bases.vectors[0]
    for step in range(len(movers)):
        for generator in range(starts[step], starts[step + 1]):
            is_mover = movers[step] >> (generator - starts[step]) & 1
            for is_b in range(1 - is_mover, 2):
                copy_into(rest, paulis[generator][: len(rest)])
                for row in range(1, size):
                    if bases.is_b[row] == is_b and get_bit(rest, bases.leads[row]):
                        xor_into(rest, bases.vectors[row])
                if first_bit(rest) >= 0:
                    copy_into(bases.vectors[size], rest)
                    bases.leads[size], bases.is_b[size] = first_bit(rest), is_b
                    size += 1
        sizes[step + 1] = size


@kernel
def _write_keys(
    paulis: Array, sizes: Array, bases: _Bases, flips: Array, probes: Array, in_a: Array
) -> None:
    """Fill the zeroed `flips` and `probes`, and `in_a`. Pauli i sees sizes[i] rows of the bases."""
    rest = bases.vectors[0]
    for index in range(len(paulis)):
        z = paulis[index][len(rest) : 2 * len(rest)]
        for is_b in (1, 0):
            coordinates = probes[index] if is_b else flips[index]
            products = flips[index] if is_b else probes[index]
            copy_into(rest, paulis[index][: len(rest)])
            for row in range(1, sizes[index]):
                if bases.is_b[row] == is_b:
                    xor_bit(products, row, overlap_parity(z, bases.vectors[row]))
                    if get_bit(rest, bases.leads[row]):
                        xor_into(rest, bases.vectors[row])
                        xor_bit(coordinates, row, 1)
        in_a[index] = first_bit(rest) < 0
