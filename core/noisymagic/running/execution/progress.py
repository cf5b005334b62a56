"""The progress bar."""

from __future__ import annotations

import importlib.util
import sys
import time
from typing import Any

_DELAY_SECONDS = 1.0
_SCALED_TOTAL = 10**7  # from here on, counts are written as 12.3M


class Progress:
    """A bar for a person who is kept waiting. `show` forces it on or off."""

    def __init__(self, total: int, show: bool | None, unit: str = "shot") -> None:
        #: Any thread may set these two. `draw` shows them.
        self.total, self.finished = total, 0
        self._unit = unit
        self._wanted = _is_watched() if show is None else bool(show)
        self._due = time.monotonic() + (0 if show else _DELAY_SECONDS)
        self._bar: Any = None

    def draw(self) -> None:
        if self._bar is not None:
            self._bar.total = self.total
            self._bar.update(self.finished - self._bar.n)
        elif self._wanted and time.monotonic() >= self._due:
            self._bar = _bar_class()(
                total=self.total,
                initial=self.finished,
                unit=self._unit,
                unit_scale=self.total >= _SCALED_TOTAL,
                smoothing=0,  # Pieces end in bursts, so the mean rate predicts best.
                miniters=0,
            )

    def close(self) -> None:
        if self._bar is not None:
            self.draw()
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
