"""The kernels that take a sum of keyed Pauli terms backwards through the steps."""

from __future__ import annotations

from typing import NamedTuple

from noisymagic.kernels.bits import fill, highest_bit, popcount
from noisymagic.kernels.jit import Array, inlined, kernel
from noisymagic.qubits.observables.keys import KeyedSteps

# Places in `Terms.counters`. Steps 0 to STEPS_LEFT - 1 are still to come, and ROOM_WANTED is set
# when the next of them does not fit. SCANNED counts terms looked at, and MADE terms written.
COUNT, STEPS_LEFT, ROOM_WANTED, SCANNED, MADE, MERGED = range(6)
#: Writing a term, and finding its equal, takes as long as looking at this many.
SCANS_FOR_A_TERM = 20

_CANCELLED = 1e-14  # A sum this much smaller than its parts is a zero, up to rounding.
_MIXER = 0x2545F4914F6CDD1D
_INDEX_BITS = (1 << 32) - 1


class Terms(NamedTuple):
    """The first counters[COUNT] columns are the sum. No two have the same key."""

    keys: Array  # [word, term]
    weights: Array
    signatures: Array  # scratch, one for each term
    slots: Array  # scratch: a hash table, with at least twice as many slots as there are columns
    seen: Array  # [word]: no key has a bit that this lacks
    retired: Array  # [word] scratch: the bits that end with the current step
    counters: Array
    dropped: Array  # one number: the sum of the sizes of the weights that were too small


@kernel
def propagate(steps: KeyedSteps, terms: Terms, threshold: float, effort: int) -> None:
    """Take steps until none is left, one does not fit, or `effort` scans are spent.

    Terms whose weights are no larger than `threshold` are dropped.
    """
    counters = terms.counters
    counters[ROOM_WANTED] = 0
    while counters[STEPS_LEFT] > 0 and effort > 0:
        step, count = counters[STEPS_LEFT] - 1, counters[COUNT]
        words = (steps.key_bits[step + 1] + 63) >> 6
        if _is_felt(steps, step, terms, words):
            _find_signatures(steps, step, terms, words)
            most = _count_new_terms(steps, step, terms)
            if count + most > len(terms.weights):
                counters[ROOM_WANTED] = count + most
                return
            _take_step(steps, step, terms, words, most)
            _drop_small(terms, words, threshold)
            counters[SCANNED] += count
            counters[MADE] += most
            effort -= count + SCANS_FOR_A_TERM * most
        counters[STEPS_LEFT] = step


@kernel
def _is_felt(steps: KeyedSteps, step: int, terms: Terms, words: int) -> bool:
    """Set `retired`. Return whether any term may be changed by the step."""
    fill(terms.retired, 0)
    for bit in range(steps.key_bits[step], steps.key_bits[step + 1]):
        terms.retired[bit >> 6] |= 1 << (bit & 63)
    felt = 0
    for word in range(words):
        terms.retired[word] &= terms.seen[word]
        felt |= terms.retired[word]
        for probe in range(steps.rules.probes[steps.kinds[step]]):
            felt |= steps.probes[steps.starts[step] + probe, word] & terms.seen[word]
    return felt != 0


@kernel
def _find_signatures(steps: KeyedSteps, step: int, terms: Terms, words: int) -> None:
    """Overwrite `signatures`: twice the signature, plus 1 if the term has a retired bit."""
    signatures = terms.signatures[: terms.counters[COUNT]]
    fill(signatures, 0)
    for word in range(words):
        keys, retired = terms.keys[word], terms.retired[word]
        for probe in range(steps.rules.probes[steps.kinds[step]]):
            mask = steps.probes[steps.starts[step] + probe, word] & terms.seen[word]
            if mask:
                for term in range(len(signatures)):
                    signatures[term] ^= (popcount(keys[term] & mask) & 1) << (probe + 1)
        if retired:
            for term in range(len(signatures)):
                signatures[term] |= (keys[term] & retired) != 0


@kernel
def _count_new_terms(steps: KeyedSteps, step: int, terms: Terms) -> int:
    """Return at most how many columns the step writes. A term that keeps its key takes none."""
    rules, kind = steps.rules, steps.kinds[step]
    starts = rules.row_starts[rules.first_rows[kind] :]
    most = 0
    for term in range(terms.counters[COUNT]):
        signature = terms.signatures[term]
        first, end = starts[signature >> 1], starts[(signature >> 1) + 1]
        stays = (first < end) & (rules.masks[min(first, end - 1)] == 0) & ~signature & 1
        most += end - first - stays
    return most


