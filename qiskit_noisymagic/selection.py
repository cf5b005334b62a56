"""The dictionaries `postselect` and `expect`, as values of the samples' columns."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit

#: From a bit, its index, a register or its name, to an integer or a string such as "01".
BitValues = Mapping[Any, int | str]


def column_values(circuit: QuantumCircuit, values: BitValues | None, what: str) -> dict[int, int]:
    """Return the value of each classical bit, by its index. `what` names the argument."""
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise TypeError(
            f"{what} must be a dictionary from classical bits or registers to their values, "
            f"got {values!r}."
        )
    columns: dict[int, int] = {}
    for key, value in values.items():
        indices = _indices(circuit, key, what)
        number = _number(value, len(indices), f"{what}[{key!r}]")
        for place, index in enumerate(indices):
            if columns.setdefault(index, number >> place & 1) != number >> place & 1:
                raise ValueError(f"{what} gives the classical bit {index} both values.")
    return columns


def _indices(circuit: QuantumCircuit, key: Any, what: str) -> list[int]:
    if isinstance(key, Integral) and not isinstance(key, bool):
        if 0 <= int(key) < circuit.num_clbits:
            return [int(key)]
    elif isinstance(key, str):
        for register in circuit.cregs:
            if register.name == key:
                return _indices(circuit, register, what)
    elif isinstance(key, Clbit | ClassicalRegister):
        index = {clbit: index for index, clbit in enumerate(circuit.clbits)}
        clbits = [key] if isinstance(key, Clbit) else list(key)
        if all(clbit in index for clbit in clbits):
            return [index[clbit] for clbit in clbits]
    raise ValueError(
        f"{what} has the key {key!r}, which is no classical bit or register of the circuit "
        f"{circuit.name!r}. That has {circuit.num_clbits} bit(s) and the registers "
        f"{[register.name for register in circuit.cregs]}."
    )


def _number(value: Any, width: int, what: str) -> int:
    if isinstance(value, str) and len(value) == width and not value.strip("01"):
        return int(value or "0", 2)
    if isinstance(value, Integral | np.bool_) and 0 <= int(value) < 1 << width:
        return int(value)
    raise ValueError(
        f"{what} must be an integer from 0 to {(1 << width) - 1}, or a string of {width} bit(s), "
        f"got {value!r}."
    )
