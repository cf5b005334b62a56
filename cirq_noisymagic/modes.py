"""Whether a circuit is fermionic, and which of its qubits are neighbouring modes."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_noisymagic import blocks
from cirq_noisymagic.gates import FermionMagicState
from cirq_noisymagic.rotations import is_composite
from noisymagic.errors import UnsupportedOperationError
from noisymagic.fermions.compile.matchgates import tensor_factors
from noisymagic.program.limits import MAX_NESTING, check_limit


def holds_fermion_magic(circuit: cirq.AbstractCircuit) -> bool:
    """Return whether the translator will meet a FermionMagicState, in a block or a definition."""
    opened: dict[int, object] = {}  # by id; each is kept so that its id stays its own
    closed: set[type] = set()  # kinds of gate that the translator reads whole

    def search(operations: Iterable[cirq.Operation], depth: int) -> bool:
        check_limit("nested blocks and definitions", depth, MAX_NESTING)
        for operation in operations:
            gate = operation.gate
            if type(gate) in closed:
                continue
            if isinstance(gate, FermionMagicState):
                return True
            if gate is not None and not is_composite(gate):
                closed.add(type(gate))
                continue
            source: object = gate if gate is not None else blocks.written_body(operation)
            source = operation if source is None else source
            if id(source) not in opened:
                opened[id(source)] = source
                if search(_parts(operation, source), depth + 1):
                    return True
        return False

    return search(circuit.all_operations(), 0)


def _parts(operation: cirq.Operation, source: object) -> Iterable[cirq.Operation]:
    if isinstance(source, cirq.AbstractCircuit):
        return source.all_operations()
    # The translator will name an operation that still has symbols.
    return [] if cirq.is_parameterized(operation) else cirq.decompose_once(operation, [])


def check_no_gap(qubits: Sequence[cirq.Qid], matrix: np.ndarray | None = None) -> None:
    """Refuse to couple line qubits across unused ones, which the builder never hears of."""
    places = sorted(q.x for q in qubits if isinstance(q, cirq.LineQubit | cirq.LineQid))
    for low, high in itertools.pairwise(places):
        if high > low + 1 and (matrix is None or not tensor_factors(matrix)):
            raise UnsupportedOperationError(
                f"In a fermionic circuit, line qubits {low} and {high} are not neighbours, whether "
                "or not those between are used. Bring the modes together with fermionic swaps."
            )