@kernel
def _take_step(steps: KeyedSteps, step: int, terms: Terms, words: int, most: int) -> None:
    """Scale the terms in place, append those with new keys, and merge the equal ones."""
    rules, weights, count = steps.rules, terms.weights, terms.counters[COUNT]
    starts = rules.row_starts[rules.first_rows[steps.kinds[step]] :]
    slots = terms.slots[: 2 << (highest_bit(most - 1) + 1)] if most else terms.slots[:0]
    fill(slots, 0)
    end, landed = count, 0  # Bit u of `landed` says that a new term has a signature u, modulo 64.
    for term in range(count):
        signature = terms.signatures[term]
        if signature:
            weight, weights[term] = weights[term], 0.0
            for entry in range(starts[signature >> 1], starts[(signature >> 1) + 1]):
                if rules.masks[entry] == 0 and not signature & 1:
                    weights[term] = weight * rules.sizes[entry]
                else:
                    weights[end] = weight * _write_product(steps, step, entry, terms, term, end)
                    if weights[end] != 0.0:
                        landed |= 1 << (_signature(steps, step, terms, end, words) & 63)
                        end += _merge(terms, slots, end, words, True)
    if end > count:
        for term in range(count):
            if landed >> (terms.signatures[term] >> 1 & 63) & 1 and weights[term] != 0.0:
                _merge(terms, slots, term, words, False)
    terms.counters[COUNT] = end
    for word in range(words):
        terms.seen[word] &= ~terms.retired[word]


@inlined
def _write_product(
    steps: KeyedSteps, step: int, entry: int, terms: Terms, source: int, target: int
) -> float:
    """Write a term times an entry's generators to column `target`. Return its weight's factor."""
    keys, first = terms.keys, steps.starts[step]
    low, high = steps.key_bits[step], steps.key_bits[step + 1]
    phase, dead = (keys[0, source] & 1) + steps.rules.phases[entry], 0
    for word in range((high + 63) >> 6):
        key, mask, generator = keys[word, source], steps.rules.masks[entry], first
        while mask:
            if mask & 1:
                # Moving the generator's X part past the term's Z part gives a sign.
                phase += 2 * popcount(key & steps.probes[generator, word] & steps.b_bits[word])
                phase += steps.phases[generator] if word == 0 else 0
                key ^= steps.flips[generator, word]
            mask, generator = mask >> 1, generator + 1
        kept = -1 if low >= 64 * (word + 1) else (1 << max(0, low - 64 * word)) - 1
        dead |= key & ~kept & ~steps.b_bits[word]
        keys[word, target] = key & kept
        terms.seen[word] |= key & kept
    keys[0, target] = keys[0, target] & ~1 | phase & 1
    return 0.0 if dead else steps.rules.sizes[entry] * (1 - (phase & 2))


@inlined
def _signature(steps: KeyedSteps, step: int, terms: Terms, term: int, words: int) -> int:
    signature = 0
    for probe in range(steps.rules.probes[steps.kinds[step]]):
        shared = 0
        for word in range(words):
            shared ^= terms.keys[word, term] & steps.probes[steps.starts[step] + probe, word]
        signature |= (popcount(shared) & 1) << probe
    return signature


@inlined
def _merge(terms: Terms, slots: Array, term: int, words: int, enter: bool) -> int:
    """Move a term's weight to its equal in the table, and return 0; or else return 1.

    With `enter`, a term that has no equal joins the table. A slot holds the high half of the
    hash, and the term's column plus one.
    """
    keys, weights = terms.keys, terms.weights
    mixed = 0
    for word in range(words):
        mixed = (mixed ^ keys[word, term]) * _MIXER
        mixed ^= mixed >> 32 & _INDEX_BITS
    mixed *= _MIXER
    tag, place = mixed & ~_INDEX_BITS, mixed >> 32 & (len(slots) - 1)
    while slots[place]:
        if slots[place] & ~_INDEX_BITS == tag:
            other, difference = (slots[place] & _INDEX_BITS) - 1, 0
            for word in range(words):
                difference |= keys[word, term] ^ keys[word, other]
            if difference == 0:
                total = weights[other] + weights[term]
                weights[other] = total if abs(total) > _CANCELLED * abs(weights[term]) else 0.0
                weights[term] = 0.0
                terms.counters[MERGED] += 1
                return 0
        place = (place + 1) & (len(slots) - 1)
    if enter:
        slots[place] = tag | term + 1
    return 1


@kernel
def _drop_small(terms: Terms, words: int, threshold: float) -> None:
    """Close the ranks over the terms that are too small, adding their sizes to `dropped`."""
    keys, weights = terms.keys, terms.weights
    count, dropped = terms.counters[COUNT], 0.0
    for term in range(count - 1, -1, -1):
        if abs(weights[term]) <= threshold:
            dropped += abs(weights[term])
            count -= 1
            weights[term] = weights[count]
            for word in range(words):
                keys[word, term] = keys[word, count]
    terms.counters[COUNT] = count
    terms.dropped[0] += dropped
