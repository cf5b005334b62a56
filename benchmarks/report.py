"""The comparison's tables and plots."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from benchmarks.cases import SWEEP_SHOTS, SWEEP_TITLES, SWEEPS
from benchmarks.simulators import OURS, OURS_COUNTS

# results[case][simulator] has the fields of a Timing but its bits, and "agrees" and "wanted".
Results = dict[str, dict[str, dict[str, Any]]]

# How many times faster than a peer we mean to be, or how many Y we mean to take at most.
TARGETS = {
    "small": ("Clifft", 1),
    "noiseless": ("Aer state vector", 5),
    "mid": ("Clifft", 50),
    "wide": ("Clifft", 1000),
    "wide-clean": ("Clifft", 100),
    "few-t": ("Clifft", 1),
    "few-measured": ("Y", 1),
    "hidden-shift": ("Clifft", 1),
    "past-threshold": ("Aer stabilizer", 30),
    "hundred": ("Y", 1),
    "terabyte-100": ("Y", 4),
    "terabyte-200": ("Y", 4),
    "bv_n280": ("stim", 0.5),
}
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


def _cell(cell: dict[str, Any] | None) -> str:
    if cell is None or cell["status"] != "ok":
        return "" if cell is None else cell["status"].replace("not applicable", "–")
    scaled = "*" if cell["shots"] < cell["wanted"] else ""
    return figure(cell["seconds"]) + scaled + ("" if cell["agrees"] else " (samples differ)")


def _target(name: str, results: Results) -> list[str]:
    peer, goal = TARGETS[name]
    ours = results[name][OURS]["seconds"]
    yardstick = results.get("noiseless", {}).get("Aer state vector")
    cell = yardstick if peer == "Y" else results[name].get(peer)
    wanted = f"≤ {goal} Y" if peer == "Y" else f"{figure(goal)}× {peer}"
    if not cell or cell["status"] != "ok":
        return [wanted, "no peer"]
    ratio = cell["seconds"] / ours
    reached = f"{figure(1 / ratio)} Y" if peer == "Y" else f"{figure(ratio)}×"
    return [
        wanted,
        reached + ("" if (1 / ratio <= goal if peer == "Y" else ratio >= goal) else " (short)"),
    ]


def tables(results: Results) -> str:
    """Return our figures against the targets, and then every simulator's seconds."""
    names = [name for name in TARGETS if results.get(name, {}).get(OURS, {}).get("status") == "ok"]
    summary = [["Workload", "Shots", "Seconds", "With `get_counts`", "Predicted", "Route"]]
    summary[0] += ["Error bound", "Peak MB", "Against the best peer", "Target", "Reached"]
    for name in names:
        ours, peers = results[name][OURS], _finished(results[name])
        plan, seconds = ours["plan"], peers.pop(OURS)
        best = min(peers, key=peers.__getitem__, default=None)
        summary.append(
            [
                name,
                f"{ours['wanted']:,}",
                figure(seconds),
                _cell(results[name].get(OURS_COUNTS)),
                figure(plan["seconds"]),
                plan["route"],
                f"{plan['error_bound']:.2g}",
                f"{ours['peak_mb']:.0f}",
                f"{figure(peers[best] / seconds)}× {best}" if best else "none finishes",
                *_target(name, results),
            ]
        )
    others = list(dict.fromkeys(s for name in names for s in results[name] if OURS not in s))
    seconds = [["Seconds", *others]]
    seconds += [[name, *(_cell(results[name].get(s)) for s in others)] for name in names]
    return markdown(summary) + "\n" + markdown(seconds)


def plot_workloads(results: Results, path: Path) -> None:
    from matplotlib.figure import Figure

    names = [name for name in TARGETS if name in results]
    picture = Figure(figsize=(8, 0.33 * len(names) + 1.2), layout="constrained")
    axes = picture.subplots()
    for (family, colour), marker in zip(_FAMILIES.items(), "os^Dv", strict=True):
        times = [(row, _finished(results[name], family)) for row, name in enumerate(names)]
        points = [(min(found.values()), row) for row, found in times if found]
        if points:
            label = "Aer, best method" if family == "Aer" else family
            axes.scatter(*zip(*points, strict=True), c=colour, marker=marker, label=label, zorder=2)
    axes.set(xscale="log", yticks=range(len(names)), yticklabels=names)
    axes.set_xlabel("seconds on two threads (no mark: did not finish a shot)")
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
            times = [(case.name, _finished(results.get(case.name, {}), family)) for case in cases]
            points = [(float(name[2:]), min(found.values())) for name, found in times if found]
            if points:
                label = "Aer state vector" if family == "Aer" else family
                axes.plot(*zip(*points, strict=True), marker=marker, c=colour, label=label)
        axes.set(yscale="log", xlabel=SWEEP_TITLES[axis][0], title=SWEEP_TITLES[axis][1])
        axes.grid(alpha=0.3)
    panels[-1].set_xscale("log")
    panels[-1].set_xticks([8, 16, 24, 50, 100, 200], ["8", "16", "24", "50", "100", "200"])
    panels[-1].set_xticks([], minor=True)
    panels[0].set_ylabel(f"seconds for {SWEEP_SHOTS:,} shots")
    picture.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    picture.savefig(path, dpi=110)
