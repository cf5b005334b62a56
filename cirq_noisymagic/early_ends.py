"""Whatever ends a run early, its error's `partial` holds what was finished, in Cirq's form."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from noisymagic.errors import Interrupted, finished_shots, keep_shots
from noisymagic.route import Samples
from noisymagic.running.run import Run

Result = TypeVar("Result")

_NO_SHOTS = Samples(np.zeros((0, 0), np.uint8))


def draw(run: Run, seed: int, package: Callable[[Samples], Result]) -> Result:
    try:
        samples = run.sample(seed)
    except (Interrupted, Exception) as error:
        if (finished := finished_shots(error)) is not None:
            keep_shots(error, finished, package(finished))
        raise
    return package(samples)


@contextmanager
def keeping(partial: Callable[[Any], Any]) -> Iterator[None]:
    """Whatever ends the block, replace the error's `partial` by `partial(its old one)`."""
    try:
        yield
    except (KeyboardInterrupt, Exception) as caught:
        # Ctrl-C that comes between two runs has no shots yet.
        error = Interrupted(_NO_SHOTS) if type(caught) is KeyboardInterrupt else caught
        samples = finished_shots(error)
        keep_shots(
            error, _NO_SHOTS if samples is None else samples, partial(vars(error).get("partial"))
        )
        if error is caught:
            raise
        raise error from None
