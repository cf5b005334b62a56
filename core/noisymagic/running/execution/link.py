"""How work gets to any executor's workers, who must have the caller's release."""

from __future__ import annotations

import functools
import pickle
import pkgutil
from collections.abc import Callable, Iterable
from concurrent.futures import (
    CancelledError,
)
from typing import Any

from noisymagic.kernels.jit import Array
from noisymagic.kernels.stopping import new_flag

#: Does one piece, and polls the flag.
Work = Callable[[Any, Array], Any]

# Any release can answer this, since only the standard library is needed to ask.
ASK_RELEASE = (pkgutil.resolve_name, "noisymagic:__version__")


def own_release() -> str:
    ask, name = ASK_RELEASE
    return str(ask(name))


def check_release(caller: str, worker: str, who: str = "A worker") -> None:
    if worker != caller:
        raise RuntimeError(
            f"{who} has noisymagic {worker}, but the calling process has {caller}. Its shots "
            "could differ or be wrong, so install the same release on every machine."
        )


@functools.lru_cache(maxsize=2)
def load_work(parcel: tuple[str, bytes]) -> Work:
    """A worker unpickles work once, and keeps whatever it has worked out between tasks."""
    release, pickled = parcel
    check_release(release, own_release())
    work: Work = pickle.loads(pickled)
    return work


class Link:
    """One run's use of an executor. In general, a task that has started cannot be stopped."""

    def __init__(self, executor: Any, work: Work) -> None:
        self._executor, self._work = executor, work

    @functools.cached_property
    def _parcel(self) -> tuple[str, bytes]:
        return own_release(), pickle.dumps(self._work, pickle.HIGHEST_PROTOCOL)

    def submit(self, piece: Any) -> Any:
        """Return a future of the piece's result, or None if this process must do it itself."""
        return self._executor.submit(_work_to_the_end, self._parcel, piece)

    def result(self, future: Any) -> Any:
        if future.cancelled():
            raise CancelledError(
                "The executor cancelled the run's tasks, as shutdown(cancel_futures=True) does."
            )
        return future.result()

    def check_health(self) -> None:
        """Raise if the tasks that are out will never end."""

    def halt(self) -> None:
        """Ask the tasks to return now, with what they have finished."""

    def close(self, unfinished: Iterable[Any]) -> None:
        for future in unfinished:
            future.cancel()


def _work_to_the_end(parcel: tuple[str, bytes], piece: Any) -> Any:
    return load_work(parcel)(piece, new_flag())
