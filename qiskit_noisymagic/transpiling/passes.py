"""The passes that carry a circuit's injections, and no others, through the transpiler.

Gates that consume magic are rewritten first, each into gates that consume as much, and those are
shielded. So any gate that looks like an injection afterwards was made by a synthesis.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable

from qiskit.circuit import (
    CircuitInstruction,
    Gate,
    Instruction,
    ParameterExpression,
    QuantumCircuit,
)
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import DiagonalGate, RVGate, UnitaryGate
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit, DAGOpNode
from qiskit.transpiler import TransformationPass
from qiskit.transpiler.passes import BasisTranslator
from qiskit.transpiler.passes.utils import control_flow

from qiskit_noisymagic.instructions import magic_name, restore
from qiskit_noisymagic.marks import IDEAL, LEVEL_KEY, RECOUNTED, TRACE_PROPERTY, mark
from qiskit_noisymagic.translation.injections import (
    append_rotations,
    count_magic,
    count_magic_in,
    is_clifford,
    lower_if_gate,
)
from qiskit_noisymagic.translation.lowering import parts
from qiskit_noisymagic.transpiling.target import SHIELDED

#: The property that says whether the circuit consumed magic when it reached our first pass.
HELD_MAGIC = "noisymagic_held_magic"


class _Shielded(Instruction):
    """A gate that no pass can see into. It still runs if nothing unwraps it."""

    def __init__(self, gate: Gate) -> None:
        unbound = any(isinstance(param, ParameterExpression) for param in gate.params)
        super().__init__(SHIELDED, gate.num_qubits, 0, [*gate.params] if unbound else [])
        self.gate = gate

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits)
        gate = self.gate
        if self.params:
            gate = gate.copy()
            gate.params = self.params
        circuit.append(gate, circuit.qubits)
        self.definition = circuit


class ProtectInjections(TransformationPass):
    """Rewrite what consumes magic into the `native` gates, and shield each injection.

    If `any_gate_runs`, a one-qubit gate stays as it is where rewriting would change its T count.
    `kept_up` says that the shields stay up through the optimization stage.
    """

    def __init__(self, native: Collection[str], any_gate_runs: bool, kept_up: bool) -> None:
        super().__init__()
        self._kept_up = kept_up
        self._native, self._any_gate_runs = frozenset(native), any_gate_runs
        self._translator = BasisTranslator(SessionEquivalenceLibrary, sorted(native))
        self._known: dict[Hashable, QuantumCircuit] = {}

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        # The optimization stage may translate again, and its own gates are not the user's.
        held = self.property_set[HELD_MAGIC]
        if held is None or (held and not self._kept_up):
            self.property_set[HELD_MAGIC] = False
            self._protect_all(dag)
        return dag

    @control_flow.trivial_recurse
    def _protect_all(self, dag: DAGCircuit) -> DAGCircuit:
        for node in dag.op_nodes():
            if not node.is_control_flow() and count_magic(instruction := _instruction(node)):
                self.property_set[HELD_MAGIC] = True
                dag.substitute_node_with_dag(node, circuit_to_dag(self._protected(instruction)))
        return dag

    def _protected(self, instruction: CircuitInstruction) -> QuantumCircuit:
        if not instruction.is_standard_gate():
            return self._rewrite(instruction)
        key = (instruction.name, instruction.label, *instruction.params)
        if key not in self._known:
            self._known[key] = self._rewrite(instruction)
        return self._known[key]

    def _rewrite(self, instruction: CircuitInstruction) -> QuantumCircuit:
        operation = instruction.operation
        if instruction.is_control_flow():
            return _alone(operation.replace_blocks(map(self._protect_parts, operation.blocks)))
        if magic_name(operation.name):
            operation = restore(operation)
            if operation.name in self._native:
                return _alone(operation)
            return self._protect_parts(operation.definition)
        if operation.name in self._native:
            return _alone(_Shielded(operation) if isinstance(operation, Gate) else operation)
        if instruction.is_standard_gate():
            made = self._translator(_alone(operation))
            if count_magic_in(made) == count_magic(instruction):
                return self._protect_parts(made)
            if operation.num_qubits == 1 and self._any_gate_runs:
                return _alone(_Shielded(operation))
            if operation.num_qubits == 1 or instruction.is_parameterized():
                made.append(mark(RECOUNTED), [])
                return self._protect_parts(made)
        return self._protect_parts(_faithful_parts(instruction))

    def _protect_parts(self, circuit: QuantumCircuit) -> QuantumCircuit:
        result = circuit.copy_empty_like()
        for part in circuit.data:
            if count_magic(part):
                result.compose(self._protected(part), part.qubits, part.clbits, inplace=True)
            else:
                result.append(part, copy=False)
        return result


def _faithful_parts(instruction: CircuitInstruction) -> QuantumCircuit:
    """Return simpler gates with the same injections: the definition's, where those are."""
    body = lower_if_gate(instruction).body
    if isinstance(body, QuantumCircuit):
        return body
    operation = instruction.operation
    is_matrix = isinstance(operation, UnitaryGate | DiagonalGate | RVGate)
    defined = not is_matrix and getattr(operation, "definition", None) is not None
    if defined and count_magic_in(definition := parts(instruction)) == count_magic(instruction):
        return definition
    circuit = QuantumCircuit(operation.num_qubits)
    append_rotations(circuit, body)
    return circuit


