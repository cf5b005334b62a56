"""When a kernel that is not in the cache runs uncompiled, and when it is worth compiling."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from noisymagic.kernels.caching import SourceCache
from noisymagic.kernels.interpreter import Meter, interpret

# Work is counted in passes of a loop, which take some microseconds uncompiled. A kernel is compiled
# once it has had this many in one process, or in all processes together.
_PASSES_IN_A_PROCESS = 150_000
_PASSES_IN_ALL = 1_500_000
_PASSES_PER_LEDGER_BYTE = 1_000


def allowance_for(cache: Any) -> Allowance | None:
    """Return None if the kernel is to be loaded or compiled at once."""
    if os.environ.get("NOISYMAGIC_INTERPRET") == "0":
        return None
    if not isinstance(cache, SourceCache):
        return Allowance(None)
    return Allowance(cache.ledger) if cache.is_empty else None


class Allowance:
    """The work that one kernel may still do uncompiled. `ledger` adds it up across processes."""

    def __init__(self, ledger: Path | None) -> None:
        self._ledger, earlier = ledger, 0
        if ledger is not None:
            with contextlib.suppress(OSError):
                earlier = ledger.stat().st_size * _PASSES_PER_LEDGER_BYTE
        self.passes = min(_PASSES_IN_A_PROCESS, _PASSES_IN_ALL - earlier)

    def call(self, kernel: Any, compile_it: Callable[[], Any], *arguments: Any) -> Any:
        """Run the kernel uncompiled. If that does not get to the end, run it compiled."""
        allowed = self.passes
        meter = Meter(allowed)
        finished, result = interpret(kernel.py_func, arguments, meter)
        if not finished:
            self.passes = 0
            return compile_it()(*arguments)
        spent = allowed - meter.passes
        self.passes -= spent + 1
        if self._ledger is not None and spent >= _PASSES_PER_LEDGER_BYTE:
            with contextlib.suppress(OSError), self._ledger.open("ab") as file:
                file.write(bytes(spent // _PASSES_PER_LEDGER_BYTE))
        return result
