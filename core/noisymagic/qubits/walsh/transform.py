"""The exact route for few measured qubits: a Walsh-Hadamard transform of few expectation values.

Averaging over the coins that no output shows leaves only those stabilizers S_u of the site graph
that commute with all their Zs. If these form a group of dimension d, a record whose Zs are c has a
probability in proportion to the sum over u of (-1)^(u.c) <S_u>, taken in the product state of the
noisy sites. It depends on c only through its syndrome: the d parities u.c of a basis.
"""

from __future__ import annotations

from noisymagic.kernels.bits import lowest_bit, popcount, xor_into
from noisymagic.kernels.jit import Array, kernel
from noisymagic.kernels.streams import choose
from noisymagic.qubits.stabilizer.paulis import multiply_into


@kernel
def multiply_out(singles: Array, basis: Array, generators: Array) -> None:
    for index in range(len(basis)):
        for site in range(len(singles)):
            if basis[index, site]:
                multiply_into(generators[index], singles[site], 0)


@kernel
def fill_expectations(
    generators: Array, swapped: Array, bloch: Array, product: Array, values: Array
) -> None:
    """Set values[u] to the expectation of a product of generators. `product` starts as I."""
    words = len(product) >> 1
    values[0] = 1.0
    for index in range(1, len(values)):
        multiply_into(product, generators[lowest_bit(index)], 0)  # Gray code
        ys = 0
        for word in range(words):
            ys += popcount(product[word] & product[words + word])
        value = 0.0 if ys else 1.0 - product[2 * words]  # A real state has <Y> = 0.
        for word in range(0 if ys else 2 * words):
            letters, is_z = product[word], word // words
            while letters:
                bit = lowest_bit(letters)
                site = 64 * (word % words) + bit
                value *= bloch[is_z ^ (swapped[word % words] >> bit & 1), site]
                letters &= letters - 1
        values[index ^ (index >> 1)] = value


@kernel
def walsh_hadamard(values: Array) -> None:
    gap = 1
    while gap < len(values):
        for start in range(0, len(values), 2 * gap):
            for low in range(start, start + gap):
                a, b = values[low], values[low + gap]
                values[low], values[low + gap] = a + b, a - b
        gap *= 2


@kernel
def redraw_syndromes(cumulative: Array, syndrome_coins: Array, flips: Array, stream: Array) -> None:
    """Draw the parities that coins can change, and turn the coins that give them."""
    for shot in flips:
        syndrome = shot[len(shot) - 1]
        drawn = choose(cumulative[syndrome >> len(syndrome_coins)], stream)
        turned = drawn ^ (syndrome & (cumulative.shape[1] - 1))
        while turned:
            xor_into(shot, syndrome_coins[lowest_bit(turned)])
            turned &= turned - 1
