"""Times, sizes and ranks in words that a person takes in at a glance."""

from __future__ import annotations

import math

_YEAR = 365.25 * 86400
_TIME_UNITS = (("ms", 1e-3), ("s", 1), ("min", 60), ("h", 3600), ("days", 86400), ("years", _YEAR))
_SIZE_UNITS = (("kB", 1e3), ("MB", 1e6), ("GB", 1e9), ("TB", 1e12), ("PB", 1e15))


def format_seconds(seconds: float) -> str:
    return _in_best_unit(seconds, _TIME_UNITS)


def format_bytes(size: float) -> str:
    return _in_best_unit(size, _SIZE_UNITS)


def format_rank(log2_rank: float) -> str:
    power = f"2^{round(log2_rank, 1):.12g}"
    return f"{2**log2_rank:,.0f} ({power})" if log2_rank < 30 else power


def _in_best_unit(value: float, units: tuple[tuple[str, float], ...]) -> str:
    if not math.isfinite(value):
        return "beyond reach"
    name, size = next((unit for unit in reversed(units) if value >= unit[1]), units[0])
    amount = value / size
    return f"{amount:,.0f} {name}" if 100 <= amount < 1e6 else f"{amount:.3g} {name}"
