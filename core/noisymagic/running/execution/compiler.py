"""Living beside Numba's compiler, which may be at work on any thread."""

from __future__ import annotations

import functools
import os
import sys
import threading

from numba.core.compiler_lock import global_compiler_lock


def is_compiling() -> bool:
    """Return whether another thread is compiling a kernel, or loading one."""
    lock = global_compiler_lock._lock
    if not lock.acquire(blocking=False):
        return True
    lock.release()
    return False


def _free_the_locks() -> None:
    global_compiler_lock._lock.release()
    if sys.version_info >= (3, 12):
        return
    # Until Python 3.12 a cached property has one lock for all objects, which any thread may hold.
    for name, module in list(sys.modules.items()):
        if name.startswith("noisymagic."):
            for kind in vars(module).values():
                for member in vars(kind).values() if isinstance(kind, type) else ():
                    if isinstance(member, functools.cached_property):
                        vars(member)["lock"] = threading.RLock()


# A child has only the thread that forked, so a lock that another held would stay locked for ever.
if sys.platform != "win32":
    os.register_at_fork(
        before=global_compiler_lock._lock.acquire,
        after_in_parent=global_compiler_lock._lock.release,
        after_in_child=_free_the_locks,
    )
