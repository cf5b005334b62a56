"""When a kernel that is not in the cache runs uncompiled, and when it is worth compiling."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core.dispatcher import Dispatcher

from noisymagic.kernels.caching import SourceCache
from noisymagic.kernels.interpreter import Meter, interpret

# Work is counted in passes of a loop, which take some microseconds uncompiled. In one process a
# kernel may have about a third of what compiling it would take, which grows with its bytecode.
_PASSES, _PASSES_PER_BYTE = 50_000, 25
_PROCESSES = 5  # All processes together get this many such allowances.
_PASSES_PER_LEDGER_BYTE = 1_000
# Work that takes this long when compiled would use up any allowance, so it gets only a small one.
_HEAVY_SECONDS, _PASSES_IN_HEAVY_WORK = 0.005, 5_000

_heavy_work: set[object] = set()


@contextlib.contextmanager
def expecting(seconds: float) -> Iterator[None]:
    """Say, to the kernels on all threads, that this block has that much compiled work for them."""
    token = object()
    if seconds > _HEAVY_SECONDS:
        _heavy_work.add(token)
    try:
        yield
    finally:
        _heavy_work.discard(token)


def allowance_for(function: Any, cache: Any) -> Allowance | None:
    """Return None if the kernel is to be loaded or compiled at once."""
    ledger = cache.ledger if isinstance(cache, SourceCache) else None
    if os.environ.get("NOISYMAGIC_INTERPRET") == "0" or (ledger and not cache.is_empty):
        return None
    size = sum(len(each.__code__.co_code) for each in _with_callees(function, set()))
    return Allowance(function, _PASSES + _PASSES_PER_BYTE * size, ledger)


def _with_callees(function: Any, found: set[Any]) -> set[Any]:
    found.add(function)
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, Dispatcher) and callee.py_func not in found:
            _with_callees(callee.py_func, found)
    return found


class Allowance:
    """The work that one kernel may still do uncompiled. `ledger` adds it up across processes."""

    def __init__(self, function: Any, passes: int, ledger: Path | None) -> None:
        self._function, self._ledger, earlier = function, ledger, 0
        if ledger is not None:
            with contextlib.suppress(OSError):
                earlier = ledger.stat().st_size * _PASSES_PER_LEDGER_BYTE
        self.passes = min(passes, _PROCESSES * passes - earlier)

    def call(self, compile_it: Callable[[], Any], *arguments: Any) -> Any:
        """Run the kernel uncompiled. If that does not get to the end, run it compiled."""
        allowed = min(self.passes, _PASSES_IN_HEAVY_WORK) if _heavy_work else self.passes
        meter = Meter(allowed)
        finished, result = interpret(self._function, arguments, meter)
        if not finished:
            self.passes = 0
            return compile_it()(*arguments)
        spent = allowed - meter.passes
        self.passes -= spent + 1
        if self._ledger is not None and spent >= _PASSES_PER_LEDGER_BYTE:
            with contextlib.suppress(OSError), self._ledger.open("ab") as file:
                file.write(bytes(spent // _PASSES_PER_LEDGER_BYTE))
        return result
