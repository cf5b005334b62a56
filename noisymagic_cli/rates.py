"""Error rates at several strengths of noise, as text, JSON or a picture."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from noisymagic.analysis.canvas import BLUE, GREEN, ORANGE, open_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from noisymagic.running.rates.result import ErrorRate

_COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#56B4E9", "#E69F00", "black")


class Point(NamedTuple):
    magic_noise: float
    noise_factor: float | None
    rate: ErrorRate


@dataclass
class Rates:
    magic_noises: list[float]
    noise_factors: list[float | None]
    precision: float
    seed: int  # of the first point; each later one takes the next
    points: list[Point] = field(default_factory=list)

    @property
    def requested(self) -> int:
        return len(self.magic_noises) * len(self.noise_factors)

    @property
    def partial(self) -> bool:
        return len(self.points) < self.requested or self.points[-1].rate.interrupted

    def as_dict(self) -> dict[str, Any]:
        points = [
            {"magic_noise": noise, "noise_factor": 1.0 if factor is None else factor}
            | rate.as_dict()
            for noise, factor, rate in self.points
        ]
        settings = {"precision": self.precision, "seed": self.seed}
        return settings | {"partial": self.partial, "points": points}

    def __str__(self) -> str:
        rows = [["magic noise", "noise factor", "error rate", "std. error", "kept", ""]]
        rows += [_row(point) for point in self.points]
        if self.noise_factors == [None]:
            rows = [[row[0], *row[2:]] for row in rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        last = f"Rates are per kept shot. Precision {self.precision:g}, seed {self.seed}"
        if self.partial:
            last = f"PARTIAL: {len(self.points)} of {self.requested} rows. {last}"
        return "\n".join([*lines, last])

    def draw(self, figure: Figure, title: str, noise_kind: str) -> None:
        """Noise 0 has no place on a logarithmic axis, and is left out."""
        by_magic = len(self.magic_noises) > 1
        curves: dict[float | None, list[tuple[float, ErrorRate]]] = {}
        for noise, factor, rate in self.points:
            if x := noise if by_magic else factor:
                curves.setdefault(factor if by_magic else None, []).append((x, rate))
        figure.set_size_inches(8.5, 3.8)
        errors, discards = figure.subplots(1, 2, sharex=True)
        for index, (factor, curve) in enumerate(curves.items()):
            style = {"color": _COLOURS[index % len(_COLOURS)], "markersize": 4}
            label = None if factor is None else f"file's noise × {factor:g}"
            _draw_curve(errors, discards, sorted(curve, key=lambda point: point[0]), label, style)
        x_label = f"magic noise ({noise_kind})" if by_magic else "factor on the file's noise"
        for axes, y_label in ((errors, "errors per kept shot"), (discards, "share discarded")):
            _finish_axes(axes, x_label, y_label)
        if errors.get_legend_handles_labels()[0]:
            errors.legend(frameon=False, fontsize=8)
        bars = "bars are two standard errors" + (" (PARTIAL)" if self.partial else "")
        figure.suptitle(f"{title}: {bars}", fontsize=10, parse_math=False)


def _row(point: Point) -> list[str]:
    rate = point.rate
    if rate.exact:
        value, error, remark = f"{rate.value:.6g}", "0", "exact"
    elif rate.failure_found:
        value, error = f"{rate.value:.3e}", f"{rate.std_error:.1e}"
        remark = "" if rate.converged else "short of the precision"
    else:
        value, error, remark = f"< {rate.upper_bound:.1e}", "", "no failure found; 95% bound"
    settings = f"{point.magic_noise:g}", f"{point.noise_factor or 0:g}"
    return [*settings, value, error, f"{100 * rate.acceptance:.4g}%", remark]


def _draw_curve(
    errors: Axes,
    discards: Axes,
    curve: list[tuple[float, ErrorRate]],
    label: str | None,
    style: dict[str, Any],
) -> None:
    if found := [(x, rate.value, 2 * rate.std_error) for x, rate in curve if rate.value > 0]:
        x, y, bars = zip(*found, strict=True)
        errors.errorbar(x, y, bars, marker="o", capsize=2, label=label, **style)
    if bounds := [(x, r.upper_bound) for x, r in curve if not r.value and r.upper_bound > 0]:
        x, y = zip(*bounds, strict=True)
        errors.plot(x, y, "v", fillstyle="none", label="upper bound: no failure found", **style)
    if lost := [(x, 1 - rate.acceptance) for x, rate in curve if rate.acceptance < 1 - 1e-12]:
        discards.plot(*zip(*lost, strict=True), marker="o", **style)


def _finish_axes(axes: Axes, x_label: str, y_label: str) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    if axes.has_data():
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            low, high = axis.get_view_interval()
            if 3 < high / low < 100:  # Powers of ten alone would leave a label or two.
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axis.set_minor_formatter(NullFormatter())
        axes.grid(color="0.9")
    else:
        axes.text(0.5, 0.5, "none", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    axes.set(xlabel=x_label, ylabel=y_label)
    open_frame(axes)
