"""The errors and warnings that noisymagic raises."""


class UnsupportedOperationError(ValueError):
    """A circuit holds an operation or a noise that cannot be simulated."""


class TooCostlyError(ValueError):
    """A run is above `max_seconds`, `max_memory_mb` or one of the size limits."""


class LoopLimitError(RuntimeError):
    """A loop with no bound did not end within the iteration limit."""


class IdealRotationWarning(UserWarning):
    """A run with magic noise holds rotations that consume no magic state, and so carry no noise."""
