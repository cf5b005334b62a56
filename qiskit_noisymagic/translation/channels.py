"""Aer's errors, in their dictionary form, as Pauli channels."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from noisymagic.errors import UnsupportedOperationError
from noisymagic.program.channels import pauli_probabilities
from noisymagic.program.ops import LETTERS

#: The probability of each Pauli string. Letter i acts on the instruction's qubit i.
Channel = dict[str, float]
_Branch = Sequence[Mapping[str, Any]]

_PAULI_GATES = {"id": "I", "x": "X", "y": "Y", "z": "Z"}
_BY_CODE = sorted(LETTERS, key=LETTERS.__getitem__)
_RESET = [np.array([[1, 0], [0, 0]]), np.array([[0, 1], [0, 0]])]


def error_channels(error: Mapping[str, Any], width: int, what: str) -> list[Channel]:
    """Return independent channels that together make `error`, on `width` qubits.

    As in Aer, a narrower error acts on the first qubits. `what` names the error in a refusal.
    """
    branches = error["instructions"]
    needed = 1 + max((q for branch in branches for op in branch for q in op["qubits"]), default=0)
    if needed > width:
        raise UnsupportedOperationError(f"{what} acts on {needed} qubits, but it has only {width}.")
    if error["type"] == "plerror":
        return [
            {_pauli_string(branch, width): -math.expm1(-2 * rate) / 2}
            for branch, rate in zip(branches, error["rates"], strict=True)
        ]
    weighted = list(zip(branches, error["probabilities"], strict=True))
    names = {op["name"] for branch in branches for op in branch}
    if names <= {*_PAULI_GATES, "pauli"}:
        channel: Channel = defaultdict(float)
        for branch, probability in weighted:
            channel[_pauli_string(branch, width)] += float(probability)
        return [dict(channel)]
    kraus = [math.sqrt(p) * matrix for branch, p in weighted for matrix in _kraus(branch, needed)]
    what += f", made of {', '.join(sorted(names))},"
    return [{key.ljust(width, "I"): p for key, p in kraus_channel(kraus, what).items()}]


def kraus_channel(kraus: Iterable[np.ndarray], what: str) -> Channel:
    """Return the Pauli channel with these little-endian Kraus operators, or refuse it."""
    probabilities = pauli_probabilities(kraus)
    if probabilities is None:
        raise UnsupportedOperationError(
            f"{what} is not a Pauli channel. Only Pauli and readout errors are supported; replace "
            "it with its Pauli twirl if an approximation will do."
        )
    return {letters[::-1]: p for letters, p in probabilities.items()}


def _pauli_string(branch: _Branch, width: int) -> str:
    codes = [0] * width
    for op in branch:
        label = _PAULI_GATES.get(op["name"]) or op["params"][0]
        for qubit, letter in zip(op["qubits"], reversed(label.lstrip("+-i")), strict=True):
            codes[qubit] ^= LETTERS[letter]
    return "".join(_BY_CODE[code] for code in codes)


def _kraus(branch: _Branch, width: int) -> list[np.ndarray]:
    products = [Operator(np.eye(2**width))]
    for op in branch:
        factors = [Operator(matrix) for matrix in _step_kraus(op["name"], op.get("params", []))]
        products = [done.compose(factor, op["qubits"]) for done in products for factor in factors]
    return [product.data for product in products]


def _step_kraus(name: str, params: Sequence[Any]) -> Sequence[np.ndarray]:
    if name in ("kraus", "unitary"):
        return params
    if name == "reset":
        return _RESET
    if name == "pauli":
        return [Operator.from_label(params[0].lstrip("+-i")).data]
    gate = get_standard_gate_name_mapping().get(name)
    if not hasattr(gate, "to_matrix"):
        raise UnsupportedOperationError(
            f"An error holds {name!r}. It may hold standard gates, unitaries and Kraus operators."
        )
    return [gate.base_class(*params).to_matrix()]
