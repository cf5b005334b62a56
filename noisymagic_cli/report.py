"""The shots of a run, as text, JSON or a picture."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from noisymagic.analysis.canvas import BLUE, open_frame
from noisymagic.kernels.jit import Array
from noisymagic.route import Samples
from noisymagic.running.planning.plan import Plan
from noisymagic.running.run import Run
from noisymagic_cli.circuit import Circuit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_BAR, _SHORTEST_BAR = 40, 10
_MOST_BARS_DRAWN = 256
_LONGEST_LABEL = 28


@dataclass(frozen=True)
class Report:
    registers: list[tuple[str, int]]  # name and size, from left to right
    counts: dict[str, int]
    memory: list[str] | None
    discards: int | None  # None without post-selection
    plan: Plan
    seed: int
    error_bound: float

    @classmethod
    def of(cls, circuit: Circuit, run: Run, samples: Samples, seed: int, memory: bool) -> Report:
        distinct, inverse, counts = _distinct_rows(samples.packed)
        outcomes = _outcomes(circuit, distinct)
        registers = [(register.label, register.size) for register in circuit.registers]
        return cls(
            registers if circuit.first_leftmost else registers[::-1],
            dict(sorted(zip(outcomes, counts.tolist(), strict=True))),
            [outcomes[row] for row in inverse().tolist()] if memory else None,
            samples.discards if circuit.reading.selection.required else None,
            run.plan,
            seed,
            run.bound_for(samples),
        )

    @property
    def shots(self) -> int:
        return sum(self.counts.values())

    @property
    def attempted(self) -> int:
        return self.shots + (self.discards or 0)

    def as_dict(self) -> dict[str, Any]:
        return {
            "shots": self.shots,
            **({} if self.discards is None else {"discards": self.discards}),
            **run_fields(self.plan, self.attempted, self.seed, self.error_bound),
            "registers": [{"name": name, "size": size} for name, size in self.registers],
            "counts": self.counts,
            **({} if self.memory is None else {"memory": self.memory}),
        }

    def summary(self) -> str:
        kept = None if self.discards is None else self.shots
        return summary(self.plan, self.attempted, self.seed, self.error_bound, kept)

    def histogram(self, top: int, columns: int, block: str) -> list[str]:
        """Return the lines of a table with bars made of `block`, within `columns` if it can be."""
        shown, shots = self._most_frequent(top), self.shots
        if not shown:
            return []
        names = " ".join(name for name, _ in self.registers)
        most = max(shown.values())
        left, middle = max(map(len, [names, *shown])), max(len("shots"), len(f"{most:,}"))
        room = min(_LONGEST_BAR, max(_SHORTEST_BAR, columns - left - middle - 13))
        lines = [f"{names:<{left}}  {'shots':>{middle}}   share"]
        for key, count in shown.items():
            bar = block * round(room * count / most)
            lines.append(f"{key:<{left}}  {count:>{middle},}  {count / shots:6.1%}  {bar}".rstrip())
        if hidden := len(self.counts) - len(shown):
            rest = 1 - sum(shown.values()) / shots
            lines.append(
                f"... and {hidden:,} more, with {rest:.1%} of the shots (--top 0 shows all)"
            )
        return lines

    def draw(self, figure: Figure, top: int, title: str) -> None:
        shown = self._most_frequent(min(top or _MOST_BARS_DRAWN, _MOST_BARS_DRAWN))
        figure.set_figheight(1.6 + 0.22 * len(shown))
        axes = figure.subplots()
        places, shots = range(len(shown)), self.shots
        axes.barh(places, [count / shots for count in shown.values()], color=BLUE)
        axes.set_yticks(places, list(map(_shorten, shown)), family="monospace")
        axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel="share of the shots")
        axes.set_ylabel(_shorten(" ".join(name for name, _ in self.registers)))
        if len(shown) < len(self.counts):
            title += f": the {len(shown)} most frequent of {len(self.counts):,} outcomes"
        figure.suptitle(f"{title}\n{self.summary()}", fontsize=9, parse_math=False)
        open_frame(axes)

    def _most_frequent(self, top: int) -> dict[str, int]:
        """Return every outcome in numerical order, or if there are too many, the most frequent."""
        if top == 0 or len(self.counts) <= top:
            return self.counts
        return dict(sorted(self.counts.items(), key=lambda item: -item[1])[:top])


def run_fields(plan: Plan, attempted: int, seed: int, error_bound: float) -> dict[str, Any]:
    return {
        "requested_shots": plan.shots,
        "partial": attempted < plan.shots,
        "seed": seed,
        "error_bound": error_bound,
        "engines": [plan.engine],
        "t_count": plan.t_count,
        "ideal_rotations": plan.ideal_rotations,
    }


def summary(plan: Plan, attempted: int, seed: int, error_bound: float, kept: int | None) -> str:
    shots, bound = f"{attempted:,} shots", f"error bound {error_bound:.3g}"
    if attempted < plan.shots:
        shots, bound = f"PARTIAL: {attempted:,} of {plan.shots:,} shots", "no error bound"
    if kept is not None:
        shots += f", {kept:,} kept"
    return f"{shots}, T count {plan.t_count:,}, engine {plan.engine}, {bound}, seed {seed}"


def _distinct_rows(packed: Array) -> tuple[Array, Callable[[], Array], Array]:
    """Return the distinct rows, a way to find each shot among them, and their counts."""
    size = packed.shape[1]
    if size <= 8:  # Integers sort far faster than bytes.
        padded = np.zeros((len(packed), 8), np.uint8)
        padded[:, :size] = packed
        rows = padded.view("<u8").ravel()
    else:
        rows = np.ascontiguousarray(packed).view(f"V{size}").ravel()
    distinct, counts = np.unique(rows, return_counts=True)
    as_bytes = distinct.view(np.uint8).reshape(-1, rows.itemsize)
    return as_bytes, lambda: np.searchsorted(distinct, rows), counts


def _outcomes(circuit: Circuit, packed: Array) -> list[str]:
    ends = list(itertools.accumulate(register.size for register in circuit.registers))
    digits = np.unpackbits(packed, axis=1, count=ends[-1], bitorder="little") + ord("0")
    spaced = np.insert(digits, ends[:-1], ord(" "), axis=1)
    ordered = spaced if circuit.first_leftmost else spaced[:, ::-1]
    return [row.tobytes().decode() for row in np.ascontiguousarray(ordered)]


def _shorten(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[-half:]}"
