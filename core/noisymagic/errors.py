"""The errors and warnings that noisymagic raises."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from noisymagic.route import Samples


class UnsupportedOperationError(ValueError):
    """A circuit holds an operation or a noise that cannot be simulated."""


class TooCostlyError(ValueError):
    """A run is above `max_seconds`, `max_memory_mb` or one of the size limits."""


class NoRouteError(UnsupportedOperationError):
    """No route of the chosen `method` takes this circuit within `delta`."""


class LoopLimitError(RuntimeError):
    """A loop with no bound did not end within the iteration limit."""


class Interrupted(KeyboardInterrupt):
    """A run was cancelled or met Ctrl-C. Left uncaught, it ends a script as Ctrl-C does.

    `partial` holds the finished shots as a Qiskit or Cirq result, and `samples` holds their packed
    bits. Only the shots before the first unfinished one count: quick shots are a biased sample.
    """

    def __init__(self, samples: Samples, partial: Any = None) -> None:
        super().__init__(f"The run was stopped after {len(samples):,} shots.")
        self.samples = samples
        self.partial = partial

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.samples,), self.__dict__


class IdealRotationWarning(UserWarning):
    """A run with magic noise holds rotations that consume no magic state, and so carry no noise."""
