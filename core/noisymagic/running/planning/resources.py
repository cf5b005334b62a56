"""The cores and the memory that this process may use."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path

MEGABYTE = 1e6

# For systems that do not tell.
_ASSUMED_MEMORY_BYTES = 8 * 2**30


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory_limit(max_memory_mb: float | None) -> float:
    """Return the option in bytes. Its default is half of the usable memory."""
    return usable_memory() / 2 if max_memory_mb is None else max_memory_mb * MEGABYTE


@functools.cache
def usable_memory(root: Path = Path("/")) -> int:
    """Return the machine's memory in bytes, or a container's or batch job's limit if lower."""
    try:
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    except (AttributeError, ValueError, OSError):
        limits = [_ASSUMED_MEMORY_BYTES]
    for file in _cgroup_limit_files(root):
        with contextlib.suppress(OSError, ValueError):  # The file is missing, or says "max".
            limits.append(int(file.read_text()))
    return min(limits)


def _cgroup_limit_files(root: Path) -> Iterator[Path]:
    """Yield where the limits of this process's control group and its ancestors would be."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:
                yield root / "sys/fs/cgroup" / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield root / "sys/fs/cgroup/memory" / folder / "memory.limit_in_bytes"
