"""Whether a circuit is fermionic, and which of its qubits are neighbouring modes."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_noisymagic.gates import FermionMagicState
from noisymagic.errors import UnsupportedOperationError
from noisymagic.fermions.compile.matchgates import tensor_factors
from noisymagic.program.limits import MAX_NESTING, check_limit


def holds_fermion_magic(operations: Iterable[cirq.Operation], depth: int = 0) -> bool:
    check_limit("nested blocks and definitions", depth, MAX_NESTING)
    return any(
        isinstance(operation.gate, FermionMagicState)
        or holds_fermion_magic(_inner_operations(operation), depth + 1)
        for operation in operations
        if len(operation.qubits) >= 4
    )


def _inner_operations(operation: cirq.Operation) -> Iterable[cirq.Operation]:
    operation = operation.untagged
    if isinstance(circuit := getattr(operation, "circuit", None), cirq.AbstractCircuit):
        return circuit.all_operations()
    if (body := getattr(operation, "sub_operation", None)) is not None:
        return [body]
    if type(operation.gate).__module__.startswith("cirq."):  # Cirq's own gates hold no magic state.
        return []
    return cirq.decompose_once(operation, [])


def check_no_gap(qubits: Sequence[cirq.Qid], matrix: np.ndarray | None = None) -> None:
    """Refuse to couple line qubits across unused ones, which the builder never hears of."""
    places = sorted(q.x for q in qubits if isinstance(q, cirq.LineQubit | cirq.LineQid))
    for low, high in itertools.pairwise(places):
        if high > low + 1 and (matrix is None or not tensor_factors(matrix)):
            raise UnsupportedOperationError(
                f"In a fermionic circuit, line qubits {low} and {high} are not neighbours, whether "
                "or not those between are used. Bring the modes together with fermionic swaps."
            )
