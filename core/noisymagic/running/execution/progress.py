"""The progress bar."""

from __future__ import annotations

import importlib.util
import sys
import time
from typing import Any

_DELAY_SECONDS = 1.0


class Progress:
    """A bar for a person who is kept waiting. `show` forces it on or off."""

    def __init__(self, shots: int, show: bool | None) -> None:
        self._shots = shots
        self._wanted = _is_watched() if show is None else bool(show)
        self._due = time.monotonic() + (0 if show else _DELAY_SECONDS)
        self._bar: Any = None

    def update(self, finished: int) -> None:
        if self._bar is not None:
            self._bar.update(finished - self._bar.n)
        elif self._wanted and time.monotonic() >= self._due:
            # Chunks end in bursts, so the mean rate predicts better than the latest.
            self._bar = _bar_class()(
                total=self._shots, initial=finished, unit="shot", smoothing=0, miniters=0
            )

    def close(self, finished: int) -> None:
        if self._bar is not None:
            self.update(finished)
            self._bar.close()


def _is_watched() -> bool:
    is_terminal = getattr(sys.stderr, "isatty", None)
    return bool(is_terminal and is_terminal()) or _in_notebook()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _bar_class() -> Any:
    if _in_notebook() and importlib.util.find_spec("ipywidgets"):
        from tqdm.notebook import tqdm_notebook

        return tqdm_notebook
    from tqdm import tqdm

    return tqdm
