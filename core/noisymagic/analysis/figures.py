"""The paper's two figures, each with the "tight" recipe as a second curve."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from noisymagic.analysis.canvas import BLUE, GREEN, ORANGE, new_figure, open_frame
from noisymagic.analysis.cases import find_case
from noisymagic.analysis.costs import log2_storable, log2_tight_rank, log2_worst_rank
from noisymagic.analysis.inverse import least_noise, most_states
from noisymagic.kernels.jit import Array
from noisymagic.noise import check_probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Panel(NamedTuple):
    case: str
    title: str
    noise_name: str
    counts: tuple[int, ...]  # the values of t in the rank figure
    right: float  # where the noise axis ends
    corner: Literal["upper left", "upper right"]  # that the rank curves leave empty


_PANELS = (
    _Panel("qubit", "(a) Qubits, dephasing", "dephasing rate", (50, 100, 200), 0.32, "upper right"),
    _Panel("fermion_loss", "(b) Fermions, loss", "transmission", (20, 40, 60), 1.0, "upper left"),
    _Panel(
        "fermion_dephasing",
        "(c) Fermions, dephasing",
        "dephasing rate",
        (20, 40, 60),
        0.5,
        "upper right",
    ),
)
_STORAGE = {"1 GB": 1e9, "1 TB": 1e12, "1 PB": 1e15}
_TERABYTE = log2_storable(_STORAGE["1 TB"])
_GREY = "0.4"
_FEWEST_STATES, _MOST_STATES = 10, 10_000  # the range of the map


def rank_figure(delta: float = 0.01) -> Figure:
    """Draw the worst-case rank against the noise, with the ranks that fill 1 GB, 1 TB and 1 PB."""
    figure, all_axes = _three_panels(delta)
    for axes, panel in zip(all_axes, _PANELS, strict=True):
        _draw_ranks(axes, panel, delta)
    first, last = all_axes[0], all_axes[-1]
    first.set_ylim(0, max(76, first.get_ylim()[1]))
    first.set_ylabel(f"worst-case rank at $\\delta = {delta:g}$")
    first.yaxis.set_major_formatter(lambda exponent, _: f"$2^{{{exponent:g}}}$")
    for name, size in _STORAGE.items():
        place = last.get_yaxis_transform()
        last.text(1.02, log2_storable(size), name, transform=place, va="center", color=_GREY)
    keys = [
        *first.plot([], [], color="black", label="the paper"),
        *first.plot([], [], "--", color="black", lw=1.1, label='noisymagic, recipe "tight"'),
        *first.plot([], [], ":", color=_GREY, lw=0.9, label="coefficients that fit in storage"),
        *first.plot([], [], "o", color="black", mfc="white", ms=5, label="the paper crosses 1 TB"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_ranks(axes: Axes, panel: _Panel, delta: float) -> None:
    fine, coarse = np.linspace(0, panel.right, 801), np.linspace(0, panel.right, 129)
    for size in _STORAGE.values():
        axes.axhline(log2_storable(size), color=_GREY, ls=":", lw=0.9)
    for t, colour in zip(panel.counts[::-1], (ORANGE, BLUE, GREEN), strict=True):
        paper = [log2_worst_rank(panel.case, t, p, delta) for p in fine]
        tight = [log2_tight_rank(panel.case, t, p, delta) for p in coarse]
        label = f"$t = {t}$"
        crossing = least_noise(panel.case, t, _TERABYTE, delta)
        if crossing is not None and crossing != find_case(panel.case).noiseless:
            axes.plot(crossing, _TERABYTE, "o", color=colour, mfc="white", ms=5, zorder=3)
            label += f", 1 TB at {crossing:.4f}"
        axes.plot(fine, paper, color=colour, label=label)
        axes.plot(coarse, tight, "--", color=colour, lw=1.1)
    axes.legend(loc=panel.corner, frameon=False, fontsize=9, borderaxespad=0.1, handlelength=1.2)


def region_figure(delta: float = 0.01) -> Figure:
    """Draw the map of the noise and the number of states at which the rank stays within 1 TB."""
    figure, all_axes = _three_panels(delta)
    for axes, panel in zip(all_axes, _PANELS, strict=True):
        _draw_region(axes, panel.case, delta)
    first = all_axes[0]
    edge = find_case("qubit").threshold
    first.axvspan(edge, 0.5, facecolor="#E3E3E3", edgecolor="none")
    first.text(
        (edge + 0.5) / 2,
        0.5,
        f"no magic left:\nexact for any $t$\nfrom $p = {edge:.4f}$",
        transform=first.get_xaxis_transform(),
        ha="center",
        va="center",
        fontsize=9,
    )
    first.set(xlim=(0, 0.5), yscale="log", ylim=(_FEWEST_STATES, _MOST_STATES))
    first.set_ylabel("magic states $t$")
    figure.legend(
        *first.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2,
        frameon=False,
        title=f"Worst-case rank at most 1 TB of coefficients, at $\\delta = {delta:g}$",
    )
    return figure


def _draw_region(axes: Axes, case: str, delta: float) -> None:
    edge = find_case(case).threshold
    for recipe, label, line, fill, style, layer in (
        ("paper", "the paper", BLUE, "#C4DEF0", "-", 1.5),
        ("tight", 'noisymagic, recipe "tight"', ORANGE, "#FBE3CF", "--", 1.0),
    ):
        noises, counts = _boundary(case, recipe, delta)
        outline = ([noises[0], *noises, edge, edge], [1, *counts, counts[-1], 1])
        axes.fill(*outline, facecolor=fill, edgecolor="none", zorder=layer)
        axes.plot(noises, counts, style, color=line, lw=1.4, label=label)
    hard, easy = (0.72, 0.2) if case == "fermion_loss" else (0.24, 0.3 if case == "qubit" else 0.75)
    axes.text(hard, 0.85, "out of reach", transform=axes.transAxes, ha="center", color=_GREY)
    axes.text(easy, 0.08, "simulable", transform=axes.transAxes, ha="center", color=BLUE)


def _boundary(case: str, recipe: str, delta: float) -> tuple[Array, Array]:
    """Return p and t along the edge of the region, from the most states that fit without noise."""
    ends = find_case(case)
    fewest = most_states(case, ends.noiseless, _TERABYTE, delta, recipe=recipe)
    extra = np.geomspace(1, _MOST_STATES, 32).round().astype(int)
    counts = fewest + np.union1d([0], extra)
    noises = [
        least_noise(case, t, _TERABYTE, delta, recipe=recipe, tolerance=2e-4)
        for t in counts.tolist()
    ]
    return np.array([ends.threshold if p is None else p for p in noises]), counts


def _three_panels(delta: float) -> tuple[Figure, list[Axes]]:
    check_probability("delta", delta)
    figure = new_figure(10.5, 3.9)
    all_axes = list(figure.subplots(1, 3, sharey=True, gridspec_kw={"wspace": 0.05}))
    for axes, panel in zip(all_axes, _PANELS, strict=True):
        axes.set_title(panel.title, loc="left", fontsize=11)
        axes.set(xlim=(0, panel.right), xlabel=f"{panel.noise_name} $p$")
        open_frame(axes)
    return figure, all_axes
