"""What a name or an indexed name refers to: some qubits, or some classical cells."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from noisymagic.kernels.jit import Array
from noisymagic_cli.openqasm.classical.casts import convert
from noisymagic_cli.openqasm.classical.guards import Guards
from noisymagic_cli.openqasm.classical.values import (
    BIT,
    ArrayValue,
    ProgramError,
    Type,
    Value,
    from_word,
)
from noisymagic_cli.openqasm.flow import Flow

#: One position, which takes away its dimension, or several, which keep it.
Index = int | Sequence[int]


class Qubits(NamedTuple):
    indices: Sequence[int]
    register: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.indices),) if self.register else ()

    def indexed(self, *indices: Index) -> Qubits:
        (index,) = indices
        if isinstance(index, int):
            return Qubits((self.indices[index],), False)
        return Qubits([self.indices[place] for place in index], True)


@dataclass(frozen=True, eq=False)
class Place:
    cell_type: Type
    addresses: Array  # with no dimension for a scalar
    register: bool = False  # its cells are the bits of one value, and not an array
    writable: bool = True
    bits: Index | None = None  # the part of a scalar that is meant

    @property
    def type(self) -> Type:
        """The type of what is read, or of each element of an array."""
        if self.bits is not None:
            return BIT if isinstance(self.bits, int) else Type("bit", len(self.bits))
        return Type("bit", len(self.addresses)) if self.register else self.cell_type

    @property
    def is_array(self) -> bool:
        return self.addresses.ndim > 0 and not self.register

    @property
    def shape(self) -> tuple[int, ...]:
        """The dimensions that an index can pick from. Those of a scalar are its bits."""
        if self.addresses.ndim:
            return self.addresses.shape
        return () if self.type.is_floating or self.type.is_flag else (self.type.width,)

    def indexed(self, *indices: Index) -> Place:
        if not self.addresses.ndim:
            bits = np.arange(self.cell_type.width) if self.bits is None else np.array(self.bits)
            return replace(self, bits=bits.take(np.array(indices[0], int)).tolist())
        addresses = self.addresses
        for axis, index in reversed(list(enumerate(indices))):
            addresses = np.asarray(addresses.take(np.array(index, int), axis))
        return Place(self.cell_type, addresses, self.register and addresses.ndim > 0, self.writable)

    def read(self, flow: Flow) -> Value | ArrayValue:
        if not self.addresses.ndim and self.bits is None:
            return flow.cells[int(self.addresses)]
        values = [flow.cells[address] for address in self.addresses.ravel().tolist()]
        if self.is_array:
            return ArrayValue(self.shape, values)
        if not self.type.width:
            raise ProgramError("An empty range of bits has no value.")
        word = [bit for value in values for bit in value.word()]
        return from_word(self.type, word if self.register else [word[at] for at in self._bits()])

    def write(self, flow: Flow, guards: Guards, value: Value | ArrayValue) -> None:
        addresses = self.addresses.ravel().tolist()
        expected = self.shape if self.is_array else None
        found = value.shape if isinstance(value, ArrayValue) else None
        if found != expected:
            raise ProgramError(f"This needs {_shape_name(expected)}, got {_shape_name(found)}.")
        given = value.elements if isinstance(value, ArrayValue) else [value]
        values = [convert(guards, element, self.type) for element in given]
        if self.register:
            values = [from_word(BIT, [bit]) for bit in values[0].word()]
        elif self.bits is not None:
            word = flow.cells[addresses[0]].word()
            for at, bit in zip(self._bits(), values[0].word(), strict=True):
                word[at] = bit
            values = [from_word(self.cell_type, word)]
        for address, element in zip(addresses, values, strict=True):
            flow.write(address, element)

    def _bits(self) -> Sequence[int]:
        return [self.bits] if isinstance(self.bits, int) else self.bits or ()


def new_place(flow: Flow, kind: Type, shape: tuple[int, ...] = ()) -> Place:
    """Make room for a scalar or an array, and fill it with zeros."""
    register = kind.kind == "bit" and kind.size is not None and not shape
    if register:
        kind, shape = BIT, (kind.width,)
    zero = Value(kind, {"float": 0.0, "complex": 0j}.get(kind.kind, 0))
    count = math.prod(shape)
    first = flow.allocate(zero, count)
    return Place(kind, np.arange(first, first + count).reshape(shape), register)


def concatenate(*parts: Place | Qubits) -> Place | Qubits:
    registers = [part for part in parts if isinstance(part, Qubits)]
    if len(registers) == len(parts):
        return Qubits([qubit for part in registers for qubit in part.indices], True)
    places = [part for part in parts if isinstance(part, Place)]
    kinds = {(place.cell_type, place.addresses.shape[1:]) for place in places}
    arrays = all(place.is_array for place in places)
    if not registers and len(kinds) == 1 and (arrays or kinds == {(BIT, ())}):
        addresses = np.concatenate([np.atleast_1d(place.addresses) for place in places])
        writable = all(place.writable for place in places)
        return Place(places[0].cell_type, addresses, not arrays, writable)
    raise ProgramError("++ joins qubits with qubits, bits with bits, or arrays of one type.")


def position(index: int, size: int) -> int:
    if not -size <= index < size:
        raise ProgramError(f"The index {index} is out of range for a size of {size}.")
    return index % size


def positions(guards: Guards, size: int, start: int | None, step: int, end: int | None) -> range:
    """Both ends are included, and a negative one counts from the top."""
    if step == 0:
        raise ProgramError("The step of a range cannot be 0.")
    first, last = (0, size - 1) if step > 0 else (size - 1, 0)
    first = first if start is None else start + size * (start < 0)
    last = last if end is None else end + size * (end < 0)
    if not (0 <= first < size and 0 <= last < size):
        guards.warn(f"This range passes the end of a size of {size}, and is cut there.")
        first = max(first, 0) if step > 0 else min(first, size - 1)
        last = min(last, size - 1) if step > 0 else max(last, 0)
    chosen = inclusive_range(first, step, last)
    if not chosen:
        guards.warn("This range is empty. One that runs downwards is written first:-1:last.")
    return chosen


def inclusive_range(first: int, step: int, last: int) -> range:
    return range(first, last + (1 if step > 0 else -1), step)


def _shape_name(shape: tuple[int, ...] | None) -> str:
    return "a single value" if shape is None else f"an array of {' x '.join(map(str, shape))}"
