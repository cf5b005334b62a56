"""The cache of compiled kernels. Whatever is wrong with it means compiling again."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_SOURCE_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(r"^from (noisymagic[\w.]+) import", re.MULTILINE)


class _LabelledFile(IndexDataCacheFile):
    """Two processes that compile at once can pick one file name for different code."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, ((self._source_stamp, key), data))

    def load(self, key: Any) -> Any:
        label, data = super().load(key) or (None, None)
        return data if label == (self._source_stamp, key) else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return super()._load_index()
        except Exception:  # A pickle that is cut short, or names an old type, can raise anything.
            return {}


class SourceCache(FunctionCache):
    """A cache that goes stale when a kernel's file, or any that it imports, changes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = source_stamp(Path(function.__code__.co_filename)), bool(numba.config.BOUNDSCHECK)
        self._cache_file = _LabelledFile(self._cache_path, self._impl.filename_base, stamp)
        #: Where the interpreter notes what running this kernel uncompiled has cost so far.
        self.ledger = Path(self._cache_path, f"{self._impl.filename_base}.nbl")

    @property
    def is_empty(self) -> bool:
        return not self._cache_file._load_index()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # as for the index
            compiled = None
        if compiled is None:
            _announce_compilation()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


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
