"""Transpiler stages that hide magic gates from the optimization stage between them.

That stage would merge most T gates into rotations, which carry no noise, and could resynthesize
Clifford gates and matchgates with arbitrary angles. The stages before it cannot be changed by a
backend, so the optimization level is recorded in the circuit for `run` to warn about.
"""

from __future__ import annotations

from qiskit.circuit import Gate, Instruction, QuantumCircuit
from qiskit.dagcircuit import DAGCircuit, DAGOpNode
from qiskit.transpiler import PassManager, PassManagerConfig, TransformationPass
from qiskit.transpiler.passes.utils import control_flow
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)

PLUGIN_NAME = "noisymagic"
SHIELDED = "nm_shielded"
LEVEL_KEY = "noisymagic_optimization_level"


class TranslationPlugin(PassManagerStagePlugin):
    """Qiskit's own translation stage, and then the shield goes up."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        stage = _default_stage("translation", pass_manager_config, optimization_level)
        target = pass_manager_config.target
        if optimization_level:
            # The caller may have replaced our target, for instance with `basis_gates`.
            if target is not None and SHIELDED in target.operation_names:
                stage.append(_Shield())
            stage.append(_RecordLevel(optimization_level))
        return stage


class SchedulingPlugin(PassManagerStagePlugin):
    """The shield comes down, and then Qiskit's own scheduling stage."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        stage = _default_stage("scheduling", pass_manager_config, optimization_level)
        return PassManager([_Unshield()]) + stage if optimization_level else stage


def _default_stage(name: str, config: PassManagerConfig, level: int | None) -> PassManager:
    return PassManagerStagePluginManager().get_passmanager_stage(name, "default", config, level)


class _Shielded(Instruction):
    """A gate that no pass can see into. It still runs if nothing unwraps it."""

    def __init__(self, gate: Gate) -> None:
        super().__init__(
            SHIELDED, gate.num_qubits, 0, [*gate.params] if gate.is_parameterized() else []
        )
        self.gate = gate

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits)
        gate = self.gate
        if self.params:
            gate = gate.copy()
            gate.params = self.params
        circuit.append(gate, circuit.qubits)
        self.definition = circuit


class _Shield(TransformationPass):
    @control_flow.trivial_recurse
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for node in dag.op_nodes():
            if _needs_shield(node):
                dag.substitute_node(node, _Shielded(node.op))
        return dag


class _Unshield(TransformationPass):
    @control_flow.trivial_recurse
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for node in dag.named_nodes(SHIELDED):
            dag.substitute_node(node, node.op.gate)
        return dag


class _RecordLevel(TransformationPass):
    def __init__(self, level: int) -> None:
        super().__init__()
        self.level = level

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        # A new dictionary, since the old one is the input circuit's.
        dag.metadata = {**(dag.metadata or {}), LEVEL_KEY: self.level}
        return dag


def _needs_shield(node: DAGOpNode) -> bool:
    """Only unlabelled one-qubit gates that are sure to consume no magic state may be merged."""
    if not node.is_standard_gate():
        return isinstance(node.op, Gate)
    if len(node.qargs) != 1:
        return len(node.qargs) > 1
    if node.label or node.is_parameterized():
        return True
    # Qiskit loads this module for every transpile, whatever the backend, so it must stay light.
    from qiskit_noisymagic.translation.standard_gates import is_injection, standard_rotations

    return any(map(is_injection, standard_rotations(node.name, node.params) or []))
