"""Aer's errors as the channels that the builder takes."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.builder import ProgramBuilder
from noisymagic.program.channels import MAX_CHANNEL_QUBITS
from noisymagic.program.ops import LETTERS


class KrausChannel(NamedTuple):
    operators: np.ndarray  # [operator, row, column], little-endian on the first `width` qubits
    width: int
    name: str


#: A dictionary holds the probability of each Pauli string, whose letter i acts on qubit i.
Channel = dict[str, float] | KrausChannel
_Branch = Sequence[Mapping[str, Any]]

_PAULI_GATES = {"id": "I", "x": "X", "y": "Y", "z": "Z"}
_BY_CODE = sorted(LETTERS, key=LETTERS.__getitem__)
_RESET = [[[1, 0], [0, 0]], [[0, 1], [0, 0]]]


def add_channels(
    builder: ProgramBuilder, channels: Iterable[Channel], qubits: Sequence[int]
) -> None:
    for channel in channels:
        if isinstance(channel, dict):
            builder.pauli_channel(channel, qubits)
        else:
            builder.channel(channel.operators, qubits[channel.width - 1 :: -1], channel.name)


def error_channels(aer_error: Any, width: int, name: str) -> list[Channel]:
    """Return independent channels that together make the error, on `width` qubits.

    As in Aer, a narrower error acts on the first qubits. `name` stands for the error in messages.
    """
    error, own_width = aer_error.to_dict(), aer_error.num_qubits
    if own_width > width:
        raise UnsupportedOperationError(
            f"{name} acts on {own_width} qubits, but it has only {width}."
        )
    branches = error["instructions"]
    if error["type"] == "plerror":
        return [
            {_pauli_string(branch, width): -math.expm1(-2 * rate) / 2}
            for branch, rate in zip(branches, error["rates"], strict=True)
        ]
    weighted = list(zip(branches, error["probabilities"], strict=True))
    if all(op["name"] in _PAULI_GATES or op["name"] == "pauli" for ops in branches for op in ops):
        channel: dict[str, float] = defaultdict(float)
        for branch, probability in weighted:
            channel[_pauli_string(branch, width)] += float(probability)
        return [dict(channel)]
    if own_width > MAX_CHANNEL_QUBITS:
        raise UnsupportedOperationError(
            f"{name} acts on {own_width} qubits. Only Pauli errors may act on more than "
            f"{MAX_CHANNEL_QUBITS}."
        )
    kraus = [math.sqrt(p) * _branch_kraus(branch, own_width) for branch, p in weighted]
    return [KrausChannel(np.concatenate(kraus), own_width, name)]


def _pauli_string(branch: _Branch, width: int) -> str:
    codes = [0] * width
    for op in branch:
        label = _PAULI_GATES.get(op["name"]) or op["params"][0]
        for qubit, letter in zip(op["qubits"], reversed(label.lstrip("+-i")), strict=True):
            codes[qubit] ^= LETTERS[letter]
    return "".join(_BY_CODE[code] for code in codes)


def _branch_kraus(branch: _Branch, width: int) -> np.ndarray:
    size = 1 << width
    products = np.eye(size, dtype=complex)[None]
    for op in branch:
        name, params, qubits = op["name"], op.get("params", ()), tuple(op["qubits"])
        if name in ("kraus", "unitary"):
            step = _widened(np.asarray(params, complex).tobytes(), qubits, width)
        else:
            step = _named_step(name, tuple(params), qubits, width)
        products = (step[:, None] @ products).reshape(-1, size, size)
    return products


@functools.lru_cache(maxsize=1024)
def _named_step(name: str, params: tuple, qubits: tuple[int, ...], width: int) -> np.ndarray:
    if name == "reset":
        kraus: Any = _RESET
    elif name == "pauli":
        kraus = Operator.from_label(params[0].lstrip("+-i")).data
    elif hasattr(gate := get_standard_gate_name_mapping().get(name), "to_matrix"):
        kraus = gate.base_class(*params).to_matrix()
    else:
        raise UnsupportedOperationError(
            f"An error holds {name!r}. It may hold standard gates, unitaries and Kraus operators."
        )
    return _widened(np.asarray(kraus, complex).tobytes(), qubits, width)


@functools.lru_cache(maxsize=1024)
def _widened(entries: bytes, qubits: tuple[int, ...], width: int) -> np.ndarray:
    """Return Kraus operators on some qubits as [operator, row, column] on all `width`."""
    size, indices = 1 << len(qubits), np.arange(1 << width)
    own = sum((indices >> qubit & 1) << place for place, qubit in enumerate(qubits))
    others = indices & ~sum(1 << qubit for qubit in qubits)
    kraus = np.frombuffer(entries, complex).reshape(-1, size, size)
    return kraus[:, np.asarray(own)[:, None], own] * (others[:, None] == others)
