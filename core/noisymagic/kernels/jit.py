"""How kernels are compiled."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral
from numpy.typing import NDArray

from noisymagic.kernels.caching import SourceCache
from noisymagic.kernels.linking import CalleeCompiler, EntryCompiler

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime, passing arrays between kernels costs no atomic reference counts.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Unless it is set, a callee inherits this from whichever caller is compiled first.
OPTIONS["forceinline"] = False
# For an overload that only kernels call.
OVERLOAD_OPTIONS = OPTIONS | {"forceinline": True, "pipeline_class": CalleeCompiler}

_entries: list[_Entry] = []


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, and can neither allocate nor raise."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function that is merged into its callers."""
    return _compile(function, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that creates arrays."""
    return _compile(function, _nrt=True)


def unstored_kernels() -> list[str]:
    """Return the kernels that this process has compiled, and that the next one could not load."""
    return [
        entry.py_func.__name__
        for entry in _entries
        if entry.overloads and (not isinstance(entry._cache, SourceCache) or entry._cache.is_empty)
    ]


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a function again for every constant that it is called with."""
        return super().get_call_template(tuple(map(unliteral, args)), kws)


class _Entry(CPUDispatcher):
    """Python calls this dispatcher, and other kernels see its `callee`."""

    callee: _Callee

    def _compile_for_args(self, *arguments: Any) -> Any:
        """Numba asks this for something to call, when it has no code for these arguments."""
        compile_it = functools.partial(super()._compile_for_args, *arguments)
        if self._allowance is None or self._allowance.passes <= 0:
            return compile_it()
        return functools.partial(self._allowance.call, compile_it)

    @functools.cached_property
    def _allowance(self) -> Any:
        # Imported here, it is no part of any kernel's stamp.
        from noisymagic.kernels.first_run import allowance_for

        return allowance_for(self.py_func, self._cache)

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    options = OPTIONS | options | {"nopython": True}
    entry = _Entry(
        function, targetoptions=options | {"forceinline": False}, pipeline_class=EntryCompiler
    )
    options |= {"no_cpython_wrapper": True}
    entry.callee = _Callee(function, targetoptions=options, pipeline_class=CalleeCompiler)
    entry.typingctx._remove_global(entry)
    entry.typingctx.insert_global(entry, entry._numba_type_)
    with contextlib.suppress(RuntimeError, OSError):  # No folder is writable: run uncached.
        entry._cache = SourceCache(function)
    _entries.append(entry)
    return entry
