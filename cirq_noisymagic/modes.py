"""Which qubits are neighbouring modes of a fermionic circuit."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import cirq
import numpy as np

from noisymagic.errors import UnsupportedOperationError
from noisymagic.fermions.compile.matchgates import tensor_factors


def check_no_gap(qubits: Sequence[cirq.Qid], matrix: np.ndarray | None = None) -> None:
    """Refuse to couple line qubits across unused ones, which the builder never hears of."""
    places = sorted(q.x for q in qubits if isinstance(q, cirq.LineQubit | cirq.LineQid))
    for low, high in itertools.pairwise(places):
        if high > low + 1 and (matrix is None or not tensor_factors(matrix)):
            raise UnsupportedOperationError(
                f"In a fermionic circuit, line qubits {low} and {high} are not neighbours, whether "
                "or not those between are used. Bring the modes together with fermionic swaps."
            )