class RewriteCliffords(TransformationPass):
    """Write Clifford gates in the `native` ones, if those suffice. Qiskit may take two T gates.

    It also notes when there are only Clifford gates, so that any T gate later on is not the user's.
    """

    def __init__(self, native: Collection[str]) -> None:
        super().__init__()
        self._native = frozenset(native) - {"t", "tdg"}
        self._translator = BasisTranslator(SessionEquivalenceLibrary, sorted(self._native))

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        self.property_set[HELD_MAGIC] = False
        return self._rewrite_all(dag)

    @control_flow.trivial_recurse
    def _rewrite_all(self, dag: DAGCircuit) -> DAGCircuit:
        generates = {"h", "s"} <= self._native and not self._native.isdisjoint({"cx", "cz"})
        for node in dag.op_nodes():
            if node.is_control_flow() or node.name in self._native:
                continue
            if not is_clifford(_instruction(node)):
                self.property_set[HELD_MAGIC] = True
            elif node.name == "id":
                dag.remove_op_node(node)
            elif generates and node.is_standard_gate() and not node.params:
                made = self._translator(_alone(node.op))
                dag.substitute_node_with_dag(node, circuit_to_dag(made))
        return dag


class LabelIdeal(TransformationPass):
    """Label as ideal every gate outside a shield that would otherwise consume magic."""

    @control_flow.trivial_recurse
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for node in dag.op_nodes():
            may_be_labelled = node.is_standard_gate() or node.name == "unitary"
            if may_be_labelled and count_magic(_instruction(node)):
                gate = node.op.to_mutable()
                gate.label = IDEAL
                dag.substitute_node(node, gate)
        return dag


class Shield(TransformationPass):
    """Shield the gates that `chosen` picks."""

    def __init__(self, chosen: Callable[[DAGOpNode], bool]) -> None:
        super().__init__()
        self._chosen = chosen

    @control_flow.trivial_recurse
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for node in dag.gate_nodes():
            if node.qargs and self._chosen(node):
                dag.substitute_node(node, _Shielded(node.op))
        return dag


def any_gate(node: DAGOpNode) -> bool:
    return True


def unsafe_to_merge(node: DAGOpNode) -> bool:
    """Gates on several qubits could come back with arbitrary angles, and a label draws errors."""
    plain = node.is_standard_gate() and len(node.qargs) == 1 and not node.is_parameterized()
    return not plain or node.label not in (None, IDEAL)


class Unshield(TransformationPass):
    @control_flow.trivial_recurse
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for node in dag.named_nodes(SHIELDED):
            if isinstance(node.op, _Shielded):  # One that was stored has only its definition.
                dag.substitute_node(node, node.op.gate)
        return dag


class RecordLevel(TransformationPass):
    """Leave in the circuit what a run needs to warn of the stage before ours."""

    def __init__(self, level: int) -> None:
        super().__init__()
        self.level = level

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        if self.level:
            # A new dictionary, since the old one is the input circuit's.
            dag.metadata = {**(dag.metadata or {}), LEVEL_KEY: self.level}
        elif self.property_set[TRACE_PROPERTY] is None:
            self.property_set[TRACE_PROPERTY] = 0
        return dag


def _instruction(node: DAGOpNode) -> CircuitInstruction:
    return CircuitInstruction(node.op, node.qargs, node.cargs)


def _alone(operation: Instruction) -> QuantumCircuit:
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit
