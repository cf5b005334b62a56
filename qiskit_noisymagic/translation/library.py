"""What is known of the gates in Qiskit's library, beyond the standard ones."""

from __future__ import annotations

import re

from qiskit.circuit import ControlledGate, Operation, library

#: Beside the standard gates, Aer runs these as one operation: their parts draw no errors.
AER_GATES = frozenset(
    {"diagonal", "initialize", "multiplexer", "pauli", "unitary", "mcphase", "mcx_gray"}
    | {f"mc{base}" for base in "p r rx ry rz swap sx u u1 u2 u3 x y z".split()}  # noqa: SIM905
)

# These state a matrix, amplitudes or a function. Their definitions are Qiskit's choice.
_SYNTHESIZED = (
    library.DiagonalGate,
    library.HamiltonianGate,
    library.Initialize,
    library.Isometry,
    library.MCGupDiag,
    library.RVGate,
    library.StatePreparation,
    library.UCGate,
    library.UCPauliRotGate,
    library.UniformSuperpositionGate,
    library.UnitaryGate,
    library.WeightedSumGate,
)
# Their inverses are plain gates, known only by these names.
_INVERSES = frozenset(
    f"{name}_dg" for name in ("isometry", "multiplexer", "ucrx", "ucry", "ucrz", "USup")
)
#: The other names under which the transpiler should leave such gates whole.
SYNTHESIZED_NAMES = _INVERSES | {
    *(name.removesuffix("_dg") for name in _INVERSES),
    *("hamiltonian", "rv", "state_preparation", "state_preparation_dg", "WeightedSum"),
}


def is_synthesized(operation: Operation) -> bool:
    """Return whether the definition is a synthesis, whose T gates nobody asked for."""
    if isinstance(operation, ControlledGate):
        return is_plainly_controlled(operation) and (
            operation.num_ctrl_qubits > 1 or is_synthesized(operation.base_gate)
        )
    return isinstance(operation, _SYNTHESIZED) or operation.name in _INVERSES


def is_plainly_controlled(gate: ControlledGate) -> bool:
    """Return whether it says no more than its base gate and its controls do.

    A user's own definition says more, and so does a construction with ancillas, like `MCXVChain`.
    """
    if type(gate) is ControlledGate:
        stem = re.escape(gate.base_gate.name)
        return bool(re.fullmatch(rf"(c+|c\d+|c-){stem}(_o\d+)?", gate.name))
    if isinstance(gate, library.MCXGate):
        return gate.num_qubits == gate.num_ctrl_qubits + 1
    return gate.base_class.__module__.startswith(("qiskit.", "qiskit_aer."))
