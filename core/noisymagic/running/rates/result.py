"""An error rate with its error bar."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

# A part of the answer that no repeat or shot has met is, with 95% confidence, below three of the
# smallest amounts that they can register. Every error bar includes half of that.
UNSEEN = 1.5
# Until a failure is found, a search may take this many predicted seconds, or this share of
# `max_seconds`. It ends sooner once the rate is known to be negligible.
_SEARCH_SECONDS, _SEARCH_SHARE = 30.0, 1 / 60
NEGLIGIBLE = 1e-15


@dataclass(frozen=True)
class ErrorRate:
    """The chance that a shot which post-selection keeps is an error."""

    value: float  #: per kept shot
    std_error: float  #: 0 only if the value is exact
    acceptance: float  #: the share of shots that are kept
    upper_bound: float  #: the rate is below this, with a confidence of at least about 95%
    failure_found: bool  #: if not, `value` is 0, and `upper_bound` is what can be concluded
    exact: bool  #: nothing was thinned or sampled
    converged: bool  #: `std_error` is within the precision that was asked for
    interrupted: bool  #: Ctrl-C or a cancellation ended the work
    method: str  #: "checks" or "sampling"

    def as_dict(self) -> dict[str, Any]:
        """Return the fields, for JSON."""
        return asdict(self)

    def __str__(self) -> str:
        if self.exact:
            rate = f"{self.value:.7g} (exact)"
        elif not self.failure_found:
            rate = f"no failure found, below {self.upper_bound:.2g} (95%)"
        else:
            rate = f"{self.value:.4g} +- {self.std_error:.2g}"
            rate += "" if self.converged else " (short of its precision)"
        return f"{rate}, with {100 * self.acceptance:.4g}% of shots kept"


def estimated(
    value: float, std_error: float, acceptance: float, converged: bool, method: str
) -> ErrorRate:
    """A `std_error` of 0 says that the value is exact."""
    value, std_error = min(1.0, float(value)), float(std_error)
    return ErrorRate(
        value=value,
        std_error=std_error,
        acceptance=min(1.0, float(acceptance)),
        upper_bound=min(1.0, value + 2 * std_error),
        failure_found=value > 0,
        exact=std_error == 0,
        converged=bool(converged),
        interrupted=False,
        method=method,
    )


def search_seconds(max_seconds: float) -> float:
    return min(max_seconds, max(_SEARCH_SECONDS, _SEARCH_SHARE * max_seconds))
