"""The entry points of our transpiler stages.

Qiskit loads this module for every transpile, whatever the backend, so it must stay light.
"""

from __future__ import annotations

from importlib import import_module

from qiskit.transpiler import PassManager, PassManagerConfig
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin

PLUGIN_NAME = "noisymagic"


class _Plugin(PassManagerStagePlugin):
    stage: str  # the function of `transpiling.stages` that builds it

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        build = getattr(import_module("qiskit_noisymagic.transpiling.stages"), self.stage)
        return build(pass_manager_config, optimization_level or 0)


class TranslationPlugin(_Plugin):
    stage = "translation_stage"


class SchedulingPlugin(_Plugin):
    stage = "scheduling_stage"


class CliffordTPlugin(_Plugin):
    """For a Clifford+T basis, Qiskit looks the translation stage up among the `init` plugins."""

    stage = "clifford_t_stage"
