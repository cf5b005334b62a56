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

    `partial` holds the finished shots as the run would have returned them, and `samples` holds
    their packed bits. They are those before the first unfinished one, and have no error bound.
    """

    def __init__(self, samples: Samples, partial: Any = None, shots: int | None = None) -> None:
        self._shots = samples.attempted if shots is None else shots
        super().__init__(f"The run was stopped after {self._shots:,} shots.")
        self.samples = samples
        self.partial = partial

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.samples, None, self._shots), self.__dict__


class IdealRotationWarning(UserWarning):
    """A run with magic noise holds rotations that consume no magic state, and so carry no noise."""


class OverrunWarning(UserWarning):
    """A run is taking far longer than its plan said. It goes on."""


def keep_shots(error: BaseException, samples: Samples, partial: Any = None) -> None:
    """Give an error of any type the `samples` and `partial` that `Interrupted` has."""
    vars(error).update(samples=samples, partial=partial)


def finished_shots(error: BaseException) -> Samples | None:
    """Return the shots that were finished before an error, or None if it ended no sampling."""
    return vars(error).get("samples")
