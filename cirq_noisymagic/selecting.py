"""Turn the values that keys must have, or are expected to have, into columns of the samples."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from cirq_noisymagic.records import RecordLayout
from noisymagic.errors import UnsupportedOperationError

#: For each key: an integer, with the first qubit as its highest bit; or a bit for each qubit, where
#: None leaves one free; or a list of such bits for each time that the key is measured.
KeyValues = Mapping[Any, Any]


def columns_of(layout: RecordLayout, values: KeyValues | None, argument: str) -> dict[int, int]:
    """Return the bit that each named column must hold. `argument` names `values` in messages."""
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise TypeError(f"{argument} must map measurement keys to values, got {values!r}.")
    columns = {}
    for name, value in values.items():
        key = layout.keys.get(str(name))
        if key is None:
            raise ValueError(
                f"{argument} names the key {str(name)!r}, but the circuit's keys are "
                f"{sorted(layout.keys)}."
            )
        if key.logged:
            raise UnsupportedOperationError(
                f"{argument} names the key {str(name)!r}, which a loop measures any number of "
                "times. Measure into another key after the loop."
            )
        place = f"{argument}[{str(name)!r}]"
        if key.is_index and not isinstance(value, Integral):
            raise ValueError(f"{place} must be the index of a Kraus operator, got {value!r}.")
        bits = _bits(value, len(key.first_columns), key.width, place)
        for (record, qubit), bit in np.ndenumerate(bits):
            if bit is not None:
                columns[key.first_columns[record] + qubit] = int(bit)
    return columns


def _bits(value: Any, records: int, width: int, place: str) -> np.ndarray:
    if isinstance(value, Integral | np.bool_):
        if not 0 <= int(value) < 2**width:
            raise ValueError(f"{place} must be from 0 to {2**width - 1}, got {value}.")
        value = [int(value) >> shift & 1 for shift in reversed(range(width))]
    elif isinstance(value, str):
        value = [{"0": 0, "1": 1}.get(letter, letter) for letter in value]
    bits = np.array(value, object)
    if bits.shape not in ((width,), (records, width)) or not all(
        bit is None or (isinstance(bit, Integral | np.bool_) and bit in (0, 1)) for bit in bits.flat
    ):
        raise ValueError(
            f"{place} must be an integer, or hold 0, 1 or None in the shape {(width,)} or "
            f"{records, width}, got {value!r}."
        )
    return np.broadcast_to(bits, (records, width))
