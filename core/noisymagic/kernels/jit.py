"""How kernels are compiled and cached."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral
from numpy.typing import NDArray

from noisymagic.kernels.linking import CalleeCompiler, EntryCompiler

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(r"^from (noisymagic[\w.]+) import", re.MULTILINE)

# Without Numba's runtime, passing arrays between kernels costs no atomic reference counts.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# For an overload that only kernels call.
OVERLOAD_OPTIONS = OPTIONS | {"forceinline": True, "pipeline_class": CalleeCompiler}


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, and can neither allocate nor raise."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function that is merged into its callers."""
    return _compile(function, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that creates arrays."""
    return _compile(function, _nrt=True)


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a function again for every constant that it is called with."""
        return super().get_call_template(tuple(map(unliteral, args)), kws)


class _Entry(CPUDispatcher):
    """Python calls this dispatcher, and other kernels see its `callee`."""

    callee: _Callee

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
        entry._cache = _SourceCache(function)
    return entry


class _LabelledFile(IndexDataCacheFile):
    """Two processes that compile at once can pick one file name for different code."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, ((self._source_stamp, key), data))

    def load(self, key: Any) -> Any:
        label, data = super().load(key) or (None, None)
        return data if label == (self._source_stamp, key) else None


class _SourceCache(FunctionCache):
    """A cache that goes stale when a kernel's file, or any that it imports, changes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = source_stamp(Path(function.__code__.co_filename)), bool(numba.config.BOUNDSCHECK)
        self._cache_file = _LabelledFile(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = super().load_overload(signature, context)
        if compiled is None:
            _announce_compilation()
        return compiled


@functools.cache
def _announce_compilation() -> None:
    print("noisymagic: compiling kernels; later runs load them from a cache.", file=sys.stderr)


@functools.cache
def source_stamp(path: Path) -> str:
    """Hash a source file with every noisymagic module that it imports, directly or not."""
    seen: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in seen and file.is_file():
            seen[file], imports = _digest_and_imports(file)
            waiting += imports
    return hashlib.sha256("".join(sorted(seen.values())).encode()).hexdigest()


@functools.cache
def _digest_and_imports(file: Path) -> tuple[str, list[Path]]:
    text = file.read_text(encoding="utf-8")
    imports = [_SOURCE_ROOT / f"{name.replace('.', '/')}.py" for name in _OWN_IMPORT.findall(text)]
    return hashlib.sha256(text.encode()).hexdigest(), imports
