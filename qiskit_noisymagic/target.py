"""What the transpiler may leave in a circuit for this backend."""

from __future__ import annotations

from qiskit import circuit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.transpiler import Target

from qiskit_noisymagic.instructions import MAGIC_NAMES
from qiskit_noisymagic.shield import SHIELDED

_CONTROL_FLOW = {
    "if_else": circuit.IfElseOp,
    "switch_case": circuit.SwitchCaseOp,
    "for_loop": circuit.ForLoopOp,
    "while_loop": circuit.WhileLoopOp,
    "box": circuit.BoxOp,
    "break_loop": circuit.BreakLoopOp,
    "continue_loop": circuit.ContinueLoopOp,
}
_NOISE = ("quantum_channel", "kraus", "roerror")
_ALWAYS_KEPT = frozenset({"t", "tdg", "measure", "reset", "delay", "global_phase"})


def make_target(basis_gates: frozenset[str] | None) -> Target:
    """Return a target of any width and full connectivity.

    `basis_gates` are those of a noise model. As in Aer, the transpiler then rewrites other gates
    in terms of them, so that they draw the model's errors.
    """
    target = Target(description="noisymagic", num_qubits=None)
    # Kept whole, a block that the transpiler has merged can still be recognised as a Clifford.
    gates = get_standard_gate_name_mapping() | {"unitary": UnitaryGate}
    for name, gate in gates.items():
        if basis_gates is None or name in basis_gates or name in _ALWAYS_KEPT:
            target.add_instruction(gate, name=name)
    for name, kind in _CONTROL_FLOW.items():
        target.add_instruction(kind, name=name)
    # An entry that is a class stands for its name, with any width and any parameters.
    for name in (*sorted(MAGIC_NAMES), *_NOISE, SHIELDED):
        target.add_instruction(circuit.Instruction, name=name)
    return target
