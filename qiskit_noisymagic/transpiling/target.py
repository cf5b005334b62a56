"""What the transpiler may leave in a circuit for this backend."""

from __future__ import annotations

import copy
import functools
from collections.abc import Iterable

from qiskit import circuit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.transpiler import Target

from qiskit_noisymagic.instructions import MAGIC_NAMES
from qiskit_noisymagic.translation.library import AER_GATES, SYNTHESIZED_NAMES
from qiskit_noisymagic.translation.nonunitary import DEVICE_NAMES

SHIELDED = "nm_shielded"

_CONTROL_FLOW = {
    "if_else": circuit.IfElseOp,
    "switch_case": circuit.SwitchCaseOp,
    "for_loop": circuit.ForLoopOp,
    "while_loop": circuit.WhileLoopOp,
    "box": circuit.BoxOp,
    "break_loop": circuit.BreakLoopOp,
    "continue_loop": circuit.ContinueLoopOp,
}
_OURS = (*MAGIC_NAMES, SHIELDED, "quantum_channel", "kraus", "superop", "roerror")
_ALWAYS_KEPT = frozenset({"measure", "reset", "delay", "global_phase", "initialize", *DEVICE_NAMES})
_PHASE_GATES = frozenset({"rz", "p", "u1", "u", "u3"})  # A T gate can become any of these.
_MOST_CONTROLS = 40


def make_target(basis_gates: frozenset[str] | None) -> Target:
    """Return a target of any width and full connectivity.

    `basis_gates` are those of a noise model. As in Aer, the transpiler then rewrites other gates
    in terms of them, so that they draw the model's errors.
    """
    # Kept whole, a block that the transpiler has merged can still be recognised as a Clifford.
    gates = get_standard_gate_name_mapping() | {"unitary": UnitaryGate}
    if basis_gates is None:
        basis_gates = frozenset({*gates, *AER_GATES, *SYNTHESIZED_NAMES})
    kept = basis_gates | _ALWAYS_KEPT | (set() if basis_gates & _PHASE_GATES else {"t", "tdg"})
    target = Target(description="noisymagic", num_qubits=None)
    for name, gate in (gates | _CONTROL_FLOW).items():
        if name in kept or name in _CONTROL_FLOW:
            target.add_instruction(gate, name=name)
    return _extend(target, {*kept, *_OURS} - {"barrier", "store"})


def with_our_instructions(target: Target) -> Target:
    """Return a copy of a device's target that also keeps magic instructions and appended noise."""
    return _extend(copy.deepcopy(target), _OURS)


def with_shield(target: Target) -> Target:
    return target if SHIELDED in target else _extend(copy.deepcopy(target), [SHIELDED])


@functools.cache
def widest_target() -> Target:
    """Return a target that also keeps what `Gate.control` makes, under the names that it gives."""
    controls = ["cc", *(f"c{count}" for count in range(3, _MOST_CONTROLS + 1))]
    bases = [name for name in get_standard_gate_name_mapping() if name[0] != "c"]
    names = [prefix + base for prefix in controls for base in bases]
    return _extend(make_target(None), [*names, "c-unitary", "mcmt"])


def _extend(target: Target, names: Iterable[str]) -> Target:
    # An entry that is a class stands for its name, with any width and any parameters.
    for name in sorted(set(names) - set(target.operation_names)):
        target.add_instruction(circuit.Instruction, name=name)
    return target
