"""Compile a kernel and everything that it calls as one unit.

Left alone, Numba optimises every function and turns it into machine code, and does so again inside
each of its callers. That makes small, named kernels cost minutes on the first run. Here a callee is
only translated; the kernel that Python calls is linked and optimised once, its callees private.
"""

from __future__ import annotations

import gc
from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Between collections. Compiling makes millions, and few of them are garbage before it ends.
_NEW_OBJECTS = 200_000


class _CalleeLibrary(JITCodeLibrary):
    """Code that is linked into other libraries and never run from here."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """Return this code with all that it calls. Linking drops what nothing calls yet."""
        own, *callees = (
            JITCodeLibrary._get_module_for_linking(library)
            for library in reversed(_callees_first(self, {}))
        )
        module = own.clone()
        for callee in callees:
            module.link_in(callee, preserve=True)
        return module

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    if library not in found:
        for callee in library._linking_libraries if isinstance(library, _CalleeLibrary) else ():
            _callees_first(callee, found)
        found[library] = None
    return found


class _EntryLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        # Private functions lose their unused arguments, which most fields of a tuple are.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and not function.is_declaration:
                function.linkage = Linkage.internal
        # Numba would run the whole pipeline twice, to prune reference counts in between.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class CalleeCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class EntryCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        thresholds = gc.get_threshold()
        gc.set_threshold(thresholds[0] and max(thresholds[0], _NEW_OBJECTS))
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(*thresholds)
