"""Our translation and scheduling stages, which are the only two that a backend may choose.

The optimization stage between them would merge most T gates into rotations, which carry no noise,
so the first stage shields them and the second takes the shields down. The stages before ours can
still remove T gates, so the optimization level is recorded for a run to warn about.
"""

from __future__ import annotations

import copy

from qiskit.passmanager import ConditionalController
from qiskit.transpiler import PassManager, PassManagerConfig, generate_preset_pass_manager
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager

from qiskit_noisymagic.shield import PLUGIN_NAME
from qiskit_noisymagic.transpiling import passes
from qiskit_noisymagic.transpiling.target import SHIELDED, widest_target, with_shield


def translation_stage(config: PassManagerConfig, level: int) -> PassManager:
    target = config.target
    if target is None or not target.operation_names:  # There is nothing to translate into.
        return PassManager([passes.RecordLevel(level)])
    # The caller may have replaced our target, for instance with `basis_gates`.
    ours, on_device = SHIELDED in target, config.coupling_map is not None
    shielding = copy.copy(config)
    shielding.target = with_shield(target)
    shielding.basis_gates = list(shielding.target.operation_names)
    if level and config.scheduling_method == PLUGIN_NAME:
        # The later stages are built from this same object, and must let shields through.
        config.target, config.basis_gates = shielding.target, shielding.basis_gates
    kept_up = _keeps_shields(config, level)
    stage = PassManager([passes.ProtectInjections(target.operation_names, ours, kept_up)])
    stage += _default_stage("translation", shielding, level)
    stage.append([passes.LabelIdeal(), passes.RecordLevel(level)])
    if not kept_up:
        stage.append(passes.Unshield())
    elif not on_device:
        taken_down = config.scheduling_method == PLUGIN_NAME
        stage.append(passes.Shield(passes.unsafe_to_merge if taken_down else passes.any_gate))
    return stage


def scheduling_stage(config: PassManagerConfig, level: int) -> PassManager:
    stage = PassManager()
    if config.translation_method == PLUGIN_NAME and _keeps_shields(config, level):
        stage.append([passes.LabelIdeal(), passes.Unshield()])
    else:
        stage.append(ConditionalController([passes.LabelIdeal()], condition=_held_no_magic))
    stage += _default_stage("scheduling", config, level)
    if config.translation_method == PLUGIN_NAME and config.coupling_map is None:
        # Below level 3, Qiskit builds its first stage last, from this same object. That stage would
        # synthesize the wide gates that the target lacks, before ours could see them.
        config.target = widest_target()
        config.basis_gates = list(config.target.operation_names)
    return stage


def clifford_t_stage(config: PassManagerConfig, level: int) -> PassManager:
    """Return Qiskit's own translation into Clifford+T, whose T gates the user has asked for."""
    stage = generate_preset_pass_manager(
        level,
        target=config.target,
        approximation_degree=config.approximation_degree,
        seed_transpiler=config.seed_transpiler,
        unitary_synthesis_method=config.unitary_synthesis_method,
        unitary_synthesis_plugin_config=config.unitary_synthesis_plugin_config,
        hls_config=config.hls_config,
        qubits_initially_zero=config.qubits_initially_zero,
    ).translation
    cliffords = passes.RewriteCliffords(config.target.operation_names)
    return PassManager([cliffords, passes.RecordLevel(level)]) + stage


def _keeps_shields(config: PassManagerConfig, level: int) -> bool:
    """A shield has no duration, so on a device it must come down before any other scheduling."""
    ours = config.target is not None and SHIELDED in config.target
    harmless = config.scheduling_method == PLUGIN_NAME or config.coupling_map is None
    return bool(level) and ours and harmless


def _held_no_magic(properties: dict[str, object]) -> bool:
    return properties[passes.HELD_MAGIC] is False


def _default_stage(name: str, config: PassManagerConfig, level: int) -> PassManager:
    return PassManagerStagePluginManager().get_passmanager_stage(name, "default", config, level)
