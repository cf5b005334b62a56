"""Matplotlib, which is optional and so imported only when something is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"


def new_figure(width: float, height: float) -> Figure:
    """Return a figure of that size in inches. It needs no display, and leaves pyplot alone."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError(
            "Drawing needs matplotlib. Install the plot extra: pip install 'noisymagic[plot]'"
        ) from error
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def open_frame(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
