"""The comparison's tables and plots."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from benchmarks.cases import SWEEP_SHOTS, SWEEP_TITLES, SWEEPS
from benchmarks.simulators import OURS, OURS_COUNTS

# results[case][simulator] has the fields of a Timing but its bits, and "agrees" and "wanted".
Results = dict[str, dict[str, dict[str, Any]]]

_FAMILIES = {
    OURS: "#c0392b",
    "Clifft": "#2471a3",
    "SymFT": "#1e8449",
    "Aer": "#7d6608",
    "stim": "#6c3483",
}


def figure(value: float) -> str:
    """Three digits at most, without an exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


def markdown(rows: list[list[str]]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _finished(row: dict[str, dict[str, Any]], family: str = "") -> dict[str, float]:
    """Return the seconds of the simulators that gave right samples."""
    return {
        name: cell["seconds"]
        for name, cell in row.items()
        if cell["status"] == "ok" and cell["agrees"] and name != OURS_COUNTS
        if name.startswith(family)
    }


def _cell(cell: dict[str, Any] | None, with_spread: bool = False) -> str:
    if cell is None or cell["status"] != "ok":
        return "" if cell is None else cell["status"].replace("not applicable", "–")
    text = figure(cell["seconds"]) + _extrapolated(cell)
    if with_spread and cell["spread"]:
        text += f" ({' to '.join(map(figure, cell['spread']))})"
    return text + ("" if cell["agrees"] else " (samples differ)")


def _extrapolated(cell: dict[str, Any]) -> str:
    return "*" if cell["shots"] < cell["wanted"] else ""


def _workloads(results: Results) -> list[str]:
    return [name for name in results if "=" not in name and results[name][OURS]["status"] == "ok"]


def _summary(name: str, row: dict[str, dict[str, Any]]) -> list[str]:
    ours, peers = row[OURS], _finished(row)
    plan, seconds = ours["plan"], peers.pop(OURS)
    beside = ["none finishes", "–", "–"]
    if best := min(peers, key=peers.__getitem__, default=None):
        times = f"{figure(peers[best] / seconds)}×{_extrapolated(row[best])}"
        beside = [best, _cell(row[best], with_spread=True), times]
    own = [plan["route"], f"{plan['error_bound']:.2g}", f"{ours['peak_mb']:.0f}"]
    return [name, f"{ours['wanted']:,}", _cell(ours, with_spread=True), *own, *beside]


def tables(results: Results) -> str:
    """Return our figures beside the best peer's, and then every simulator's seconds."""
    names = _workloads(results)
    summary = [["Workload", "Shots", "Seconds", "Route", "Error bound", "Peak MB", "Best peer"]]
    summary[0] += ["Its seconds", "Ratio"]
    summary += [_summary(name, results[name]) for name in names]
    others = list(dict.fromkeys(each for name in names for each in results[name] if each != OURS))
    seconds = [["Seconds", "Planned", *others]]
    for name in names:
        planned = figure(results[name][OURS]["plan"]["seconds"])
        seconds.append([name, planned, *(_cell(results[name].get(each)) for each in others)])
    return markdown(summary) + "\n" + markdown(seconds)


def _best(row: dict[str, dict[str, Any]], family: str) -> dict[str, Any] | None:
    seconds = _finished(row, family)
    return row[min(seconds, key=seconds.__getitem__)] if seconds else None


def _mark(axes: Any, points: list[tuple[Any, ...]], colour: str, marker: str, label: str) -> None:
    """A point is (x, y, its cell). An extrapolated time gets a hollow mark."""
    xs, ys, cells = zip(*points, strict=True)
    faces = ["white" if _extrapolated(cell) else colour for cell in cells]
    axes.scatter(xs, ys, c=faces, edgecolors=colour, marker=marker, zorder=3)
    axes.scatter([], [], c=colour, marker=marker, label=label)


def plot_workloads(results: Results, path: Path) -> None:
    from matplotlib.figure import Figure

    names = _workloads(results)
    picture = Figure(figsize=(8, 0.33 * len(names) + 1.2), layout="constrained")
    axes = picture.subplots()
    for (family, colour), marker in zip(_FAMILIES.items(), "os^Dv", strict=True):
        best = [(row, _best(results[name], family)) for row, name in enumerate(names)]
        if points := [(cell["seconds"], row, cell) for row, cell in best if cell]:
            label = "Aer, best method" if family == "Aer" else family
            _mark(axes, points, colour, marker, label)
    axes.set(xscale="log", yticks=range(len(names)), yticklabels=names)
    axes.set_xlabel("seconds on two threads (hollow: extrapolated; no mark: did not finish a shot)")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    picture.legend(loc="outside upper center", ncols=5)
    picture.savefig(path, dpi=110)


def plot_sweeps(results: Results, path: Path) -> None:
    from matplotlib.figure import Figure

    picture = Figure(figsize=(11, 3.6), layout="constrained")
    panels = picture.subplots(1, len(SWEEPS), sharey=True)
    for axes, (axis, cases) in zip(panels, SWEEPS.items(), strict=True):
        for (family, colour), marker in zip(_FAMILIES.items(), "os^Dv", strict=True):
            best = [(case.name, _best(results.get(case.name, {}), family)) for case in cases]
            if points := [(float(name[2:]), cell["seconds"], cell) for name, cell in best if cell]:
                axes.plot(*zip(*(point[:2] for point in points), strict=True), c=colour)
                _mark(
                    axes, points, colour, marker, "Aer state vector" if family == "Aer" else family
                )
        axes.set(yscale="log", xlabel=SWEEP_TITLES[axis][0], title=SWEEP_TITLES[axis][1])
        axes.grid(alpha=0.3)
    panels[-1].set_xscale("log")
    panels[-1].set_xticks([8, 16, 24, 50, 100, 200], ["8", "16", "24", "50", "100", "200"])
    panels[-1].set_xticks([], minor=True)
    panels[0].set_ylabel(f"seconds for {SWEEP_SHOTS:,} shots (hollow: extrapolated)")
    picture.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    picture.savefig(path, dpi=110)
