"""What a run will cost and promise, known before it starts."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    num_qubits: int
    shots: int
    t_count: int
    ideal_rotations: int
    expected_magic: float
    worst_magic: int
    cutoff: int | None
    engine: str
    route: str
    width: int | None
    log2_rank: int | None
    paper_log2_rank: float | None
    error_bound: float
    seconds: float
    memory_mb: float
