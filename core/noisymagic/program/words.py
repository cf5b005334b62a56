"""Integers of any width at run time, as lists of a builder's bits, lowest first.

Constant bits fold away, and a result may share bits with an operand. Comparisons take words of
any two widths. Arithmetic wraps around at the wider operand's width. Words are unsigned, except
where a name says signed: those are in two's complement, and of one width.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.ops import ONE, ZERO

Word = Sequence[int]


def constant(value: int, width: int) -> list[int]:
    """Return the lowest `width` bits of `value`."""
    return [ONE if value >> place & 1 else ZERO for place in range(width)]


def resize(word: Word, width: int, signed: bool = False) -> list[int]:
    """Cut `word` to `width` bits, or pad it with zeros or with its sign."""
    return [*word[:width], *[word[-1] if signed else ZERO] * (width - len(word))]


def not_(builder: ProgramBuilder, bit: int) -> int:
    return builder.xor(bit, ONE)


def or_(builder: ProgramBuilder, left: int, right: int) -> int:
    if ONE in (left, right):
        return ONE
    return builder.xor(builder.xor(left, right), builder.and_(left, right))


def select(builder: ProgramBuilder, condition: int, if_one: int, if_zero: int) -> int:
    if condition in (ZERO, ONE):
        return if_one if condition == ONE else if_zero
    return builder.xor(if_zero, builder.and_(condition, builder.xor(if_one, if_zero)))


def select_word(builder: ProgramBuilder, condition: int, if_one: Word, if_zero: Word) -> list[int]:
    return [select(builder, condition, x, y) for x, y in _pairs(if_one, if_zero)]


def any_bit(builder: ProgramBuilder, word: Word) -> int:
    """Return a bit that is 1 unless the word is zero."""
    found = ZERO
    for bit in word:
        found = or_(builder, found, bit)
    return found


def equal(builder: ProgramBuilder, left: Word, right: Word) -> int:
    same = ONE
    for x, y in _pairs(left, right):
        # Comparing with 1 gives the bit itself, under which a Pauli gate is far cheaper.
        if ONE in (x, y):
            same = builder.and_(same, x + y - ONE)
        else:
            same = builder.and_(same, not_(builder, builder.xor(x, y)))
    return same


def less(builder: ProgramBuilder, left: Word, right: Word) -> int:
    below = ZERO
    for x, y in _pairs(left, right):
        below = select(builder, builder.xor(x, y), y, below)
    return below


def less_signed(builder: ProgramBuilder, left: Word, right: Word) -> int:
    """The sign bit weighs negatively, so it is compared the other way round."""
    return less(builder, [*left[:-1], right[-1]], [*right[:-1], left[-1]])


def add(builder: ProgramBuilder, left: Word, right: Word) -> list[int]:
    total, carry = [], ZERO
    for x, y in _pairs(left, right):
        differ = builder.xor(x, y)
        total.append(builder.xor(differ, carry))
        carry = select(builder, differ, carry, x)
    return total


def subtract(builder: ProgramBuilder, left: Word, right: Word) -> list[int]:
    return _subtract_with_borrow(builder, left, right)[0]


def multiply(builder: ProgramBuilder, left: Word, right: Word) -> list[int]:
    width = max(len(left), len(right))
    product = constant(0, width)
    for place, factor in enumerate(right):
        partial = [builder.and_(factor, bit) for bit in left[: width - place]]
        product[place:] = add(builder, product[place:], partial)
    return product


def divide(builder: ProgramBuilder, left: Word, right: Word) -> tuple[list[int], list[int]]:
    """Return the quotient and the remainder. Dividing by zero gives all ones, and `left`."""
    width = max(len(left), len(right))
    used = [place for place, bit in enumerate(right) if bit != ZERO]
    if len(used) == 1 and ONE in right:  # a power of two
        return resize(left[used[0] :], width), resize(left[: used[0]], width)
    # A divisor that cannot be zero bounds the remainder, which saves most of the work.
    kept = used[-1] + 1 if ONE in right else width
    quotient: list[int] = []
    remainder = constant(0, kept)
    for bit in reversed(resize(left, width)):
        remainder = [bit, *remainder]
        reduced, borrow = _subtract_with_borrow(builder, remainder, right[:kept])
        remainder = select_word(builder, borrow, remainder[:kept], reduced[:kept])
        quotient.append(not_(builder, borrow))
    return quotient[::-1], resize(remainder, width)


def divide_signed(builder: ProgramBuilder, left: Word, right: Word) -> tuple[list[int], list[int]]:
    """Round the quotient towards zero, so that the remainder has the sign of `left`."""
    sizes = _negate_if(builder, left[-1], left), _negate_if(builder, right[-1], right)
    quotient, remainder = divide(builder, *sizes)
    opposite = builder.xor(left[-1], right[-1])
    return _negate_if(builder, opposite, quotient), _negate_if(builder, left[-1], remainder)


def count_ones(builder: ProgramBuilder, word: Word) -> list[int]:
    count: list[int] = []
    for seen, bit in enumerate((bit for bit in word if bit != ZERO), 1):
        count = add(builder, resize(count, seen.bit_length()), [bit])
    return count


def shift_left(builder: ProgramBuilder, word: Word, amount: Word, fill: int = ZERO) -> list[int]:
    """Shift towards the high bits, keeping the width of `word`."""
    result, width = list(word), len(word)
    for place, bit in enumerate(amount):
        shifted = ([fill] * min(1 << place, width) + result)[:width]
        result = select_word(builder, bit, shifted, result)
    return result


def shift_right(builder: ProgramBuilder, word: Word, amount: Word, fill: int = ZERO) -> list[int]:
    return shift_left(builder, word[::-1], amount, fill)[::-1]


def store_word(builder: ProgramBuilder, targets: Word, sources: Word) -> None:
    """Copy `sources`, cut or padded to fit, into `targets`. The two may overlap."""
    sources = resize(sources, len(targets))
    overwritten = set(targets)
    for place, source in enumerate(sources):
        if source in overwritten and source != targets[place]:
            (sources[place],) = builder.new_bits(1)
            builder.store(sources[place], source)
    for target, source in zip(targets, sources, strict=True):
        if target != source:
            builder.store(target, source)


def _pairs(left: Word, right: Word) -> Iterator[tuple[int, int]]:
    return zip_longest(left, right, fillvalue=ZERO)


def _negate_if(builder: ProgramBuilder, condition: int, word: Word) -> list[int]:
    return add(builder, [builder.xor(bit, condition) for bit in word], [condition])


def _subtract_with_borrow(
    builder: ProgramBuilder, left: Word, right: Word
) -> tuple[list[int], int]:
    difference, borrow = [], ZERO
    for x, y in _pairs(left, right):
        differ = builder.xor(x, y)
        difference.append(builder.xor(differ, borrow))
        borrow = select(builder, differ, y, borrow)
    return difference, borrow
