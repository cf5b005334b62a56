"""What a run will cost and promise, known before it starts."""

from __future__ import annotations

import html
import math
import sys
from dataclasses import asdict, dataclass
from typing import Any

from noisymagic.running.planning.resources import MEGABYTE
from noisymagic.running.planning.units import format_bytes, format_rank, format_seconds


@dataclass(frozen=True)
class Plan:
    """The cost and the accuracy of a run. A figure that does not apply to it is None."""

    num_qubits: int
    shots: int
    t_count: int  #: magic states consumed, by gates or as explicit states
    ideal_rotations: int  #: rotations that consume no magic state, and so carry no noise
    expected_magic: float  #: sites that stay magic in a trajectory, on average
    worst_magic: int  #: and at most
    cutoff: int | None  #: trajectories with more magic sites are drawn again
    engine: str  #: "exact", "low_rank" or "gaussian"
    route: str  #: how that engine goes about it, for reading only
    width: int | None  #: qubits in the exact engine's dense register
    log2_rank: int | None  #: of the costliest trajectory's superposition
    paper_log2_rank: float | None  #: the paper's worst case at this T count, noise and delta
    error_bound: float  #: on the total variation distance from the true distribution
    seconds: float  #: predicted wall time; infinite if the run is beyond reach
    memory_mb: float  #: predicted for all threads, with the samples

    @property
    def rank(self) -> int | None:
        """The number of terms in the costliest trajectory's superposition."""
        return None if self.log2_rank is None else 1 << self.log2_rank

    @property
    def paper_rank(self) -> float | None:
        """The paper's worst-case rank; infinite if no float can hold it."""
        if self.paper_log2_rank is None:
            return None
        return 2**self.paper_log2_rank if self.paper_log2_rank < 1024 else math.inf

    def as_dict(self) -> dict[str, Any]:
        """Return the fields and both ranks for strict JSON: what overflows a float is None."""
        figures = asdict(self) | {"rank": self.rank, "paper_rank": self.paper_rank}
        return {name: None if _overflows(value) else value for name, value in figures.items()}

    def __str__(self) -> str:
        rows = self._rows()
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f"<table>{rows}</table>"

    def _rows(self) -> list[tuple[str, str]]:
        paper = self.paper_log2_rank
        rows = {
            "Qubits": f"{self.num_qubits:,}",
            "Shots": f"{self.shots:,}",
            "T count": f"{self.t_count:,}",
            "Ideal rotations": f"{self.ideal_rotations:,}",
            "Magic sites": f"{self.expected_magic:,.1f} expected, {self.worst_magic:,} at worst",
            "Cut-off": "none" if self.cutoff is None else f"{self.cutoff:,}",
            "Engine": f"{self.engine} ({self.route})",
            "Dense qubits": None if self.width is None else f"{self.width:,}",
            "Rank": None if self.log2_rank is None else format_rank(self.log2_rank),
            "Paper's rank": None if paper is None else f"{format_rank(paper)} at worst",
            "Error bound": f"{self.error_bound:.3g}" if self.error_bound else "0 (exact)",
            "Predicted time": format_seconds(self.seconds),
            "Predicted memory": format_bytes(self.memory_mb * MEGABYTE),
        }
        return [(label, text) for label, text in rows.items() if text is not None]


def _overflows(value: object) -> bool:
    return isinstance(value, int | float) and not abs(value) <= sys.float_info.max
