"""The counts that a post-selected run comes to."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Tally:
    """How many shots were discarded, and how many of the others were errors."""

    shots: int  #: attempted, with the discarded ones
    discards: int
    errors: int  #: kept shots in which any observable is flipped
    observable_flips: tuple[int, ...]  #: for each observable, the kept shots in which it is flipped
    error_bound: float = 0.0  #: on the total variation distance of a kept shot's distribution

    @property
    def kept(self) -> int:
        return self.shots - self.discards

    def as_dict(self) -> dict[str, Any]:
        """Return the fields, for JSON."""
        return asdict(self) | {"observable_flips": list(self.observable_flips)}

    def __add__(self, other: Tally) -> Tally:
        """Pool the shots of two runs of one circuit."""
        if not isinstance(other, Tally):
            return NotImplemented
        if len(self.observable_flips) != len(other.observable_flips):
            raise ValueError(
                f"A tally of {len(self.observable_flips)} observable(s) cannot be added to one of "
                f"{len(other.observable_flips)}."
            )
        flips = zip(self.observable_flips, other.observable_flips, strict=True)
        return Tally(
            int(self.shots + other.shots),
            int(self.discards + other.discards),
            int(self.errors + other.errors),
            tuple(int(ours + theirs) for ours, theirs in flips),
            max(self.error_bound, other.error_bound),
        )
