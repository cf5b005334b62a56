"""The half of the builder that writes classical operations and jumps."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from noisymagic.kernels.jit import Array
from noisymagic.program.limits import MAX_CLASSICAL_BITS, MAX_NESTING, MAX_OPERATIONS, check_limit
from noisymagic.program.opcodes import AND, JUMP, LOG, MISREAD, PARITY, XOR
from noisymagic.program.ops import ONE, ZERO
from noisymagic.program.tables import ConfusionTable

_SHORTEST_SPAN = 64  # rows


class Label:
    """A place in the program that jumps can aim at."""

    def __init__(self) -> None:
        self.row: int | None = None


class ClassicalBuilder:
    """Bits come from `new_bits` and start at 0. `ZERO` and `ONE` must not be written."""

    def __init__(self) -> None:
        self._num_bits = 2
        self._code = array("i")
        self._confusions = ConfusionTable()
        self._bit_lists = array("q")
        self._outputs = array("q")
        self._jumps: list[tuple[int, Label]] = []
        self._spans = array("q")
        self._depth = 0

    def misread(self, bits: Sequence[int], matrix: Array) -> None:
        """Replace the value v of `bits` (lowest first) by w with probability matrix[v, w]."""
        confusion = self._confusions.add(matrix, len(bits))
        self._code.extend((MISREAD, len(self._bit_lists), confusion, len(bits)))
        self._bit_lists.extend(bits)

    def new_bits(self, count: int, output: bool = False) -> range:
        """Add classical bits. Output bits are the columns of the samples, in order of creation."""
        bits = range(self._num_bits, self._num_bits + count)
        self._num_bits += count
        check_limit("classical bits", self._num_bits, MAX_CLASSICAL_BITS)
        if output:
            self._outputs.extend(bits)
        return bits

    def xor(self, left: int, right: int) -> int:
        """Return a bit that holds left XOR right. It may be one of the arguments."""
        if left == right:
            return ZERO
        if ZERO in (left, right):
            return left + right
        return self._compute(XOR, left, right)

    def and_(self, left: int, right: int) -> int:
        """Return a bit that holds left AND right. It may be one of the arguments."""
        low, high = sorted((left, right))
        if low == ZERO:
            return ZERO
        return high if low in (ONE, high) else self._compute(AND, left, right)

    def store(self, target: int, source: int) -> None:
        self._code.extend((XOR, target, source, ZERO))

    def parity(self, target: int, bits: Sequence[int]) -> None:
        """Store the XOR of `bits`, of which `target` may be one."""
        self._code.extend((PARITY, target, len(self._bit_lists), len(bits)))
        self._bit_lists.extend(bits)

    def log(self, bit: int, tag: int) -> None:
        """Append the bit's value to the shot's log, for records that have no fixed length."""
        self._code.extend((LOG, bit, tag, 0))

    def jump(self, label: Label, unless: int = ZERO) -> None:
        """Continue at `label`, unless that bit is 1. A jump backwards makes an unbounded loop."""
        self._jumps.append((len(self._code) // 4, label))
        self._code.extend((JUMP, unless, 0, 0))

    def place(self, label: Label) -> None:
        label.row = len(self._code) // 4

    @contextmanager
    def nested(self) -> Iterator[None]:
        """Enter a block or a gate's definition, within the limits on nesting and on size."""
        self._depth += 1
        check_limit("nested blocks and definitions", self._depth, MAX_NESTING)
        start = self.size
        yield
        if self.size - start >= _SHORTEST_SPAN:
            self._spans.extend((start, self.size))
        self._depth -= 1
        self.reserve(0)

    @property
    def size(self) -> int:
        """The number of operations so far."""
        return len(self._code) // 4

    def reserve(self, operations: int) -> None:
        """Raise now if that many more operations would pass the limit."""
        check_limit("operations after unrolling", self.size + operations, MAX_OPERATIONS)

    def _compute(self, opcode: int, left: int, right: int) -> int:
        (result,) = self.new_bits(1)
        self._code.extend((opcode, result, left, right))
        return result
